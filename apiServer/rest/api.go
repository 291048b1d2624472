// Package rest is the native HTTP API.
package rest

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/fleet"
	"doss/apiServer/front"
	"doss/apiServer/kms"
	"doss/apiServer/maintain"
	"doss/apiServer/metrics"
	"doss/apiServer/objects"
	"doss/apiServer/repair"
	"doss/apiServer/status"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// Store is what the routes need of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
}

// API implements front.Frontend.
type API struct {
	Objects    *objects.Service
	Keys       *auth.Keyring
	KMS        *kms.Keys
	Gate       *access.Gate
	Fleet      *fleet.Fleet
	Store      Store
	Repairer   *repair.Repairer
	Maintainer *maintain.Maintainer
	Reporter   *status.Reporter
	Metrics    *metrics.Metrics
	Documents  Documents
	// TokenLife is how long a resumable upload may take.
	TokenLife time.Duration

	routes  []route
	origins *http.CrossOriginProtection
	// scrapers has when each Authorization header, by its hash, last got the metrics.
	scrapers *lru.Cache[common.Hash, time.Time]
}

// New returns the API with its routes.
func New(a API) *API {
	a.routes, a.origins = a.table(), http.NewCrossOriginProtection()
	a.scrapers, _ = lru.New[common.Hash, time.Time](64) // fails only for a size below 1
	return &a
}

// request is an exchange that has been routed and authorised.
type request struct {
	*front.Exchange
	who *access.Caller
	// permit is the guard's, on a route that is about an object.
	permit *access.Permit
	// recheck is called once a body has been read.
	recheck func() error
	query   url.Values
	// arg is the decoded rest of the path after a route's fixed start.
	arg string
}

// Serve implements front.Frontend. It routes by itself, because http.ServeMux would redirect names such as a//b.
func (a *API) Serve(x *front.Exchange) error {
	var allowed []string
	for _, route := range a.routes {
		arg, ok := route.match(x.Request.URL.Path)
		if !ok {
			continue
		}
		if method := x.Request.Method; route.method == method || route.method == http.MethodGet && method == http.MethodHead {
			x.Route = route.method + " " + route.path
			return a.serve(route, &request{Exchange: x, arg: arg, recheck: func() error { return nil }})
		}
		if allowed = append(allowed, route.method); route.method == http.MethodGet {
			allowed = append(allowed, http.MethodHead)
		}
	}
	switch path := x.Request.URL.Path; {
	case path == "/objects/" && slices.Contains([]string{http.MethodPut, http.MethodPost, http.MethodDelete}, x.Request.Method):
		return common.CheckName("")
	case len(allowed) == 0:
		// Only its start, since the log gets this too, and a path such as //temp/TOKEN holds a credential.
		return common.NotFound.Errorf("there is no route %.32q: objects are under /objects/NAME", path)
	}
	x.Header().Set("Allow", strings.Join(allowed, ", "))
	return common.BadMethod.Errorf("this route takes %s", strings.Join(allowed, ", "))
}

func (a *API) serve(route route, r *request) (err error) {
	// URL.Query would drop a bad pair in silence, and the request would then act on something else.
	if r.query, err = url.ParseQuery(r.Request.URL.RawQuery); err != nil {
		return common.Invalid.Errorf("the query is malformed: %w", err)
	}
	if r.Bucket = common.DefaultBucket; r.query.Has("bucket") {
		r.Bucket = r.query.Get("bucket")
	}
	// A browser cannot send a name such as .. in a path, however it is encoded.
	if r.arg == "-" && r.query.Has(route.parameter()) {
		r.arg, route.takes.params = r.query.Get(route.parameter()), append(slices.Clip(route.takes.params), route.parameter())
	}
	if r.Trail != nil && slices.Contains([]string{"user", "group", "policy", "key", "disk"}, route.parameter()) {
		r.Trail.Subject = r.arg
	}
	if route.guard != nil {
		if err := a.admit(r, route.guard); err != nil {
			return err
		}
	}
	if err := route.refuseUnknown(r.Request, r.query); err != nil {
		return err
	}
	// A body that turns out to be empty can be held back too.
	if err := r.recheck(); err != nil {
		return err
	}
	return route.serve(r)
}

// WriteError implements front.Frontend.
func (a *API) WriteError(x *front.Exchange, err error) {
	kind := common.KindOf(err)
	body := wire.Error{Code: string(kind), Message: err.Error()}
	if failed, ok := errors.AsType[*objects.OperationError](err); ok {
		body.Operation = &failed.Index
	}
	if kind == common.Unauthenticated {
		x.Header().Set("WWW-Authenticate", challenge(x))
	}
	_ = reply(x, kind.Status(), body) // nobody is left to tell
}

func reply[T any](x *front.Exchange, status int, body T) error {
	x.Header().Set("Content-Type", "application/json")
	x.WriteHeader(status)
	return json.NewEncoder(x).Encode(body)
}

// done answers 204 unless there is an error to return.
func (r *request) done(err error) error {
	if err == nil {
		r.WriteHeader(http.StatusNoContent)
	}
	return err
}

// number reads a query parameter that is a count. It returns fallback if there is none.
func (r *request) number(name string, least, fallback int64) (int64, error) {
	if !r.query.Has(name) {
		return fallback, nil
	}
	n, ok := front.ParseCount(r.query.Get(name))
	if !ok || n < least {
		return 0, common.Invalid.Errorf("%s=%.40q is not a whole number of %d or more", name, r.query.Get(name), least)
	}
	return n, nil
}
