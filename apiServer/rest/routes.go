package rest

import (
	"net/http"
	"strings"

	"doss/apiServer/auth"
	"doss/meta"
)

// route is one method on one path. A path that ends in {PARAMETER} matches whatever follows, if that is not empty.
type route struct {
	method, path string
	// guard checks the caller's right. It is nil where no key is asked for, or where serve checks a credential itself.
	guard func(*request) error
	serve func(*request) error
}

func (a *API) table() []route {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	return []route{
		{get, "/objects/{name}", toName(meta.Read), a.getObject},
		{put, "/objects/{name}", toName(meta.Write), a.putObject},
		{post, "/objects/{name}", toName(meta.Write), a.beginUpload},
		{del, "/objects/{name}", toName(meta.Write), a.deleteObject},
		{get, "/objects/", toPrefix, a.listObjects},
		{get, "/versions/{name}", toName(meta.Read), a.history},
		{get, "/versions/", toPrefix, a.listVersions},
		{get, "/locate/{name}", toName(meta.Read), a.locate},
		{post, "/restore/{name}", toName(meta.Write), a.restore},
		{post, "/share/{name}", keyed(toName(meta.Read)), a.share},
		{post, "/transactions", anyGrant, a.transact},

		// The token is the credential.
		{put, "/temp/{token}", nil, a.withToken(a.appendPiece)},
		{head, "/temp/{token}", nil, a.withToken(a.uploadOffset)},
		{del, "/temp/{token}", nil, a.withToken(a.abandonUpload)},
		{get, "/links/{file}", nil, a.followLink},

		{post, "/sessions", nil, a.signIn},
		{get, "/whoami", keyed(anyGrant), a.whoAmI},
		{get, "/buckets", keyed(anyGrant), a.listBuckets},
		{put, "/buckets/{bucket}", bucketAdmin, a.putBucket},
		{del, "/buckets/{bucket}", bucketAdmin, a.deleteBucket},
		{get, "/keys", admin, a.listKeys},
		{post, "/keys", admin, a.addKey},
		{del, "/keys/{key}", admin, a.revokeKey},

		{get, "/status", admin, a.status},
		{get, "/disks", admin, a.listDisks},
		{del, "/disks/{disk}", admin, a.removeDisk},
		{put, "/drains/{disk}", admin, a.drain(true)},
		{del, "/drains/{disk}", admin, a.drain(false)},
		{post, "/rebalance/pause", admin, a.pause(true)},
		{post, "/rebalance/resume", admin, a.pause(false)},
		{post, "/scrub", admin, a.scrub},
		{post, "/maintain", admin, a.maintain},

		{get, "/metrics", nil, a.metrics},
		{get, "/traffic", admin, a.traffic},
		{get, "/debug/pprof/{profile}", admin, a.profile},

		{get, "/healthz", nil, a.healthy},
		{get, "/readyz", nil, a.ready},
		{get, "/openapi.yaml", nil, a.describe},
		{get, "/", nil, a.consolePage},
		{get, "/console/{file}", nil, a.consoleFile},
	}
}

// Routes lists every route, as "METHOD /path/{parameter}".
func Routes() (routes []string) {
	for _, r := range new(API).table() {
		routes = append(routes, r.method+" "+r.path)
	}
	return routes
}

func (r route) parameter() string {
	_, name, _ := strings.Cut(r.path, "{")
	return strings.TrimSuffix(name, "}")
}

// parameters lists the query parameters of a route that writes.
func (r route) parameters() []string {
	names := []string{"bucket"}
	if r.parameter() != "" {
		names = append(names, r.parameter())
	}
	switch r.method + " " + r.path {
	case "DELETE /objects/{name}", "POST /restore/{name}":
		return append(names, "version")
	case "POST /share/{name}":
		return append(names, "version", "expires")
	case "POST /sessions":
		return append(names, "expires")
	case "DELETE /disks/{disk}":
		return append(names, "force")
	case "POST /maintain":
		return []string{"grace", "dryRun"}
	}
	return names
}

func (r route) match(path string) (arg string, ok bool) {
	start, _, open := strings.Cut(r.path, "{")
	if !open {
		return "", path == r.path || path+"/" == r.path
	}
	arg, ok = strings.CutPrefix(path, start)
	return arg, ok && arg != ""
}

// toName asks for a right to the name in the path.
func toName(right meta.Right) func(*request) error {
	return func(r *request) error {
		r.Name = r.arg
		return r.who.Check(right, r.Bucket, r.Name)
	}
}

// toPrefix asks for the right to read every name that a listing could show.
func toPrefix(r *request) error {
	return r.who.Check(meta.Read, r.Bucket, r.query.Get("prefix"))
}

// admin asks for the admin right to the whole store.
func admin(r *request) error { return r.who.Check(meta.Admin, auth.AllBuckets, "") }

// bucketAdmin asks for the admin right to the bucket in the path.
func bucketAdmin(r *request) error {
	r.Bucket = r.arg
	return r.who.Check(meta.Admin, r.Bucket, "")
}

// keyed keeps a route closed to callers without a key, whatever --anonymous grants them.
func keyed(guard func(*request) error) func(*request) error {
	return func(r *request) error {
		if r.who.Key == "" {
			return admin(r)
		}
		return guard(r)
	}
}

// anyGrant lets in whoever has some right. The handler checks each thing that it does.
func anyGrant(r *request) error {
	if len(r.who.Grants) > 0 {
		return nil
	}
	return r.who.Check(meta.Read, auth.AllBuckets, "")
}
