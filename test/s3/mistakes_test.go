package s3_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// Each test here is a mistake that another store has shipped.

// testNoWiderKeys is CVE-2025-62506.
func testNoWiderKeys(t *testing.T, root client) {
	admin := root.native().NewUser("consoleAdmin")
	narrow := harness.Policy(harness.Statement("Allow", "s3:GetObject admin:* sts:*", "*"))
	key := admin.NewKey(wire.Key{User: admin.Key, Policy: json.RawMessage(narrow)})
	for _, c := range []harness.Client{key, admin.NewKey(wire.Key{User: admin.Key, Expires: time.Now().Add(time.Hour)}), root.store.Assume(admin, ""), root.assume(narrow).native()} {
		harness.WantJSON(c, 403, post, "/keys", wire.Key{User: admin.Key})
		harness.WantJSON(c, 403, post, "/keys", wire.Key{Grants: []wire.Grant{{Right: "admin", Bucket: "*"}}})
		harness.WantJSON(c, 403, post, "/users", wire.User{Name: "wider", Policies: []string{"readwrite"}})
		c.Want(403, http.MethodPatch, "/users/"+admin.Key, []byte(`{"secretKey": "taken-over"}`))
		c.Want(200, get, "/users/"+admin.Key, nil)
	}
	session := root.like(key).assume(harness.Policy(harness.Statement("Allow", "s3:*", "*")))
	session.want(403, put, "/k", "x")
	session.sts("Action=AssumeRole").fails(403, "AccessDenied")

	// What a user makes for itself is its own, and no wider.
	for _, user := range []harness.Client{root.native().NewUser("reader"), root.user(harness.Statement("Allow", "admin:CreateServiceAccount", "*")).native()} {
		own := user.NewKey(wire.Key{Grants: []wire.Grant{{Right: "admin", Bucket: "*"}}})
		root.like(own).want(403, put, "/k", "x")
		harness.WantJSON(own, 403, post, "/keys", wire.Key{User: user.Key})
		harness.WantJSON(user, 403, post, "/keys", wire.Key{User: admin.Key})
		user.Want(403, del, "/keys/"+key.Key, nil)
		require.Len(t, harness.Decode[[]wire.Key](t, user.Want(200, get, "/keys", nil)), 1)
		user.Want(204, del, "/keys/"+own.Key, nil)
	}
	harness.WantJSON(root.user(harness.Statement("Deny", "admin:CreateServiceAccount", "*")).native(), 403, post, "/keys", wire.Key{})
}

// testNoChangeOfOwnPolicy is CVE-2021-43858 and CVE-2024-55949.
func testNoChangeOfOwnPolicy(t *testing.T, root client) {
	admin := root.native()
	name := admin.NewPolicy(harness.Statement("Allow", "s3:GetObject", "*"))
	harness.WantJSON(admin, 201, post, "/groups", wire.Group{Name: name, Policies: []string{"consoleAdmin"}})
	other := admin.NewUser("consoleAdmin")
	for _, user := range []harness.Client{admin.NewUser(name), admin.NewUser(name, admin.NewPolicy(harness.Statement("Allow", "admin:CreateUser", "*")))} {
		for _, change := range []string{`"attach": ["consoleAdmin"]`, `"join": ["` + name + `"]`, `"detach": ["` + name + `"]`, `"disabled": false`} {
			user.Want(403, http.MethodPatch, "/users/"+user.Key, []byte(`{"secretKey": "another-secret", `+change+`}`))
		}
		user.Want(400, http.MethodPatch, "/users/"+user.Key, []byte(`{"secretKey": "another-secret", "policies": ["consoleAdmin"]}`))
		user.Want(403, http.MethodPatch, "/users/"+other.Key, []byte(`{"secretKey": "taken-over"}`))
		harness.WantJSON(user, 403, post, "/users", wire.User{Name: user.Key, Policies: []string{"consoleAdmin"}})
		harness.WantJSON(user, 403, post, "/users", wire.User{Name: "accomplice", Groups: []string{name}})
		user.Want(403, put, "/policies/"+name, []byte(harness.Policy(harness.Statement("Allow", "*", "*"))))
		user.Want(200, http.MethodPatch, "/users/"+user.Key, []byte(`{"secretKey": "another-secret"}`))
		root.settle()
		root.as(user.Key, "another-secret").try(put, "/k", "x").fails(403, "AccessDenied")
	}
}

