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
	takes inputs
}

// inputs are the parts of a request that a route heeds. A read may carry any others.
type inputs struct {
	params []string
	// conditions are If-Match and If-None-Match.
	conditions, body bool
}

func query(params ...string) inputs { return inputs{params: params} }

func (in inputs) andConditions() inputs {
	in.conditions = true
	return in
}

func (in inputs) andBody() inputs {
	in.body = true
	return in
}

func (a *API) table() []route {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	const patch = http.MethodPatch
	upload, none, body := toWrite(policy.PutObject), inputs{}, inputs{body: true}
	return []route{
		{get, "/objects/{name}", toRead, a.getObject, none},
		{put, "/objects/{name}", upload, a.putObject, query("bucket").andConditions().andBody()},
		{post, "/objects/{name}", upload, a.beginUpload, query("bucket").andConditions()},
		{del, "/objects/{name}", toWrite(policy.DeleteObject), a.deleteObject, query("bucket", "version", "bypassGovernance").andConditions()},
		{get, "/objects/", toList(policy.ListBucket), a.listObjects, none},
		{get, "/versions/{name}", toHistory, a.history, none},
		{get, "/versions/", toList(policy.ListVersions), a.listVersions, none},
		{get, "/attributes/{name}", toRead, a.attributes, none},
		{put, "/locks/{name}", toLock, a.putLock, query("bucket", "version", "bypassGovernance").andBody()},
		{get, "/locate/{name}", toRead, a.locate, none},
		{post, "/restore/{name}", toRestore, a.restore, query("bucket", "version").andConditions()},
		{post, "/share/{name}", keyed(toRead), a.share, query("bucket", "version", "expires", "preview")},
		{put, "/tags/{name}", toTag, a.putTags, query("bucket", "version").andBody()},
		{get, "/search/", toSearch, a.search, none},
		{post, "/archives", anyKey, a.prepareArchive, query("bucket").andBody()},
		{post, "/transactions", anyRight, a.transact, query("bucket").andBody()},

		// The token is the credential.
		{put, "/temp/{token}", nil, a.withToken(a.appendPiece), body},
		{head, "/temp/{token}", nil, a.withToken(a.uploadOffset), none},
		{del, "/temp/{token}", nil, a.withToken(a.abandonUpload), none},
		{get, "/links/{file}", nil, a.followLink, none},
		{post, "/zip", nil, a.sendArchive, body},

		{post, "/sessions", nil, a.signIn, query("expires").andBody()},
		{get, "/whoami", anyKey, a.whoAmI, none},
		{get, "/rights", anyKey, a.rights, none},
		{post, "/explain", anyKey, a.explain, body},
		{get, "/buckets", keyed(toListBuckets), a.listBuckets, none},
		{put, "/buckets/{bucket}", toManage, a.putBucket, body},
		{del, "/buckets/{bucket}", onBucket(policy.DeleteBucket), a.deleteBucket, none},
		{del, "/trash/{bucket}", toEmptyTrash, a.emptyTrash, query("dryRun")},
		{get, "/bucket-policies/{bucket}", onBucket(policy.GetBucketPolicy), a.getBucketPolicy, none},
		{put, "/bucket-policies/{bucket}", onBucket(policy.PutBucketPolicy), a.putBucketPolicy, body},
		{del, "/bucket-policies/{bucket}", onBucket(policy.DeleteBucketPolicy), a.deleteBucketPolicy, none},
		{get, "/lifecycle/{bucket}", onBucket(policy.GetLifecycle), a.getLifecycle, none},
		{put, "/lifecycle/{bucket}", onBucket(policy.PutLifecycle), a.putLifecycle, body},
		{get, "/cors/{bucket}", onBucket(policy.GetCORS), a.getCORS, none},
		{put, "/cors/{bucket}", onBucket(policy.PutCORS), a.putCORS, body},

		{get, "/keys", orSelf(policy.ListKeys), a.listKeys, none},
		{post, "/keys", orSelf(policy.CreateKey), a.addKey, query("replace").andBody()},
		{patch, "/keys/{key}", orSelf(policy.UpdateKey), a.changeKey, body},
		{del, "/keys/{key}", orSelf(policy.RemoveKey), a.revokeKey, none},
		{get, "/users", onStore(policy.ListUsers), a.listUsers, none},
		{post, "/users", onStore(policy.CreateUser), a.addUser, body},
		{get, "/users/{user}", toSeeUser, a.getUser, none},
		{patch, "/users/{user}", toChangeUser, a.changeUser, body},
		{del, "/users/{user}", onStore(policy.DeleteUser), a.removeUser, none},
		{get, "/groups", onStore(policy.ListGroups), a.listGroups, none},
		{post, "/groups", onStore(policy.AddToGroup), a.addGroup, body},
		{get, "/groups/{group}", onStore(policy.GetGroup), a.getGroup, none},
		{patch, "/groups/{group}", toChangeGroup, a.changeGroup, body},
		{del, "/groups/{group}", onStore(policy.RemoveFromGroup), a.removeGroup, none},
		{get, "/policies", onStore(policy.ListPolicies), a.listPolicies, none},
		{get, "/policies/{policy}", onStore(policy.GetPolicy), a.getPolicy, none},
		{put, "/policies/{policy}", onStore(policy.CreatePolicy), a.putPolicy, body},
		{del, "/policies/{policy}", onStore(policy.DeletePolicy), a.removePolicy, none},

		{get, "/kms", onStore(policy.ListNamedKeys), a.listNamedKeys, none},
		{put, "/kms/{key}", onStore(policy.CreateNamedKey), a.addNamedKey, none},
		{del, "/kms/{key}", onStore(policy.DeleteNamedKey), a.removeNamedKey, none},

		{get, "/imports/", onStore(policy.Import), a.listHeld, none},
		{put, "/imports/{name}", onStore(policy.Import), a.importVersion, query("bucket").andBody()},
		{put, "/imported-buckets/{bucket}", onStore(policy.Import), a.importBucket, body},

		{get, "/status", onStore(policy.ServerInfo), a.status, none},
		{get, "/disks", onStore(policy.StorageInfo), a.listDisks, none},
		{del, "/disks/{disk}", onStore(policy.Decommission), a.removeDisk, query("force", "acceptLoss")},
		{put, "/drains/{disk}", onStore(policy.Decommission), a.drain(true), none},
		{del, "/drains/{disk}", onStore(policy.Decommission), a.drain(false), none},
		{post, "/rebalance/pause", onStore(policy.Rebalance), a.pause(true), none},
		{post, "/rebalance/resume", onStore(policy.Rebalance), a.pause(false), none},
		{post, "/scrub", onStore(policy.Heal), a.scrub, none},
		{post, "/maintain", onStore(policy.Maintain), a.maintain, query("grace", "dryRun", "removeStrays")},

		{get, "/metrics", nil, a.metrics, none},
		{get, "/traffic", onStore(policy.Prometheus), a.traffic, none},
		{get, "/debug/pprof/{profile}", onStore(policy.Profiling), a.profile, none},

		{get, "/healthz", nil, a.healthy, none},
		{get, "/readyz", nil, a.ready, none},
		{get, "/openapi.yaml", nil, a.describe, none},
		{get, "/", nil, a.consolePage, none},
		{get, "/console/{file}", nil, a.consoleFile, none},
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
		case !slices.Contains(r.takes.params, name):
			return common.Invalid.Errorf("%.40q is not a parameter of this route, so nothing was done: see /openapi.yaml", name)
		case len(values) > 1:
			return common.Invalid.Errorf("the parameter %s is given more than once", name)
		}
	}
	if !r.takes.conditions && !front.WriteCondition(request.Header).IsZero() {
		return common.Invalid.Errorf("this route takes neither If-Match nor If-None-Match, so nothing was done")
	}
	if !r.takes.body {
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
