package access_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/meta/embedded"
)

// world is a keyring, and a gate before buckets in which every name has the same object.
type world struct {
	t       *testing.T
	rng     *rand.Rand
	store   meta.Store
	keys    *auth.Keyring
	gate    *access.Gate
	bucket  meta.Bucket
	version meta.Version
}

func newWorld(t *testing.T) *world {
	store, err := embedded.Open(vfs.NewMem(), "meta", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	w := &world{t: t, rng: rand.New(rand.NewPCG(1, 2)), store: store, version: meta.Version{Number: 1, Head: true}}
	w.keys, w.gate = auth.NewKeyring(store, auth.Credentials{Key: "root", Secret: "root-secret"}, "cluster", false), access.New(w, false)
	return w
}

func (w *world) CachedBucket(_ context.Context, name string) (meta.Bucket, error) {
	if name != w.bucket.Name {
		return meta.Bucket{Name: name}, nil
	}
	return w.bucket, nil
}

func (w *world) Stat(context.Context, objects.Target) (meta.Version, error) { return w.version, nil }

func pick[T any](w *world, choices ...T) T { return choices[w.rng.IntN(len(choices))] }

// login is what a caller presents.
type login struct {
	auth.Credentials
	token string
}

func (w *world) add(n auth.NewKey) login {
	key, secret, err := w.keys.Add(w.t.Context(), n)
	require.NoError(w.t, err)
	return login{Credentials: auth.Credentials{Key: key.ID, Secret: secret}}
}

func (w *world) principal(l login) (auth.Principal, error) {
	return w.keys.Verify(w.t.Context(), l.Credentials, l.token, netip.Addr{})
}

// power is 0 for a refusal, 1 for a write that must cost no version, and 2 for a free hand.
func (w *world) power(l login, api access.API, q access.Question) int {
	who, err := w.principal(l)
	if err != nil {
		return 0
	}
	permit, err := w.gate.Suppose(who, api, policy.Origin{}).Check(w.t.Context(), q)
	if err != nil {
		require.ErrorIs(w.t, err, common.Denied)
		return 0
	} else if permit.Preserve {
		return 1
	}
	return 2
}

func (w *world) grants() (grants []meta.Grant) {
	for range 1 + w.rng.IntN(2) {
		grants = append(grants, meta.Grant{Right: pick(w, meta.Read, meta.Write, meta.Admin), Bucket: pick(w, "aaa", "bbb", "*"), Prefix: pick(w, "", "", "x/", "x", "*", "${aws:username}")})
	}
	return grants
}

// policy is a bucket's if it has principals to choose from.
func (w *world) policy(principals ...string) string {
	var d policy.Document
	for range 1 + w.rng.IntN(4) {
		s := policy.Statement{Effect: pick(w, policy.Allow, policy.Allow, policy.Deny)}
		actions := []string{pick(w, "*", "s3:*", "s3:Get*", "s3:PutObject", "s3:Delete*", "s3:ListBucket")}
		resources := []string{pick(w, "*", policy.ARNPrefix+"aaa", policy.ARNPrefix+"aaa/*", policy.ARNPrefix+"*/x/*", policy.ARNPrefix+"aaa/${aws:username}/*")}
		*pick(w, &s.Action, &s.Action, &s.NotAction), *pick(w, &s.Resource, &s.Resource, &s.NotResource) = actions, resources
		if principals != nil {
			s.Principal = policy.Lists{"AWS": {pick(w, principals...)}}
			if s.Effect == policy.Deny && w.rng.IntN(2) == 0 {
				s.Principal, s.NotPrincipal = nil, s.Principal
			}
		}
		if w.rng.IntN(2) == 0 {
			test := pick(w, [2]string{"aws:userid", pick(w, append(principals, "ana")...)}, [2]string{"aws:PrincipalType", "User"}, [2]string{"aws:groups", "staff"},
				[2]string{"s3:ExistingObjectTag/k", "v"}, [2]string{"doss:RemovesVersion", "true"}, [2]string{"s3:prefix", "x/"})
			s.Condition = map[string]policy.Lists{pick(w, "StringEquals", "StringNotEquals"): {test[0]: {test[1]}}}
		}
		d.Statement = append(d.Statement, s)
	}
	text, err := json.Marshal(d)
	require.NoError(w.t, err)
	return string(text)
}

func (w *world) question() access.Question {
	q := access.Question{Action: pick(w, policy.ObjectActions()...), Bucket: pick(w, "aaa", "bbb"), Name: pick(w, "x/1", "xy", "ana/1", "y/x/1", "*", "${aws:username}")}
	switch w.rng.IntN(6) {
	case 0:
		return access.Question{Action: pick(w, policy.StoreActions()...)}
	case 1:
		return access.Question{Action: pick(w, policy.BucketActions()[3:]...), Bucket: q.Bucket}
	case 2:
		return access.Listing(pick(w, policy.ListBucket, policy.ListVersions, policy.ListUploads), q.Bucket, pick(w, "", "x", "x/", "y/x/"))
	case 3:
		q.Action = pick(w, policy.GetObject, policy.PutObject, policy.DeleteObject)
	}
	return q
}

type pair struct{ child, parent login }

// derive makes a key of the user's, and sessions of every kind of key.
func (w *world) derive(user login) (pairs []pair) {
	n := auth.NewKey{User: user.Key, Policy: pick(w, "", w.policy()), Grants: pick(w, nil, w.grants()), Policies: pick(w, nil, []string{"second"})}
	key, free := w.add(n), w.add(auth.NewKey{Grants: w.grants()})
	pairs = []pair{{key, user}}
	for _, parent := range []login{user, key, free, {Credentials: auth.Credentials{Key: "root", Secret: "root-secret"}}} {
		who, err := w.principal(parent)
		require.NoError(w.t, err)
		made, err := w.keys.Assume(w.t.Context(), who, auth.Assumption{Life: time.Hour, Policy: pick(w, "", w.policy()), Policies: pick(w, nil, []string{"consoleAdmin"})})
		require.NoError(w.t, err)
		pairs = append(pairs, pair{login{made.Credentials, made.Token}, parent})
	}
	return pairs
}

// shuffle changes all that the rights of ana and of the others rest on.
func (w *world) shuffle(names []string) {
	ctx := w.t.Context()
	for _, name := range []string{"first", "second"} {
		_, _, err := w.keys.PutPolicy(ctx, name, []byte(w.policy()))
		require.NoError(w.t, err)
	}
	_, err := w.keys.ChangeGroup(ctx, "staff", auth.GroupChange{Disabled: new(w.rng.IntN(4) == 0)})
	require.NoError(w.t, err)
	_, err = w.keys.ChangeUser(ctx, "ana", auth.UserChange{Disabled: new(w.rng.IntN(8) == 0)})
	require.NoError(w.t, err)
	acl := func() meta.ACL {
		return meta.NewACL(meta.ACLEntry{Grantee: pick(w, append(names, meta.Everyone, meta.AnyKey)...), Permission: pick(w, meta.PermitRead, meta.PermitAll)})
	}
	w.bucket = meta.Bucket{Name: "aaa"}
	w.bucket.SetPolicy(w.policy(append(names, "*", "arn:aws:iam::1:root")...))
	w.bucket.SetACL(acl())
	w.version.Attributes = meta.Attributes{ACL: pick(w, nil, new(acl())), Tags: pick(w, nil, []meta.Pair{{Name: "k", Value: "v"}})}
}

func TestWhatIsDerivedNeverGainsARight(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	for _, name := range []string{"first", "second"} {
		_, _, err := w.keys.PutPolicy(ctx, name, []byte(w.policy()))
		require.NoError(t, err)
	}
	_, err := w.keys.AddGroup(ctx, "staff", auth.GroupChange{Attach: []string{"second"}})
	require.NoError(t, err)
	user := login{Credentials: auth.Credentials{Key: "ana", Secret: "ana-secret"}}
	_, err = w.keys.AddUser(ctx, "ana", auth.UserChange{Secret: user.Secret, Attach: []string{"first"}, Join: []string{"staff"}})
	require.NoError(t, err)
	outcomes := map[[2]int]int{}
	for range 60 {
		_, err := w.keys.ChangeUser(ctx, "ana", auth.UserChange{Disabled: new(false)})
		require.NoError(t, err)
		pairs, names := w.derive(user), []string{"ana"}
		for _, p := range pairs {
			names = append(names, p.child.Key)
		}
		for range 5 {
			w.shuffle(names)
			for range 100 {
				q, api := w.question(), pick(w, access.S3, access.Native)
				for _, p := range pairs {
					child, parent := w.power(p.child, api, q), w.power(p.parent, api, q)
					if outcomes[[2]int{child, parent}]++; child > parent {
						require.FailNow(t, "a right was gained", "%s over %s in %+v under %s", p.child.Key, p.parent.Key, q, w.bucket.Policy)
					}
				}
			}
		}
	}
	require.Len(t, outcomes, 6, "every outcome that is no gain must have come up: %v", outcomes)
}

// TestGrantsKeepTheirMeaning compares the evaluator with the rule that the manual gives for grants.
func TestGrantsKeepTheirMeaning(t *testing.T) {
	w := newWorld(t)
	rights := []meta.Right{meta.Read, meta.Write, meta.Admin}
	for range 200 {
		grants := w.grants()
		key := w.add(auth.NewKey{Grants: grants})
		for range 200 {
			q := w.question()
			name, least := q.Name, meta.Admin
			if q.Action.Lists() {
				name = q.Facts[0].Value
			}
			probes := slices.Contains(policy.Probes(), q.Action)
			if slices.Contains(append(policy.ObjectReads(), policy.ListBucket, policy.ListVersions), q.Action) || probes {
				least = meta.Read
			} else if slices.Contains(append(policy.ObjectWrites(), policy.ListUploads, policy.PutObjectRetention), q.Action) {
				least = meta.Write
			} else {
				name = ""
			}
			want := slices.ContainsFunc(grants, func(g meta.Grant) bool {
				return slices.Index(rights, g.Right) >= slices.Index(rights, least) && (g.Bucket == "*" || g.Bucket == q.Bucket) && (probes || strings.HasPrefix(name, g.Prefix))
			})
			require.Equal(t, want, w.power(key, access.S3, q) == 2, "%+v in %+v", grants, q)
		}
	}
}

func TestWhatCannotBeReadDenies(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	read := access.Question{Action: policy.GetObject, Bucket: "aaa", Name: "k"}
	root := login{Credentials: auth.Credentials{Key: "root", Secret: "root-secret"}}
	w.bucket = meta.Bucket{Name: "aaa", Policy: `{"Version": "2040-01-01"}`, PolicyChecked: true}
	require.Zero(t, w.power(root, access.S3, read))
	require.Equal(t, 2, w.power(root, access.S3, access.Question{Action: policy.PutBucketPolicy, Bucket: "aaa"}))

	w.bucket = meta.Bucket{}
	for i, user := range []meta.User{{Policies: []string{"readwrite", "damaged"}}, {Policies: []string{"readwrite", "absent"}}, {Policies: []string{"readwrite"}, Groups: []string{"absent"}}} {
		user.Name = fmt.Sprint("user", i)
		require.NoError(t, meta.Update(ctx, w.store, func(tx *meta.Tx) error {
			tx.Put(meta.Policy{Name: "damaged", Updated: 1, Document: "{"})
			tx.Put(user)
			return nil
		}))
		_, err := w.principal(w.add(auth.NewKey{User: user.Name}))
		require.ErrorContains(t, err, "missing or cannot be read")
	}
}

func TestAPolicyOfFormat1KeepsItsMeaning(t *testing.T) {
	w := newWorld(t)
	const statement = `"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::aaa/pub/*"}}`
	for _, start := range []string{`{"Version":"2012-10-17",`, `{"Version":"1","Comment":"read loosely",`} {
		w.bucket = meta.Bucket{Name: "aaa", Policy: start + statement, Public: meta.PublicAccess{ReadPrefixes: []string{"pub/"}}}
		anyone := w.gate.Suppose(auth.Principal{}, access.S3, policy.Origin{})
		require.NoError(t, anyone.Need(t.Context(), access.Question{Action: policy.GetObject, Bucket: "aaa", Name: "pub/k"}))
		require.NoError(t, anyone.Need(t.Context(), access.Question{Action: policy.HeadBucket, Bucket: "aaa"}))
		require.Error(t, anyone.Need(t.Context(), access.Question{Action: policy.GetObject, Bucket: "aaa", Name: "k"}))
		require.Error(t, anyone.Need(t.Context(), access.Listing(policy.ListBucket, "aaa", "")))
		require.NoError(t, w.gate.SetPublic(&w.bucket, false))
		require.Empty(t, w.bucket.Policy)
	}
}
