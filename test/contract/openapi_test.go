// Package contract holds the native API against its description, and every route against the rights that it needs.
package contract

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/apiServer/rest"
	"doss/test/harness"
	"doss/wire"
)

const (
	get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete

	descriptionFile = "../../apiServer/rest/openapi.yaml"
)

func description(t *testing.T) *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromFile(descriptionFile)
	require.NoError(t, err)
	require.NoError(t, doc.Validate(t.Context()))
	return doc
}

func TestDescriptionHasExactlyTheRoutes(t *testing.T) {
	var described []string
	for path, item := range description(t).Paths.Map() {
		for method, operation := range item.Operations() {
			route := method + " " + path
			described = append(described, route)
			_, needsKey := guarded()[route]
			assert.Equal(t, needsKey, operation.Security == nil, "whether %s needs a key", route)
		}
	}
	assert.ElementsMatch(t, rest.Routes(), described)
}

// validator is a transport that holds each exchange against the description.
type validator struct {
	t         *testing.T
	doc       *openapi3.T
	succeeded map[string]bool
}

// find matches as the description says: a parameter is the whole rest of the path.
func (v validator) find(r *http.Request) *openapi3filter.RequestValidationInput {
	for path, item := range v.doc.Paths.Map() {
		start, parameter, open := strings.Cut(path, "{")
		arg, starts := strings.CutPrefix(r.URL.Path, start)
		if operation := item.GetOperation(r.Method); operation != nil && starts && open == (arg != "") {
			return &openapi3filter.RequestValidationInput{
				Request: r, PathParams: map[string]string{strings.TrimSuffix(parameter, "}"): arg},
				Route:   &routers.Route{Spec: v.doc, Path: path, PathItem: item, Method: r.Method, Operation: operation},
				Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true, IncludeResponseStatus: true},
			}
		}
	}
	require.FailNow(v.t, "not described", "%s %s", r.Method, r.URL.Path)
	return nil
}

func (v validator) RoundTrip(r *http.Request) (*http.Response, error) {
	in := v.find(r)
	route := r.Method + " " + in.Route.Path
	if body := in.Route.Operation.RequestBody; body != nil && body.Value.Content["application/json"] != nil {
		r.Header.Set("Content-Type", "application/json")
	} else if body != nil && r.Header.Get("Content-Type") == "" {
		r.Header.Set("Content-Type", "application/octet-stream")
	}
	requestErr := openapi3filter.ValidateRequest(r.Context(), in)
	response, err := http.DefaultTransport.RoundTrip(r)
	require.NoError(v.t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	require.NoError(v.t, response.Body.Close())
	if response.StatusCode < 400 {
		v.succeeded[route] = true
		assert.NoError(v.t, requestErr, "the request to %s", route)
		assert.NotNil(v.t, in.Route.Operation.Responses.Status(response.StatusCode), "%s answered %d", route, response.StatusCode)
	}
	out := &openapi3filter.ResponseValidationInput{RequestValidationInput: in, Status: response.StatusCode, Header: response.Header, Options: in.Options}
	assert.NoError(v.t, openapi3filter.ValidateResponse(r.Context(), out.SetBodyBytes(body)), "the reply of %s", route)
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

func TestRepliesFitTheDescription(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 7, Env: []string{harness.WithKey(1)}})
	v := validator{t, description(t), map[string]bool{}}
	// Clients must allow for new fields, so only here is one that is not described an error.
	for _, schema := range v.doc.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	c := s.Client
	c.HTTP = &http.Client{Transport: v}

	kept, err := os.ReadFile(descriptionFile)
	require.NoError(t, err)
	assert.Equal(t, string(kept), string(c.Want(200, get, "/openapi.yaml", nil).Body))
	useEmptyDisk(c)
	useObjects(c)
	useUploads(c)
	useBrowsing(c)
	useAccess(c)
	useIdentities(c)
	useProtection(c)
	useImports(c)
	c.Want(204, post, "/scrub", nil)
	c.Want(204, post, "/rebalance/pause", nil)
	c.Want(204, post, "/rebalance/resume", nil)
	c.Want(200, post, "/maintain?grace=0s&dryRun=false&removeStrays=true", nil)
	for _, path := range []string{"/status", "/metrics", "/traffic", "/debug/pprof/heap", "/healthz", "/readyz", "/", "/console/main.js"} {
		c.Want(200, get, path, nil)
	}
	c.Want(404, get, "/console/absent.js", nil)
	for _, route := range rest.Routes() {
		assert.True(t, v.succeeded[route], "no good reply of %s was checked", route)
	}
}

