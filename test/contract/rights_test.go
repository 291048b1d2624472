package contract

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"doss/apiServer/rest"
	"doss/test/harness"
	"doss/wire"
)

const patience = time.Minute

// attempt is a request, the least grant that allows it, whether --anonymous does, and the actions that a policy must allow.
type attempt struct {
	path, body string
	least      wire.Grant
	anonymous  bool
	actions    string
}

// guarded has every route that needs a key. Each attempt is made where it does no harm to the others.
func guarded() map[string][]attempt {
	read, write := wire.Grant{Right: "read", Bucket: "default", Prefix: "in/"}, wire.Grant{Right: "write", Bucket: "default", Prefix: "in/"}
	whole, owner := wire.Grant{Right: "read", Bucket: "default"}, wire.Grant{Right: "admin", Bucket: "default"}
	object := func(least wire.Grant, actions string, paths ...string) (attempts []attempt) {
		for _, path := range paths {
			attempts = append(attempts, attempt{path: path, least: least, anonymous: true, actions: actions})
		}
		return attempts
	}
	named := func(least wire.Grant, actions, start string) []attempt {
		return object(least, actions, start+"in/x", start+"-?name=in/x")
	}
	step := func(least wire.Grant, actions, operation string) attempt {
		return attempt{"/transactions", `{"operations": [` + operation + `]}`, least, true, actions}
	}
	keyed := func(least wire.Grant, actions, path string, body ...string) []attempt {
		return []attempt{{path: path, body: strings.Join(body, ""), least: least, actions: actions}}
	}
	admin := func(actions, path string, body ...string) []attempt {
		return keyed(wire.Grant{Right: "admin", Bucket: "*"}, "admin:"+strings.ReplaceAll(actions, " ", " admin:"), path, body...)
	}
	const attach = "AttachUserOrGroupPolicy"
	return map[string][]attempt{
		"GET /objects/{name}":    append(named(read, "s3:GetObject", "/objects/"), object(read, "s3:GetObjectVersion", "/objects/in/x?version=1")...),
		"PUT /objects/{name}":    named(write, "s3:PutObject", "/objects/"),
		"POST /objects/{name}":   named(write, "s3:PutObject", "/objects/"),
		"DELETE /objects/{name}": append(named(write, "s3:DeleteObject", "/objects/"), object(write, "s3:DeleteObjectVersion", "/objects/in/x?version=99999")...),
		"GET /versions/{name}":   named(read, "s3:ListBucketVersions", "/versions/"),
		"GET /attributes/{name}": named(read, "s3:GetObject", "/attributes/"),
		"PUT /locks/{name}": {
			{"/locks/in/x", `{"retention": {}}`, write, true, "s3:PutObjectRetention"},
			{"/locks/in/x", `{"hold": false}`, owner, false, "s3:PutObjectLegalHold"},
		},
		"GET /locate/{name}":   named(read, "s3:GetObject", "/locate/"),
		"POST /restore/{name}": named(write, "s3:PutObject s3:GetObjectVersion", "/restore/"),
		"POST /share/{name}":   keyed(read, "s3:GetObject", "/share/in/x"),
		"GET /objects/":        slices.Concat(object(read, "s3:ListBucket", "/objects/?prefix=in/"), object(whole, "s3:ListBucket", "/objects/")),
		"GET /versions/":       slices.Concat(object(read, "s3:ListBucketVersions", "/versions/?prefix=in/"), object(whole, "s3:ListBucketVersions", "/versions/")),
		"PUT /tags/{name}": {
			{"/tags/in/x", `{"tags": []}`, write, true, "s3:PutObjectTagging"}, {"/tags/in/x?version=1", `{"tags": []}`, write, true, "s3:PutObjectVersionTagging"},
		},
		"GET /search/": slices.Concat(object(read, "s3:ListBucket", "/search/?prefix=in/"), object(whole, "s3:ListBucketVersions", "/search/?deleted")),
		"POST /archives": slices.Concat(keyed(read, "s3:ListBucket", "/archives", `{"folders": ["in/"]}`), keyed(whole, "s3:ListBucket", "/archives"),
			keyed(read, "s3:GetObject", "/archives", `{"base": "in/", "objects": ["x"]}`)),
		"POST /transactions": {
			step(write, "s3:PutObject", `{"op": "put", "name": "in/x", "data": "aGk="}`),
			step(write, "s3:DeleteObject", `{"op": "delete", "name": "in/x"}`),
			step(read, "s3:GetObject", `{"op": "check", "name": "in/x", "ifAbsent": true}`),
			step(write, "s3:PutObject s3:GetObject", `{"op": "copy", "fromBucket": "own", "from": "x", "name": "in/x"}`),
			step(read, "s3:PutObject s3:GetObject", `{"op": "copy", "fromBucket": "default", "from": "in/x", "bucket": "own", "name": "x"}`),
			step(write, "s3:PutObject s3:GetObject s3:DeleteObject", `{"op": "move", "fromBucket": "default", "from": "in/x", "bucket": "own", "name": "x"}`),
		},
		"GET /whoami":  keyed(wire.Grant{}, "", "/whoami"),
		"GET /rights":  keyed(wire.Grant{}, "", "/rights"),
		"GET /buckets": keyed(wire.Grant{}, "", "/buckets"),
		"POST /explain": append(keyed(wire.Grant{}, "", "/explain", `{"action": "admin:Heal"}`),
			admin("GetUser GetPolicy", "/explain", `{"action": "admin:Heal", "anonymous": true}`)...),
		"PUT /buckets/{bucket}": slices.Concat(keyed(owner, "", "/buckets/default?bucket=own"), keyed(owner, "s3:CreateBucket", "/buckets/default"),
			keyed(owner, "s3:PutBucketVersioning", "/buckets/default", `{"versioning": "enabled"}`),
			keyed(owner, "s3:PutLifecycleConfiguration", "/buckets/default", `{"keepVersions": 5}`),
			keyed(owner, "s3:PutEncryptionConfiguration", "/buckets/default", `{"encryption": {"mode": ""}}`),
			keyed(owner, "s3:PutBucketObjectLockConfiguration", "/buckets/default", `{"lock": {"mode": "none"}}`),
			keyed(owner, "admin:SetBucketQuota s3:PutBucketPublicAccessBlock s3:PutBucketAcl", "/buckets/default", `{"quota": 0, "blockPublic": false, "public": false}`)),
		"DELETE /buckets/{bucket}":         keyed(owner, "s3:DeleteBucket", "/buckets/-?bucket=default"),
		"DELETE /trash/{bucket}":           keyed(owner, "s3:DeleteObjectVersion s3:PutLifecycleConfiguration", "/trash/default?dryRun&bucket=own"),
		"GET /bucket-policies/{bucket}":    keyed(owner, "s3:GetBucketPolicy", "/bucket-policies/default"),
		"PUT /bucket-policies/{bucket}":    keyed(owner, "s3:PutBucketPolicy", "/bucket-policies/default"),
		"DELETE /bucket-policies/{bucket}": keyed(owner, "s3:DeleteBucketPolicy", "/bucket-policies/default"),
		"GET /lifecycle/{bucket}":          keyed(owner, "s3:GetLifecycleConfiguration", "/lifecycle/default?bucket=own"),
		"PUT /lifecycle/{bucket}":          keyed(owner, "s3:PutLifecycleConfiguration", "/lifecycle/default"),
		"GET /cors/{bucket}":               keyed(owner, "s3:GetBucketCORS", "/cors/default?bucket=own"),
		"PUT /cors/{bucket}":               keyed(owner, "s3:PutBucketCORS", "/cors/default"),

		"GET /keys":          admin("ListServiceAccounts", "/keys"),
		"POST /keys":         admin("CreateServiceAccount "+attach, "/keys", `{"user": "absent"}`),
		"PATCH /keys/{key}":  admin("UpdateServiceAccount", "/keys/absent", `{"disabled": true}`),
		"DELETE /keys/{key}": admin("RemoveServiceAccount", "/keys/absent"),
		"GET /users":         admin("ListUsers", "/users"),
		"POST /users":        admin("CreateUser AddUserToGroup "+attach, "/users", `{"groups": ["g"], "policies": ["p"]}`),
		"GET /users/{user}":  admin("GetUser", "/users/absent"),
		"PATCH /users/{user}": slices.Concat(admin("CreateUser "+attach, "/users/absent", `{"secretKey": "a-new-secret"}`),
			admin("DisableUser AddUserToGroup "+attach, "/users/absent", `{"disabled": true, "join": ["g"], "attach": ["p"]}`),
			admin("EnableUser RemoveUserFromGroup "+attach, "/users/absent", `{"disabled": false, "leave": ["g"], "detach": ["p"]}`)),
		"DELETE /users/{user}": admin("DeleteUser", "/users/absent"),
		"GET /groups":          admin("ListGroups", "/groups"),
		"POST /groups":         admin("AddUserToGroup "+attach, "/groups", `{"policies": ["p"]}`),
		"GET /groups/{group}":  admin("GetGroup", "/groups/absent"),
		"PATCH /groups/{group}": slices.Concat(admin("DisableGroup AddUserToGroup "+attach, "/groups/absent", `{"disabled": true, "add": ["u"], "attach": ["p"]}`),
			admin("EnableGroup RemoveUserFromGroup "+attach, "/groups/absent", `{"disabled": false, "remove": ["u"], "detach": ["p"]}`)),
		"DELETE /groups/{group}":    admin("RemoveUserFromGroup", "/groups/absent"),
		"GET /policies":             admin("ListUserPolicies", "/policies"),
		"GET /policies/{policy}":    admin("GetPolicy", "/policies/backup"),
		"PUT /policies/{policy}":    admin("CreatePolicy", "/policies/empty"),
		"DELETE /policies/{policy}": admin("DeletePolicy", "/policies/absent"),

		"GET /kms":          keyed(wire.Grant{Right: "admin", Bucket: "*"}, "kms:ListKeys", "/kms"),
		"PUT /kms/{key}":    keyed(wire.Grant{Right: "admin", Bucket: "*"}, "kms:CreateKey", "/kms/no%20name"),
		"DELETE /kms/{key}": keyed(wire.Grant{Right: "admin", Bucket: "*"}, "kms:DeleteKey", "/kms/absent"),

		"GET /imports/":                  admin("Import", "/imports/"),
		"PUT /imports/{name}":            admin("Import", "/imports/x"),
		"PUT /imported-buckets/{bucket}": admin("Import", "/imported-buckets/absent"),

		"GET /status":                admin("ServerInfo", "/status"),
		"GET /disks":                 admin("StorageInfo", "/disks"),
		"DELETE /disks/{disk}":       admin("Decommission", "/disks/absent"),
		"PUT /drains/{disk}":         admin("Decommission", "/drains/absent"),
		"DELETE /drains/{disk}":      admin("Decommission", "/drains/absent"),
		"POST /rebalance/pause":      admin("Rebalance", "/rebalance/pause"),
		"POST /rebalance/resume":     admin("Rebalance", "/rebalance/resume"),
		"POST /scrub":                admin("Heal", "/scrub"),
		"POST /maintain":             admin("Maintain", "/maintain?dryRun&removeStrays"),
		"GET /metrics":               admin("Prometheus", "/metrics"),
		"GET /traffic":               admin("Prometheus", "/traffic"),
		"GET /debug/pprof/{profile}": admin("Profiling", "/debug/pprof/threadcreate"),
	}
}

