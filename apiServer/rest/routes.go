package rest

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"doss/apiServer/front"
	"doss/common"
	"doss/meta"
)

// route is one method on one path. A path that ends in {PARAMETER} matches whatever follows, if that is not empty.
type route struct {
	method, path string
	// guard checks the caller's right. It is nil where no key is asked for, or where serve checks a credential itself.
	guard func(*request) error
	serve func(*request) error
	// takes has the query parameters of a route that writes, and those of the parts below that it heeds.
	// A read may carry any.
	takes []string
}

// The parts of a request besides its query. No parameter starts with a space.
const (
	withConditions = " If-Match and If-None-Match"
	withBody       = " body"
)

func (a *API) table() []route {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	return []route{
		{get, "/objects/{name}", toName(meta.Read), a.getObject, nil},
		{put, "/objects/{name}", toName(meta.Write), a.putObject, []string{"bucket", withConditions, withBody}},
		{post, "/objects/{name}", toName(meta.Write), a.beginUpload, []string{"bucket", withConditions}},
		{del, "/objects/{name}", toName(meta.Write), a.deleteObject, []string{"bucket", "version", withConditions}},
		{get, "/objects/", toPrefix, a.listObjects, nil},
		{get, "/versions/{name}", toName(meta.Read), a.history, nil},
		{get, "/versions/", toPrefix, a.listVersions, nil},
		{get, "/locate/{name}", toName(meta.Read), a.locate, nil},
		{post, "/restore/{name}", toName(meta.Write), a.restore, []string{"bucket", "version", withConditions}},
		{post, "/share/{name}", keyed(toName(meta.Read)), a.share, []string{"bucket", "version", "expires"}},
		{post, "/transactions", anyGrant, a.transact, []string{"bucket", withBody}},

		// The token is the credential.
		{put, "/temp/{token}", nil, a.withToken(a.appendPiece), []string{withBody}},
		{head, "/temp/{token}", nil, a.withToken(a.uploadOffset), nil},
		{del, "/temp/{token}", nil, a.withToken(a.abandonUpload), nil},
		{get, "/links/{file}", nil, a.followLink, nil},

		{post, "/sessions", nil, a.signIn, []string{"expires", withBody}},
		{get, "/whoami", keyed(anyGrant), a.whoAmI, nil},
		{get, "/buckets", keyed(anyGrant), a.listBuckets, nil},
		{put, "/buckets/{bucket}", bucketAdmin, a.putBucket, []string{withBody}},
		{del, "/buckets/{bucket}", bucketAdmin, a.deleteBucket, nil},
		{del, "/trash/{bucket}", bucketAdmin, a.emptyTrash, []string{"dryRun"}},
		{get, "/keys", admin, a.listKeys, nil},
		{post, "/keys", admin, a.addKey, []string{withBody}},
		{del, "/keys/{key}", admin, a.revokeKey, nil},

		{get, "/status", admin, a.status, nil},
		{get, "/disks", admin, a.listDisks, nil},
		{del, "/disks/{disk}", admin, a.removeDisk, []string{"force", "acceptLoss"}},
		{put, "/drains/{disk}", admin, a.drain(true), nil},
		{del, "/drains/{disk}", admin, a.drain(false), nil},
		{post, "/rebalance/pause", admin, a.pause(true), nil},
		{post, "/rebalance/resume", admin, a.pause(false), nil},
		{post, "/scrub", admin, a.scrub, nil},
		{post, "/maintain", admin, a.maintain, []string{"grace", "dryRun", "removeStrays"}},

		{get, "/metrics", nil, a.metrics, nil},
		{get, "/traffic", admin, a.traffic, nil},
		{get, "/debug/pprof/{profile}", admin, a.profile, nil},

		{get, "/healthz", nil, a.healthy, nil},
		{get, "/readyz", nil, a.ready, nil},
		{get, "/openapi.yaml", nil, a.describe, nil},
		{get, "/", nil, a.consolePage, nil},
		{get, "/console/{file}", nil, a.consoleFile, nil},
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

// refuseUnknown keeps a write from ignoring a part of its request, and so doing something else: ?versionId=3 must not
// delete the newest version, nor a misspelt dryRun start the real thing.
func (r route) refuseUnknown(request *http.Request, query url.Values) error {
	if r.method == http.MethodGet || r.method == http.MethodHead {
		return nil
	}
	for name, values := range query {
		switch {
		case strings.HasPrefix(name, "X-Amz-"): // of a presigned URL
		case strings.HasPrefix(name, " ") || !slices.Contains(r.takes, name):
			return common.Invalid.Errorf("%.40q is not a parameter of this route, so nothing was done: see /openapi.yaml", name)
		case len(values) > 1:
			return common.Invalid.Errorf("the parameter %s is given more than once", name)
		}
	}
	if !slices.Contains(r.takes, withConditions) && !front.WriteCondition(request.Header).IsZero() {
		return common.Invalid.Errorf("this route takes neither If-Match nor If-None-Match, so nothing was done")
	}
	if !slices.Contains(r.takes, withBody) {
		if n, err := io.CopyN(io.Discard, request.Body, 1); n > 0 {
			return common.Invalid.Errorf("this route takes no body, so nothing was done: see /openapi.yaml")
		} else if err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
			return err
		}
	}
	return front.RefuseDates(r.method, request.Header)
}

func (r route) match(path string) (arg string, ok bool) {
	start, _, open := strings.Cut(r.path, "{")
	if !open {
		return "", path == r.path || path+"/" == r.path
	}
	arg, ok = strings.CutPrefix(path, start)
	return arg, ok && arg != ""
}