func useObjects(c harness.Client) {
	data := []byte("described")
	etag := c.Want(200, put, "/objects/a/b", data, "Digest", "SHA-256="+harness.Hash(data)).Header.Get("ETag")
	c.Want(412, put, "/objects/a/b", data, "If-None-Match", "*")
	c.Want(200, get, "/objects/a/b?version=1", nil)
	c.Want(206, get, "/objects/a/b", nil, "Range", "bytes=1-2")
	c.Want(304, get, "/objects/a/b", nil, "If-None-Match", etag)
	c.Want(416, get, "/objects/a/b", nil, "Range", "bytes=99-")
	c.Want(200, get, "/locate/a/b", nil)
	c.Want(200, get, harness.Decode[wire.Link](c.T, c.Want(201, post, "/share/a/b?expires=1h", nil)).Path, nil)
	c.Want(204, del, "/objects/a/b", nil)
	c.Want(404, get, "/objects/a/b", nil)
	c.Want(200, get, "/versions/a/b", nil)
	c.Want(200, post, "/restore/a/b", nil)
	c.Want(200, post, "/transactions", []byte(`{"operations": [
		{"op": "put", "name": "c", "data": "aGk=", "contentType": "text/plain", "ifAbsent": true},
		{"op": "copy", "from": "a/b", "fromBucket": "default", "fromVersion": 1, "bucket": "default", "name": "d"},
		{"op": "check", "name": "e", "ifVersion": 0}]}`))
	c.Want(412, post, "/transactions", []byte(`{"operations": [{"op": "check", "name": "c", "ifAbsent": true}]}`))
	c.Want(200, get, "/objects/?delimiter=/&limit=2", nil)
	c.Want(200, get, "/objects/?prefix=none", nil)
	c.Want(200, get, "/versions/?limit=2", nil)
	c.Want(400, get, "/versions/?limit=0", nil)
}

func useBrowsing(c harness.Client) {
	c.Put("seen/cat.png", []byte("cat"))
	c.Want(201, post, "/share/seen/cat.png?preview=true", nil)
	c.Want(204, put, "/tags/seen/cat.png?version=1", []byte(`{"tags": [{"name": "k", "value": "v"}]}`))
	c.Want(200, get, "/search/?prefix=seen/&contains=CAT&sort=-size&deleted=true", nil)
	download(c, wire.Selection{Base: "seen/", Objects: []string{"cat.png"}})
	c.Want(200, put, "/lifecycle/default", []byte(everyLifecyclePart))
	c.Want(200, put, "/cors/default", []byte(everyCORSPart))
	c.Want(200, get, "/lifecycle/default", nil)
	c.Want(200, get, "/cors/default", nil)
}