type answer struct {
	path   string
	status int
}

// unguarded has every other route, with a request that has no good credential and the status that it gets.
func unguarded() map[string]answer {
	return map[string]answer{
		"PUT /temp/{token}":    {"/temp/wrong", 403},
		"HEAD /temp/{token}":   {"/temp/wrong", 403},
		"DELETE /temp/{token}": {"/temp/wrong", 403},
		"GET /links/{file}":    {"/links/x?token=wrong", 403},
		"POST /zip":            {"/zip", 403},
		"POST /sessions":       {"/sessions", 401},
		"GET /healthz":         {"/healthz", 200},
		"GET /readyz":          {"/readyz", 200},
		"GET /openapi.yaml":    {"/openapi.yaml", 200},
		"GET /":                {"/", 200},
		"GET /console/{file}":  {"/console/main.js", 200},
	}
}

func TestEveryRouteIsInATable(t *testing.T) {
	assert.ElementsMatch(t, rest.Routes(), slices.AppendSeq(slices.Collect(maps.Keys(guarded())), maps.Keys(unguarded())))
}

// nearMisses returns the grants that fall just short of one: in their right, their bucket or their prefix.
func nearMisses(g wire.Grant) (misses []wire.Grant) {
	if g.Right == "" {
		return nil
	}
	if lesser, ok := map[string]string{"admin": "write", "write": "read"}[g.Right]; ok {
		misses = append(misses, wire.Grant{Right: lesser, Bucket: "*"})
	}
	return append(misses, wire.Grant{Right: "admin", Bucket: "elsewhere"}, wire.Grant{Right: "admin", Bucket: "*", Prefix: g.Prefix + "y"})
}

