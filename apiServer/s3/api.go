// Package s3 is the S3 API.
package s3

import (
	"math"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/common"
	"doss/utils/crypt"
)

// API implements front.Frontend.
type API struct {
	objects *objects.Service
	keys    *auth.Keyring
	gate    *access.Gate
	// domains are longest first, so that the most specific one wins.
	domains     []string
	corsOrigins []string
	region      string
	routes      []route
	origins     *http.CrossOriginProtection
	writers     sync.Pool
}

// Settings are the operator's.
type Settings struct {
	// Domains are those under which the host BUCKET.DOMAIN names a bucket.
	Domains []string
	// CORSOrigins may do anything where no bucket's rules say otherwise.
	CORSOrigins []string
	Region      string
}

// New returns the API.
func New(service *objects.Service, keys *auth.Keyring, gate *access.Gate, s Settings) *API {
	a := &API{objects: service, keys: keys, gate: gate, corsOrigins: s.CORSOrigins, region: s.Region, origins: http.NewCrossOriginProtection()}
	for _, domain := range s.Domains {
		a.domains = append(a.domains, strings.ToLower(strings.Trim(domain, ".")))
	}
	slices.SortFunc(a.domains, func(x, y string) int { return len(y) - len(x) })
	a.routes = a.table()
	return a
}

// request is an exchange that has been routed and authenticated.
type request struct {
	*front.Exchange
	query url.Values
	// hosted says that the host, and not the path, names the bucket.
	hosted  bool
	who     *access.Caller
	payload sigv4.Payload
	guard   func(*request) error
	// The route's guard sets the rest. source is what a copy or a rename takes, and form what a POST form holds.
	permit *access.Permit
	source objects.Target
	// reading and removing are the permits for the source.
	reading, removing *access.Permit
	form              *form
	// customer is the customer's key of the version that is read, if the request has one.
	customer *crypt.Key
}

// Serve implements front.Frontend.
func (a *API) Serve(x *front.Exchange) (err error) {
	if x.Request.ContentLength == 0 && strings.EqualFold(x.Request.Header.Get("Expect"), "100-continue") {
		x.WriteHeader(http.StatusContinue) // net/http does not, and boto3 then misreads the connection's next reply
	}
	x.Header()["X-Amz-Request-Id"] = []string{x.ID}
	r := &request{Exchange: x}
	if err := a.address(r); err != nil {
		return err
	}
	route, routeErr := a.find(r)
	if routeErr == nil {
		x.Route = route.name
	}
	if routeErr == nil && route.guard == nil {
		return route.serve(r)
	}
	allowed := a.allowOrigin(r)
	if err := a.authenticate(r); err != nil {
		return err
	}
	if routeErr != nil {
		return routeErr
	}
	r.guard = route.guard
	if err := r.guard(r); err != nil {
		return err
	}
	// After the guard, which finds a form's signature. A browser sends some writes for any page without asking first,
	// and under --anonymous a proxy's cookie would let them in.
	if r.who.Key == "" && r.who.HasRights() && !allowed && a.origins.Check(x.Request) != nil {
		return common.Denied.Errorf("a page from another origin may not change the store without a signature, unless a CORS rule of the bucket allows it")
	}
	if err := refuseUnsupported(x.Request.Method, x.Request.Header); err != nil {
		return err
	}
	return route.serve(r)
}

// address finds the bucket, the name and the query.
func (a *API) address(r *request) (err error) {
	path := strings.TrimPrefix(r.Request.URL.Path, "/")
	if r.Bucket, r.hosted = a.hostBucket(r.Request.Host); r.hosted {
		r.Name = path
	} else if r.Bucket, r.Name, _ = strings.Cut(path, "/"); r.Bucket == "" && path != "" {
		return common.Invalid.Codef("InvalidURI", "the path has no bucket: use /BUCKET/KEY")
	}
	if raw := r.Request.URL.RawQuery; raw != "" {
		// To S3 a semicolon is text, as in response-content-disposition.
		if r.query, err = url.ParseQuery(strings.ReplaceAll(raw, ";", "%3B")); err != nil {
			return common.Invalid.Codef("InvalidURI", "the query is malformed: %w", err)
		}
	}
	return nil
}

func (a *API) hostBucket(host string) (string, bool) {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.ToLower(host)
	for _, domain := range a.domains {
		if rest, ok := strings.CutSuffix(host, domain); ok && (rest == "" || strings.HasSuffix(rest, ".")) {
			return strings.TrimSuffix(rest, "."), len(rest) > 1
		}
	}
	return "", false
}

// count reads a query parameter with parseCount.
func (r *request) count(name string, fallback int) (int, error) {
	return parseCount(name, r.query[name], fallback)
}

// parseCount reads a parameter or header that is a whole number. It returns fallback if there is none.
func parseCount(name string, values []string, fallback int) (int, error) {
	if len(values) == 0 || values[0] == "" {
		return fallback, nil
	}
	n, ok := front.ParseCount(values[0])
	if !ok || n > math.MaxInt32 {
		return 0, badArgument("%s is %.40q: give a whole number from 0 to %d", name, values[0], math.MaxInt32)
	}
	return int(n), nil
}

func (r *request) noContent() error {
	r.WriteHeader(http.StatusNoContent)
	return nil
}