func useUploads(c harness.Client) {
	data := []byte("in two pieces")
	begin := func(status int) string {
		return c.Want(status, post, "/objects/resumed", nil, "Size", "13", "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
	}
	c.Want(204, del, begin(201), nil)
	upload := begin(201)
	c.Want(204, put, upload, data[:5])
	c.Want(200, head, upload, nil)
	c.Want(200, put, upload, data[5:], "Range", "bytes=5-")
	begin(200)
}

func useProtection(c harness.Client) {
	c.Want(201, put, "/kms/first", nil)
	c.Want(201, put, "/kms/spare", nil)
	c.Want(204, del, "/kms/spare", nil)
	settings := `{"versioning": "enabled", "encryption": {"mode": "aws:kms", "key": "first"}, "lock": {"mode": "GOVERNANCE", "days": 1}}`
	c.Want(201, put, "/buckets/vault", []byte(settings), "Content-Type", "application/json")
	c.Want(200, put, "/objects/a?bucket=vault", []byte("text"), "Content-Type", "text/plain")
	c.Want(200, get, "/kms", nil)
	c.Want(200, get, "/attributes/a?bucket=vault", nil)
	c.Want(403, del, "/objects/a?bucket=vault&version=1", nil)
	c.Want(200, put, "/locks/a?bucket=vault&bypassGovernance=true", []byte(`{"retention": {}, "hold": true}`), "Content-Type", "application/json")
}

func useImports(c harness.Client) {
	const version = `{"id": "null", "time": "2020-01-02T03:04:05Z", "size": 2}`
	c.Want(200, put, "/imported-buckets/moved", []byte(`{"created": "2020-01-02T03:04:05Z", "settings": {"policy": "{", "quota": 9}}`))
	c.Want(200, put, "/imports/a?bucket=moved", []byte(version+"hi"), "Doss-Description-Length", strconv.Itoa(len(version)))
	c.Want(200, get, "/imports/?bucket=moved", nil)
}

func useAccess(c harness.Client) {
	c.Want(201, put, "/buckets/other", []byte(`{}`))
	c.Want(200, put, "/buckets/other", []byte(`{"versioning": "enabled", "keepVersions": 2, "purgeDeleted": true, "public": false, "quota": 3}`))
	c.Want(403, put, "/objects/large?bucket=other", []byte("four"))
	c.Want(200, get, "/buckets", nil)
	c.Want(200, get, "/buckets?name=other&usage=false", nil)
	c.Want(200, del, "/trash/other?dryRun=true", nil)
	c.Want(404, del, "/trash/absent", nil)
	c.Want(204, del, "/buckets/other", nil)
	reader := c.WithKey("reader", wire.Grant{Right: "read", Bucket: "default", Prefix: "a/"})
	reader.Want(200, get, "/whoami", nil, "Authorization", reader.SignIn(""))
	reader.Want(403, get, "/keys", nil)
	c.Want(200, get, "/keys", nil)
	c.Want(204, del, "/keys/reader", nil)
	reader.Want(401, get, "/whoami", nil)
}

func useIdentities(c harness.Client) {
	const patch = http.MethodPatch
	document := harness.Policy(harness.Statement("Allow", "s3:*", "default/in/*"))
	c.Want(200, put, "/policies/inside", []byte(document))
	c.Want(201, post, "/groups", []byte(`{"name": "staff", "policies": ["inside"]}`))
	c.Want(201, post, "/users", []byte(`{"name": "ana", "note": "n", "groups": ["staff"], "policies": ["reader"]}`))
	c.Want(201, post, "/keys", []byte(`{"accessKey": "app", "user": "ana", "policies": ["inside"], "policy": `+document+`, "expires": "2200-01-01T00:00:00Z"}`))
	c.Want(200, patch, "/keys/app", []byte(`{"disabled": true}`))
	c.Want(200, patch, "/users/ana", []byte(`{"secretKey": "ana-secret", "note": "", "disabled": false, "detach": ["reader"]}`))
	c.Want(200, patch, "/groups/staff", []byte(`{"attach": ["reader"], "add": ["ana"]}`))
	c.Want(200, put, "/bucket-policies/default", []byte(harness.Policy(harness.Statement("Allow", "s3:*", "default/*", `"Principal":"*"`))))
	c.Want(200, post, "/explain", []byte(`{"accessKey": "ana", "action": "s3:PutObject", "bucket": "default", "name": "x", "native": true,
		"sourceIp": "10.0.0.1", "secure": true, "conditions": {"s3:x-amz-acl": "private"}}`))
	c.As("ana", "ana-secret").Want(200, get, "/rights?bucket=default&prefix=in/", nil)
	for _, path := range []string{"/keys", "/users", "/users/ana", "/groups", "/groups/staff", "/policies", "/policies/inside", "/policies/backup", "/bucket-policies/default", "/rights", "/status", "/buckets"} {
		c.Want(200, get, path, nil)
	}
	c.Want(200, put, "/buckets/default", []byte(`{"blockPublic": true}`))
	for _, path := range []string{"/policies/inside", "/groups/staff", "/policies/backup", "/keys/ana"} {
		c.Want(409, del, path, nil)
	}
	for _, path := range []string{"/bucket-policies/default", "/users/ana", "/groups/staff", "/policies/inside"} {
		c.Want(204, del, path, nil)
	}
}

// useEmptyDisk drains a disk and removes it.
func useEmptyDisk(c harness.Client) {
	id := harness.Decode[[]wire.Disk](c.T, c.Want(200, get, "/disks", nil))[0].ID
	c.Want(200, put, "/drains/"+id, nil)
	c.Want(200, del, "/drains/"+id, nil)
	c.Want(409, del, "/disks/"+id, nil)
	c.Want(200, put, "/drains/"+id, nil)
	harness.Eventually(c.T, patience, func() error { return c.Try(del, "/disks/"+id, nil).Is(200) })
}
