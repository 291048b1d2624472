package contract

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"doss/apiServer/policy"
	"doss/test/harness"
	"doss/wire"
)

// caller is one way in which a policy can reach a request.
type caller struct {
	// restricted callers change no identity, whatever their policy says.
	restricted bool
	// holding returns a client and its headers. It has just the rights of the statements.
	holding func(s *harness.Store, root harness.Client, statements []string) (harness.Client, []string)
}

func callers() map[string]caller {
	user := func(root harness.Client, statements []string) harness.Client {
		return root.NewUser(root.NewPolicy(statements...))
	}
	plain := func(restricted bool, holding func(*harness.Store, harness.Client, []string) harness.Client) caller {
		return caller{restricted, func(s *harness.Store, root harness.Client, statements []string) (harness.Client, []string) {
			return holding(s, root, statements), nil
		}}
	}
	return map[string]caller{
		"a user": plain(false, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			return user(root, statements)
		}),
		"a user in the console": {false, func(_ *harness.Store, root harness.Client, statements []string) (harness.Client, []string) {
			return root.As("", ""), []string{"Authorization", user(root, statements).SignIn("")}
		}},
		"a member of a group": plain(false, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			member := root.NewUser()
			harness.WantJSON(root, 201, post, "/groups", wire.Group{Name: member.Key, Members: []string{member.Key}, Policies: []string{root.NewPolicy(statements...)}})
			return member
		}),
		"a user's key": plain(false, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			return root.NewKey(wire.Key{User: user(root, statements).Key})
		}),
		"a key with a policy": plain(false, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			return root.NewKey(wire.Key{Policy: json.RawMessage(harness.Policy(statements...))})
		}),
		"a narrowed key": plain(true, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			return root.NewKey(wire.Key{User: root.NewUser("consoleAdmin").Key, Policy: json.RawMessage(harness.Policy(statements...))})
		}),
		"a key that expires": plain(true, func(_ *harness.Store, root harness.Client, statements []string) harness.Client {
			return root.NewKey(wire.Key{Policies: []string{root.NewPolicy(statements...)}, Expires: time.Now().Add(time.Hour)})
		}),
		"a narrowed root session": plain(true, func(s *harness.Store, root harness.Client, statements []string) harness.Client {
			return s.Assume(root, harness.Policy(statements...))
		}),
	}
}

// TestEveryRouteAgainstEveryCaller gives each just the actions of a route, and then all but one of them.
func TestEveryRouteAgainstEveryCaller(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	for who, kind := range callers() {
		t.Run(who, func(t *testing.T) {
			t.Parallel()
			for route, attempts := range guarded() {
				method, _, _ := strings.Cut(route, " ")
				for _, a := range attempts {
					status := func(statements ...string) int {
						c, headers := kind.holding(s, s.For(t), statements)
						reply := c.Try(method, a.path, []byte(a.body), headers...)
						assert.NoError(t, reply.Err)
						return reply.Status
					}
					if a.actions == "" && a.least.Right != "" {
						continue // it is there for the grants
					}
					what, refused := route+" "+a.body, false
					for action := range strings.FieldsSeq(a.actions) {
						refused = refused || kind.restricted && slices.Contains(policy.IdentityWrites(), policy.Action(action))
						assert.Equal(t, 403, status(harness.Statement("Allow", "s3:* admin:*", "*"), harness.Statement("Deny", action, "*")), "%s when denied %s", what, action)
						if route != "GET /keys" || who != "a user" && who != "a user in the console" && who != "a member of a group" { // who see their own
							assert.Equal(t, 403, status(`{"Effect":"Allow","NotAction":["s3:ListBucket","`+action+`"],"Resource":"*"}`), "%s without %s", what, action)
						}
					}
					got := status(harness.Statement("Allow", "s3:GetObjectTorrent "+a.actions, "*"))
					assert.Equal(t, refused, got == 403 || got == 401, "%s with just its actions got %d", what, got)
				}
			}
		})
	}
}
