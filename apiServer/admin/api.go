// Package admin is MinIO's health and admin API, as far as its users' scripts need it. It shares the S3 port.
package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/apiServer/status"
	"doss/common"
)

const (
	adminRoot   = "/minio/admin/"
	adminPrefix = adminRoot + "v3/"
	kmsPrefix   = "/minio/kms/v1/"
)

// API implements front.Frontend.
type API struct {
	Objects  *objects.Service
	Keys     *auth.Keyring
	KMS      *kms.Keys
	Gate     *access.Gate
	Reporter *status.Reporter
	// Region and Release are for the reply to info.
	Region, Release string

	routes  []route
	started time.Time
	// deriving admits one derivation of a key at a time, since each takes envelope.Memory.
	deriving chan struct{}
}

// New returns the API with its routes.
func New(a API) *API {
	a.routes, a.started, a.deriving = a.table(), time.Now(), make(chan struct{}, 1)
	return &a
}

// request is an exchange that has been authenticated.
type request struct {
	*front.Exchange
	api   *API
	who   *access.Caller
	query url.Values
	body  []byte
}

// Takes reports whether a request to the S3 port is for this API. A bucket named minio keeps every name that is no route.
func (a *API) Takes(r *http.Request) bool {
	if !strings.HasPrefix(r.URL.Path, "/minio/") {
		return false
	}
	if _, found := a.find(r); found || isProbe(r) {
		return true
	} else if !strings.HasPrefix(r.URL.Path, adminRoot+"v") && !strings.HasPrefix(r.URL.Path, kmsPrefix) {
		return false
	}
	_, err := a.Objects.CachedBucket(r.Context(), "minio")
	return errors.Is(err, common.NoBucket) || strings.Contains(r.UserAgent(), "madmin-go")
}

// Serve implements front.Frontend.
func (a *API) Serve(x *front.Exchange) error {
	if isProbe(x.Request) {
		return a.probe(x)
	}
	x.Route = "MinioAdmin"
	operation, current := operationOf(x.Request)
	if !current {
		return common.Invalid.Codef(wrongVersion, "Doss speaks version 3 of MinIO's admin API")
	}
	r, err := a.read(x)
	if err != nil {
		return err
	}
	route, found := a.find(x.Request)
	if !found {
		return common.NotImplemented.Errorf("%s %.80q is not supported: of MinIO's admin API, Doss has users, groups, policies, access keys, encryption keys, quotas and info", x.Request.Method, operation)
	}
	x.Route = "MinioAdmin " + route.operation
	if err := route.guard(r); err != nil {
		return err
	}
	return route.serve(r)
}

// read checks the signature, and takes the body.
func (a *API) read(x *front.Exchange) (*request, error) {
	query, err := url.ParseQuery(x.Request.URL.RawQuery)
	if err != nil {
		return nil, common.Invalid.Errorf("the query is malformed: %w", err)
	}
	who, body, err := a.Keys.ReadSigned(x.Request, query, sigv4.S3, x.Client)
	if x.Key = who.Key; err != nil {
		return nil, err
	}
	r := &request{Exchange: x, api: a, who: a.Gate.Caller(x, who, access.S3), query: query, body: body}
	return r, r.who.Recheck(x.Context(), a.Keys, func() error { return nil })
}

// about returns the query parameter that names the request's subject.
func (r *request) about(parameter string) string {
	subject := r.query.Get(parameter)
	front.NoteChange(r.Exchange, subject, struct{}{})
	return subject
}

// The codes that MinIO's clients and scripts look for.
const (
	wrongVersion   = "XMinioAdminVersionMismatch"
	noUser         = "XMinioAdminNoSuchUser"
	noGroup        = "XMinioAdminNoSuchGroup"
	noPolicy       = "XMinioAdminNoSuchPolicy"
	noKey          = "XMinioInvalidIAMCredentials"
	alreadyApplied = "XMinioAdminPolicyChangeAlreadyApplied"
)

// absentAs gives MinIO's code to an error that says that something does not exist.
func absentAs(code string, err error) error {
	if errors.Is(err, common.NotFound) {
		return common.NotFound.Codef(code, "%w", err)
	}
	return err
}

type failure struct {
	Code, Message string
	RequestID     string `json:"RequestId"`
}

// WriteError implements front.Frontend.
func (a *API) WriteError(x *front.Exchange, err error) {
	kind := common.KindOf(err)
	status, code := kind.Status(), cmp.Or(common.CodeOf(err), string(kind))
	switch {
	case code == wrongVersion:
		status = http.StatusUpgradeRequired // at which a client tries an older one
	case code == string(common.Unauthenticated):
		status, code = http.StatusForbidden, "InvalidAccessKeyId"
	case status == http.StatusUnauthorized:
		status = http.StatusForbidden
	}
	x.Header().Set("Content-Type", "application/json")
	x.WriteHeader(status)
	_ = json.NewEncoder(x).Encode(failure{code, err.Error(), x.ID}) // nobody is left to tell
}
