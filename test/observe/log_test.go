package observe

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/apiServer/front"
	"doss/apiServer/rest"
	"doss/test/harness"
	"doss/wire"
)

// recorder is a transport that keeps the status of each reply under its request ID.
type recorder struct {
	t        *testing.T
	statuses map[string]int
}

func (r recorder) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(request)
	if err == nil {
		id := response.Header.Get(front.RequestIDHeader)
		assert.NotEmpty(r.t, id, "%s %s", request.Method, request.URL)
		assert.NotContains(r.t, r.statuses, id)
		r.statuses[id] = response.StatusCode
	}
	return response, err
}

func TestEveryReplyIsLoggedUnderItsID(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_LOG_LEVEL=debug", "DOSS_LOG_FORMAT=json"}})
	seen, c := recorder{t, map[string]int{}}, s.Client
	c.HTTP = &http.Client{Transport: seen}
	for _, route := range append(rest.Routes(), "GET /absent", "PATCH /status", "GET /objects/x?%zz", "GET /console/main.js", "GET /debug/pprof/heap") {
		method, path, _ := strings.Cut(route, " ")
		for _, c := range []harness.Client{c, c.As("", "")} {
			require.NoError(t, c.Try(method, strings.NewReplacer("{", "", "}", "s").Replace(path), nil, front.RequestIDHeader, "chosen").Err)
		}
	}
	s3 := c.At(s.S3URL).As("", "")
	for _, route := range []string{"PUT /default/x", "GET /default/x", "HEAD /default/absent", "GET /", "GET /absent", "OPTIONS /default", "PATCH /default"} {
		method, path, _ := strings.Cut(route, " ")
		require.NoError(t, s3.Try(method, path, nil).Err)
		require.NoError(t, s3.Try(method, presigned(t, "s3", method, s.S3URL+path), nil).Err)
	}
	s.Stop()

	logged := map[string]int{}
	for line := range strings.Lines(s.APIs[0].Output()) {
		var entry struct {
			Request string
			Status  int
		}
		if json.Unmarshal([]byte(line), &entry) == nil {
			logged[entry.Request] = entry.Status
		}
	}
	for id, status := range seen.statuses {
		assert.Equal(t, status, logged[id], "the status logged for %s", id)
	}
}

func TestNoCredentialIsLoggedOrProfiled(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_LOG_LEVEL=debug"}})
	s.Stop()
	s.APIs[0].Args = append(s.APIs[0].Args, "--secret-key", harness.SecretKey)
	s.Start()
	nobody, s3 := s.As("", ""), s.At(s.S3URL).As("", "")
	user := s.WithKey("user", wire.Grant{Right: "write", Bucket: "default"})
	secrets := []string{harness.SecretKey, harness.ClusterSecret, user.Secret, base64.StdEncoding.EncodeToString([]byte(user.Key + ":" + user.Secret))}
	// keep notes the end of a credential, which is as bad to log as the whole.
	keep := func(text string) string {
		secrets = append(secrets, text[len(text)-32:len(text)-16], text[len(text)-16:])
		return text
	}

	user.Put("x", []byte("x"))
	user.As(user.Secret, user.Key).Want(401, get, "/objects/x", nil)
	nobody.Want(401, post, "/sessions", fmt.Appendf(nil, `{"accessKey": %q, "secretKey": %q}`, user.Secret, user.Key))
	nobody.Want(400, post, "/sessions", fmt.Appendf(nil, `{%q: %q}`, user.Secret, user.Secret))
	s.Want(400, post, "/keys", fmt.Appendf(nil, `{"secretKey": %q}`, user.Secret))
	secrets = append(secrets, harness.Decode[wire.Key](t, s.Want(201, post, "/keys", []byte(`{"grants": [{"right": "read", "bucket": "*"}]}`))).SecretKey)

	session := keep(user.SignIn(""))
	nobody.Want(200, get, "/objects/x", nil, "Authorization", session)
	link := keep(harness.Decode[wire.Link](t, user.Want(201, post, "/share/x", nil)).Path)
	upload := keep(user.Want(201, post, "/objects/y", nil, "Size", "2", "Digest", "SHA-256="+harness.Hash([]byte("yy"))).Header.Get("Location"))
	nobody.Want(204, put, upload, []byte("y"))
	native, signed := keep(presigned(t, "doss", get, s.URL+"/objects/x")), keep(presigned(t, "s3", get, s.S3URL+"/default/x"))
	nobody.Want(200, get, link, nil)
	nobody.Want(200, get, native, nil)
	s3.Want(200, get, signed, nil)

	// Each goes wrong in the ways that a client gets it wrong.
	for _, path := range []string{link, upload, native, signed} {
		for _, wrong := range []string{path, path + "A", "/" + path, path + "&%zz"} {
			if !strings.Contains(wrong, "?") {
				wrong = strings.Replace(wrong, "&", "?", 1)
			}
			for _, method := range []string{get, put, post} {
				require.NoError(t, nobody.Try(method, wrong, nil).Err)
				if path != upload { // to S3, that is an object's name
					require.NoError(t, s3.Try(method, wrong, nil).Err)
				}
			}
		}
	}
	signature := signed[strings.LastIndex(signed, "=")+1:]
	for _, header := range []string{session + "A", strings.TrimPrefix(session, "Bearer "), "AWS user:" + signature, "AWS4-HMAC-SHA256 Credential=user/x, SignedHeaders=host, Signature=" + signature} {
		nobody.Want(401, get, "/objects/x", nil, "Authorization", header)
		require.NoError(t, s3.Try(get, "/default/x", nil, "Authorization", header).Err)
	}

	s.Want(404, get, "/debug/pprof/cmdline", nil)
	s.Want(400, get, "/debug/pprof/profile?seconds=301", nil)
	assert.NotEmpty(t, s.Want(200, get, "/debug/pprof/profile?seconds=1", nil).Body)
	stacks := string(s.Want(200, get, "/debug/pprof/goroutine?debug=2", nil).Body)
	assert.Contains(t, stacks, "doss/apiServer")
	metrics := string(scraped(s.Client))
	s.Stop()
	log := s.APIs[0].Output()
	require.Contains(t, log, `route="PUT /temp/{token}"`)
	for line := range strings.Lines(log + stacks + metrics) {
		for _, secret := range secrets {
			assert.NotContains(t, line, secret)
		}
	}
}
