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

// attempt is a request, the least grant that allows it, and whether --anonymous does.
type attempt struct {
	path, body string
	least      wire.Grant
	anonymous  bool
}

// guarded has every route that needs a key. Each attempt is made where it does no harm to the others.
func guarded() map[string][]attempt {
	read, write := wire.Grant{Right: "read", Bucket: "default", Prefix: "in/"}, wire.Grant{Right: "write", Bucket: "default", Prefix: "in/"}
	object := func(least wire.Grant, paths ...string) (attempts []attempt) {
		for _, path := range paths {
			attempts = append(attempts, attempt{path: path, least: least, anonymous: true})
		}
		return attempts
	}
	named := func(least wire.Grant, start string) []attempt {
		return object(least, start+"in/x", start+"-?name=in/x")
	}
	step := func(least wire.Grant, operation string) attempt {
		return attempt{"/transactions", `{"operations": [` + operation + `]}`, least, true}
	}
	keyed := func(least wire.Grant, path string) []attempt { return []attempt{{path: path, least: least}} }
	admin := func(path string) []attempt { return keyed(wire.Grant{Right: "admin", Bucket: "*"}, path) }
	return map[string][]attempt{
		"GET /objects/{name}":    named(read, "/objects/"),
		"PUT /objects/{name}":    named(write, "/objects/"),
		"POST /objects/{name}":   named(write, "/objects/"),
		"DELETE /objects/{name}": named(write, "/objects/"),
		"GET /versions/{name}":   named(read, "/versions/"),
		"GET /locate/{name}":     named(read, "/locate/"),
		"POST /restore/{name}":   named(write, "/restore/"),
		"POST /share/{name}":     keyed(read, "/share/in/x"),
		"GET /objects/":          slices.Concat(object(read, "/objects/?prefix=in/"), object(wire.Grant{Right: "read", Bucket: "default"}, "/objects/")),
		"GET /versions/":         slices.Concat(object(read, "/versions/?prefix=in/"), object(wire.Grant{Right: "read", Bucket: "default"}, "/versions/")),
		"POST /transactions": {
			step(write, `{"op": "put", "name": "in/x", "data": "aGk="}`),
			step(write, `{"op": "delete", "name": "in/x"}`),
			step(read, `{"op": "check", "name": "in/x", "ifAbsent": true}`),
			step(write, `{"op": "copy", "fromBucket": "own", "from": "x", "name": "in/x"}`),
			step(read, `{"op": "copy", "fromBucket": "default", "from": "in/x", "bucket": "own", "name": "x"}`),
			step(write, `{"op": "move", "fromBucket": "default", "from": "in/x", "bucket": "own", "name": "x"}`),
		},
		"GET /whoami":                keyed(wire.Grant{}, "/whoami"),
		"GET /buckets":               keyed(wire.Grant{}, "/buckets"),
		"PUT /buckets/{bucket}":      keyed(wire.Grant{Right: "admin", Bucket: "default"}, "/buckets/default?bucket=own"),
		"DELETE /buckets/{bucket}":   keyed(wire.Grant{Right: "admin", Bucket: "default"}, "/buckets/-?bucket=default"),
		"DELETE /trash/{bucket}":     keyed(wire.Grant{Right: "admin", Bucket: "default"}, "/trash/default?dryRun&bucket=own"),
		"GET /keys":                  admin("/keys"),
		"POST /keys":                 admin("/keys"),
		"DELETE /keys/{key}":         admin("/keys/absent"),
		"GET /status":                admin("/status"),
		"GET /disks":                 admin("/disks"),
		"DELETE /disks/{disk}":       admin("/disks/absent"),
		"PUT /drains/{disk}":         admin("/drains/absent"),
		"DELETE /drains/{disk}":      admin("/drains/absent"),
		"POST /rebalance/pause":      admin("/rebalance/pause"),
		"POST /rebalance/resume":     admin("/rebalance/resume"),
		"POST /scrub":                admin("/scrub"),
		"POST /maintain":             admin("/maintain?dryRun&removeStrays"),
		"GET /metrics":               admin("/metrics"),
		"GET /traffic":               admin("/traffic"),
		"GET /debug/pprof/{profile}": admin("/debug/pprof/threadcreate"),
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
	assert.Equal(t, 401, status(h.root.As(harness.AccessKey, "wrong-secret")), "%s with a wrong secret", what)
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
