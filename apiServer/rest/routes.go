package rest

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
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
	const patch = http.MethodPatch
	upload, body := toWrite(policy.PutObject), []string{withBody}
	return []route{
		{get, "/objects/{name}", toRead, a.getObject, nil},
		{put, "/objects/{name}", upload, a.putObject, []string{"bucket", withConditions, withBody}},
		{post, "/objects/{name}", upload, a.beginUpload, []string{"bucket", withConditions}},
		{del, "/objects/{name}", toWrite(policy.DeleteObject), a.deleteObject, []string{"bucket", "version", "bypassGovernance", withConditions}},
		{get, "/objects/", toList(policy.ListBucket), a.listObjects, nil},
		{get, "/versions/{name}", toHistory, a.history, nil},
		{get, "/versions/", toList(policy.ListVersions), a.listVersions, nil},
		{get, "/attributes/{name}", toRead, a.attributes, nil},
		{put, "/locks/{name}", toLock, a.putLock, []string{"bucket", "version", "bypassGovernance", withBody}},
		{get, "/locate/{name}", toRead, a.locate, nil},
		{post, "/restore/{name}", toRestore, a.restore, []string{"bucket", "version", withConditions}},
		{post, "/share/{name}", keyed(toRead), a.share, []string{"bucket", "version", "expires", "preview"}},
		{put, "/tags/{name}", toTag, a.putTags, []string{"bucket", "version", withBody}},
		{get, "/search/", toSearch, a.search, nil},
		{post, "/archives", anyKey, a.prepareArchive, []string{"bucket", withBody}},
		{post, "/transactions", anyRight, a.transact, []string{"bucket", withBody}},

		// The token is the credential.
		{put, "/temp/{token}", nil, a.withToken(a.appendPiece), body},
		{head, "/temp/{token}", nil, a.withToken(a.uploadOffset), nil},
		{del, "/temp/{token}", nil, a.withToken(a.abandonUpload), nil},
		{get, "/links/{file}", nil, a.followLink, nil},
		{post, "/zip", nil, a.sendArchive, body},

		{post, "/sessions", nil, a.signIn, []string{"expires", withBody}},
		{get, "/whoami", anyKey, a.whoAmI, nil},
		{get, "/rights", anyKey, a.rights, nil},
		{post, "/explain", anyKey, a.explain, body},
		{get, "/buckets", keyed(toListBuckets), a.listBuckets, nil},
		{put, "/buckets/{bucket}", toManage, a.putBucket, body},
		{del, "/buckets/{bucket}", onBucket(policy.DeleteBucket), a.deleteBucket, nil},
		{del, "/trash/{bucket}", toEmptyTrash, a.emptyTrash, []string{"dryRun"}},
		{get, "/bucket-policies/{bucket}", onBucket(policy.GetBucketPolicy), a.getBucketPolicy, nil},
		{put, "/bucket-policies/{bucket}", onBucket(policy.PutBucketPolicy), a.putBucketPolicy, body},
		{del, "/bucket-policies/{bucket}", onBucket(policy.DeleteBucketPolicy), a.deleteBucketPolicy, nil},
		{get, "/lifecycle/{bucket}", onBucket(policy.GetLifecycle), a.getLifecycle, nil},
		{put, "/lifecycle/{bucket}", onBucket(policy.PutLifecycle), a.putLifecycle, body},
		{get, "/cors/{bucket}", onBucket(policy.GetCORS), a.getCORS, nil},
		{put, "/cors/{bucket}", onBucket(policy.PutCORS), a.putCORS, body},

		{get, "/keys", orSelf(policy.ListKeys), a.listKeys, nil},
		{post, "/keys", orSelf(policy.CreateKey), a.addKey, []string{"replace", withBody}},
		{patch, "/keys/{key}", orSelf(policy.UpdateKey), a.changeKey, body},
		{del, "/keys/{key}", orSelf(policy.RemoveKey), a.revokeKey, nil},
		{get, "/users", onStore(policy.ListUsers), a.listUsers, nil},
		{post, "/users", onStore(policy.CreateUser), a.addUser, body},
		{get, "/users/{user}", toSeeUser, a.getUser, nil},
		{patch, "/users/{user}", toChangeUser, a.changeUser, body},
		{del, "/users/{user}", onStore(policy.DeleteUser), a.removeUser, nil},
		{get, "/groups", onStore(policy.ListGroups), a.listGroups, nil},
		{post, "/groups", onStore(policy.AddToGroup), a.addGroup, body},
		{get, "/groups/{group}", onStore(policy.GetGroup), a.getGroup, nil},
		{patch, "/groups/{group}", toChangeGroup, a.changeGroup, body},
		{del, "/groups/{group}", onStore(policy.RemoveFromGroup), a.removeGroup, nil},
		{get, "/policies", onStore(policy.ListPolicies), a.listPolicies, nil},
		{get, "/policies/{policy}", onStore(policy.GetPolicy), a.getPolicy, nil},
		{put, "/policies/{policy}", onStore(policy.CreatePolicy), a.putPolicy, body},
		{del, "/policies/{policy}", onStore(policy.DeletePolicy), a.removePolicy, nil},

		{get, "/kms", onStore(policy.ListNamedKeys), a.listNamedKeys, nil},
		{put, "/kms/{key}", onStore(policy.CreateNamedKey), a.addNamedKey, nil},
		{del, "/kms/{key}", onStore(policy.DeleteNamedKey), a.removeNamedKey, nil},

		{get, "/imports/", onStore(policy.Import), a.listHeld, nil},
		{put, "/imports/{name}", onStore(policy.Import), a.importVersion, []string{"bucket", withBody}},
		{put, "/imported-buckets/{bucket}", onStore(policy.Import), a.importBucket, body},

		{get, "/status", onStore(policy.ServerInfo), a.status, nil},
		{get, "/disks", onStore(policy.StorageInfo), a.listDisks, nil},
		{del, "/disks/{disk}", onStore(policy.Decommission), a.removeDisk, []string{"force", "acceptLoss"}},
		{put, "/drains/{disk}", onStore(policy.Decommission), a.drain(true), nil},
		{del, "/drains/{disk}", onStore(policy.Decommission), a.drain(false), nil},
		{post, "/rebalance/pause", onStore(policy.Rebalance), a.pause(true), nil},
		{post, "/rebalance/resume", onStore(policy.Rebalance), a.pause(false), nil},
		{post, "/scrub", onStore(policy.Heal), a.scrub, nil},
		{post, "/maintain", onStore(policy.Maintain), a.maintain, []string{"grace", "dryRun", "removeStrays"}},

		{get, "/metrics", nil, a.metrics, nil},
		{get, "/traffic", onStore(policy.Prometheus), a.traffic, nil},
		{get, "/debug/pprof/{profile}", onStore(policy.Profiling), a.profile, nil},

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