// testFormsAndCopiesObeyPolicies is CVE-2021-21362.
func testFormsAndCopiesObeyPolicies(t *testing.T, root client) {
	root.want(200, put, "/secret", "secret")
	reader, nothing := root.like(root.native().NewUser("readonly")), func(*minio.PostPolicy) error { return nil }
	reader.submit(reader.form(nothing), "data").fails(403, "AccessDenied")

	c := root.user(harness.Statement("Allow", "s3:*", root.bucket+"/up/*"),
		harness.Statement("Deny", "s3:PutObject", "*", when("StringLike", "s3:x-amz-acl", "public*")),
		harness.Statement("Deny", "s3:PutObject", "*", when("StringEquals", "s3:RequestObjectTag/a", "b")))
	c.submit(c.form(nothing), "data").is(204)
	c.submit(c.form(func(p *minio.PostPolicy) error { return p.SetTagging(strings.Replace(someTags, "&lt;b&gt;", "b", 1)) }), "data").fails(403, "AccessDenied")
	c.try(put, c.begin("/up/k").partPath(1), "", "X-Amz-Copy-Source", root.bucket+"/secret").fails(403, "AccessDenied")

	root.setPolicy(harness.Statement("Allow", "s3:PutObject s3:PutObjectAcl", root.bucket+"/*", everyone, when("StringEquals", "s3:x-amz-acl", "private")))
	root.submit(map[string]string{"key": "k", "acl": "private"}, "data").is(204)
	root.submit(map[string]string{"key": "k", "acl": "public-read", "x-amz-acl": "private"}, "data").fails(403, "AccessDenied")
}

// testBypassCanBeDenied is CVE-2023-25812.
func testBypassCanBeDenied(t *testing.T, root client) {
	const bypass = "X-Amz-Bypass-Governance-Retention"
	c := root.user(harness.Statement("Allow", "s3:*", "*"), harness.Statement("Deny", "s3:BypassGovernanceRetention", "*"))
	c.want(200, put, "/k", "x")
	c.want(403, del, "/k?versionId=null", "", bypass, "true")
	require.Equal(t, "AccessDenied", c.want(200, post, "?delete", "<Delete><Object><Key>k</Key><VersionId>null</VersionId></Object></Delete>", bypass, "true").one("Code"))
	c.has("/k", "x")
	c.want(204, del, "/k?versionId=null", "")
}

func testVersionsNeedTheirOwnActions(t *testing.T, root client) {
	root.want(200, put, "?versioning", versioningOn)
	old := root.want(200, put, "/k", "old").Header.Get("X-Amz-Version-Id")
	c := root.user(harness.Statement("Allow", "s3:GetObject s3:PutObject s3:DeleteObject s3:ListBucket", "*"))
	n, in := c.native(), "bucket="+root.bucket
	c.want(200, put, "/k", "new")
	for _, send := range []func(client) reply{
		plain(get, "/k?versionId="+old, ""), plain(head, "/k?versionId="+old, ""), plain(del, "/k?versionId="+old, ""), plain(get, "?versions", ""),
		plain(put, "/copy", "", "X-Amz-Copy-Source", root.bucket+"/k?versionId="+old),
		plain(put, c.begin("/copy").partPath(1), "", "X-Amz-Copy-Source", root.bucket+"/k?versionId="+old),
	} {
		send(c).is(403)
	}
	outcome := c.want(200, post, "?delete", "<Delete><Object><Key>k</Key></Object><Object><Key>k</Key><VersionId>"+old+"</VersionId></Object></Delete>")
	require.Equal(t, []string{"true", "AccessDenied"}, []string{outcome.one("DeleteMarker"), outcome.one("Code")})
	for _, call := range [][2]string{{get, "/objects/k?version=1"}, {del, "/objects/k?version=1"}, {post, "/restore/k?" + in}, {post, "/share/k?version=1&" + in}, {get, "/versions/k?" + in}} {
		n.Want(403, call[0], call[1], nil)
	}
	n.Want(403, post, "/transactions?"+in, []byte(`{"operations": [{"op": "copy", "from": "k", "fromVersion": 1, "name": "copy"}]}`))
	n.Want(201, post, "/objects/guessed", nil, "Size", "3", "Digest", "SHA-256="+harness.Hash([]byte("old")))
	root.has("/k?versionId="+old, "old")
}

func testForAllValuesNegated(_ *testing.T, root client) {
	c := root.user(harness.Statement("Allow", "s3:PutObject", "*", when("ForAllValues:StringNotEquals", "s3:RequestObjectTagKeys", "secret")))
	for tags, status := range map[string]int{"": 200, "a=1&b=2": 200, "secret=1": 403, "a=1&secret=1": 403} {
		c.want(status, put, "/k", "x", "X-Amz-Tagging", tags)
	}
}

func testObjectsAreNotTheBucket(t *testing.T, root client) {
	document := harness.Policy(harness.Statement("Allow", "s3:*", root.bucket+"/*"))
	stored := harness.Decode[wire.Policy](t, root.native().Want(200, put, "/policies/"+root.bucket, []byte(document)))
	require.Len(t, stored.Warnings, 1)
	require.Contains(t, stored.Warnings[0], `"arn:aws:s3:::`+root.bucket+`"`)
	c := root.like(root.native().NewUser(root.bucket))
	c.want(200, put, "/k", "x")
	for _, send := range []func(client) reply{plain(get, "", ""), plain(get, "/", ""), plain(put, "?policy", root.policy("")), plain(put, "/?versioning", versioningOn), plain(del, "", "")} {
		send(c).is(403)
	}
}