func TestRights(t *testing.T) {
	t.Parallel()
	for name, anonymous := range map[string]bool{"closed": false, "anonymous": true} {
		t.Run(name, func(t *testing.T) {
			var o harness.Options
			if anonymous {
				o.Env = []string{"DOSS_ANONYMOUS=true"}
			}
			s := harness.Up(t, o)
			holders := holders{root: s.Client, made: map[wire.Grant]holder{}}
			for route, attempts := range guarded() {
				method, _, _ := strings.Cut(route, " ")
				for _, a := range attempts {
					a.check(t, holders, method, anonymous)
					if method == get {
						a.check(t, holders, head, anonymous)
					}
				}
			}
			for route, want := range unguarded() {
				method, _, _ := strings.Cut(route, " ")
				s.As("", "").Want(want.status, method, want.path, nil)
				s.Want(want.status, method, want.path, nil) // even the root key stands in for no token
			}
		})
	}
}

func (a attempt) check(t *testing.T, h holders, method string, anonymous bool) {
	status := func(c harness.Client, headers ...string) int {
		reply := c.Try(method, a.path, []byte(a.body), headers...)
		assert.NoError(t, reply.Err)
		return reply.Status
	}
	what, refusals, nobody := method+" "+a.path+" "+a.body, []int{401, 403}, h.root.As("", "")
	if anonymous && a.anonymous {
		assert.NotContains(t, refusals, status(nobody), "%s with no key", what)
	} else {
		assert.Equal(t, 401, status(nobody), "%s with no key", what)
	}
	assert.Equal(t, 401, status(h.root.As(h.of(a.least).Key, "wrong-secret")), "%s with a wrong secret", what)
	assert.Equal(t, 401, status(h.root.As("unknown", harness.SecretKey)), "%s with an unknown key", what)
	assert.Equal(t, 401, status(nobody, "Authorization", "Bearer wrong"), "%s with a wrong session", what)
	for _, grant := range nearMisses(a.least) {
		assert.Equal(t, 403, status(h.of(grant).Client), "%s with %v", what, grant)
		assert.Equal(t, 403, status(nobody, "Authorization", h.of(grant).session), "%s with a session of %v", what, grant)
	}
	assert.NotContains(t, refusals, status(h.of(a.least).Client), "%s with %v", what, a.least)
	assert.NotContains(t, refusals, status(nobody, "Authorization", h.of(a.least).session), "%s with a session of %v", what, a.least)
	if method != get && method != head {
		assert.Equal(t, 403, status(h.root, "Sec-Fetch-Site", "same-site"), "%s from another port", what)
		assert.Equal(t, 403, status(h.root, "Origin", "http://elsewhere.example"), "%s from another site", what)
	}
}

// holders makes one key for each grant. Each is also the admin of the bucket "own".
type holders struct {
	root harness.Client
	made map[wire.Grant]holder
}

type holder struct {
	harness.Client
	session string
}

func (h holders) of(grant wire.Grant) holder {
	if _, ok := h.made[grant]; !ok {
		grants := []wire.Grant{{Right: "admin", Bucket: "own"}}
		if grant.Right != "" {
			grants = append(grants, grant)
		}
		c := h.root.WithKey("key-"+strings.Repeat("i", len(h.made)+1), grants...)
		h.made[grant] = holder{c, c.SignIn("")}
	}
	return h.made[grant]
}
