package admin

import (
	"net/http"
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/policy"
)

// route is one of MinIO's operations. Its guard runs before anything is decrypted, and serve checks what rests on the body.
type route struct {
	method, operation string
	guard, serve      func(*request) error
}

func (a *API) table() []route {
	const get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete
	return []route{
		{get, "info", need(policy.ServerInfo), a.info},
		{get, "get-bucket-quota", onBucket(policy.GetQuota), a.getQuota},
		{put, "set-bucket-quota", onBucket(policy.SetQuota), a.setQuota},

		{get, "list-users", need(policy.ListUsers), a.listUsers},
		{get, "user-info", toSeeUser, a.getUser},
		{put, "add-user", toSetUser, a.setUser},
		{put, "set-user-status", anyOf(policy.EnableUser, policy.DisableUser), a.setUserStatus},
		{del, "remove-user", need(policy.DeleteUser), a.removeUser},

		{get, "groups", need(policy.ListGroups), a.listGroups},
		{get, "group", need(policy.GetGroup), a.getGroup},
		{put, "update-group-members", anyOf(policy.AddToGroup, policy.RemoveFromGroup), a.updateMembers},
		{put, "set-group-status", anyOf(policy.EnableGroup, policy.DisableGroup), a.setGroupStatus},

		{get, "list-canned-policies", need(policy.ListPolicies), a.listPolicies},
		{get, "info-canned-policy", need(policy.GetPolicy), a.getPolicy},
		{put, "add-canned-policy", need(policy.CreatePolicy), a.putPolicy},
		{del, "remove-canned-policy", need(policy.DeletePolicy), a.removePolicy},
		{put, "set-user-or-group-policy", need(policy.AttachPolicy), a.setPolicies},
		{post, "idp/builtin/policy/attach", need(policy.AttachPolicy), a.attach},
		{post, "idp/builtin/policy/detach", need(policy.AttachPolicy), a.detach},
		{get, "idp/builtin/policy-entities", need(policy.ListUsers, policy.ListGroups, policy.ListPolicies), a.listAttachments},

		{get, "list-service-accounts", orSelf(policy.ListKeys), a.listKeys},
		{get, "list-access-keys-bulk", orSelf(policy.ListKeys), a.listKeysByUser},
		{get, "info-service-account", orSelf(policy.ListKeys), a.getKey},
		{get, "info-access-key", orSelf(policy.ListKeys), a.getKey},
		{put, "add-service-account", orSelf(policy.CreateKey), a.addKey},
		{post, "update-service-account", orSelf(policy.UpdateKey), a.changeKey},
		{del, "delete-service-account", orSelf(policy.RemoveKey), a.removeKey},

		{get, "kms/key/list", need(policy.ListNamedKeys), a.listNamedKeys},
		{get, "kms/key/status", need(policy.ListNamedKeys), a.checkNamedKey},
		{post, "kms/key/create", need(policy.CreateNamedKey), a.addNamedKey},
	}
}

// Routes lists every admin route, as "METHOD operation".
func Routes() (routes []string) {
	for _, r := range new(API).table() {
		routes = append(routes, r.method+" "+r.operation)
	}
	return routes
}

// operationOf takes the routes of encryption keys under their own prefix too, where newer clients send them.
func operationOf(r *http.Request) (string, bool) {
	if rest, ok := strings.CutPrefix(r.URL.Path, kmsPrefix); ok {
		return "kms/" + rest, true
	}
	return strings.CutPrefix(r.URL.Path, adminPrefix)
}

func (a *API) find(r *http.Request) (route, bool) {
	if operation, ok := operationOf(r); ok {
		for _, route := range a.routes {
			if route.method == r.Method && route.operation == operation {
				return route, true
			}
		}
	}
	return route{}, false
}

func need(actions ...policy.Action) func(*request) error {
	return func(r *request) error { return r.who.NeedAll(r.Context(), actions...) }
}

func anyOf(actions ...policy.Action) func(*request) error {
	return func(r *request) error { return r.who.NeedAny(r.Context(), actions...) }
}

func orSelf(action policy.Action) func(*request) error {
	return func(r *request) error { return r.who.NeedOrSelf(r.Context(), action) }
}

func onBucket(action policy.Action) func(*request) error {
	return func(r *request) error {
		r.Bucket = r.query.Get("bucket")
		return r.who.Need(r.Context(), access.Question{Action: action, Bucket: r.Bucket})
	}
}

func toSeeUser(r *request) error { return r.who.CheckSeeUser(r.Context(), r.query.Get("accessKey")) }

func toSetUser(r *request) error {
	if r.who.Is(r.query.Get("accessKey")) {
		return r.who.Unless(policy.CreateUser)
	}
	return r.who.NeedAll(r.Context(), policy.CreateUser)
}
