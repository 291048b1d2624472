package s3_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"

	s3api "doss/apiServer/s3"
)

// operation is a request that succeeds with a right to the bucket, and with no less.
type operation struct {
	name, right string
	send        func(client) reply
}

// operations are in an order in which each can succeed.
func operations(root client) []operation {
	root.want(200, put, "/k", "data")
	root.want(200, put, "/old", "data")
	finished, aborted := root.begin("/up"), root.begin("/up")
	list, source := completion(finished.part(1, "data")), root.bucket+"/k"
	plain := func(method, path, body string, headers ...string) func(client) reply {
		return func(c client) reply { return c.try(method, path, body, headers...) }
	}
	all := []operation{
		{"GetObject", "read", plain(get, "/k", "")},
		{"HeadObject", "read", plain(head, "/k", "")},
		{"GetObjectAttributes", "read", plain(get, "/k?attributes", "", "X-Amz-Object-Attributes", "ETag")},
		{"GetObjectTagging", "read", plain(get, "/k?tagging", "")},
		{"GetObjectAcl", "read", plain(get, "/k?acl", "")},
		{"ListObjects", "read", plain(get, "", "")},
		{"ListObjectsV2", "read", plain(get, "?list-type=2", "")},
		{"ListObjectVersions", "read", plain(get, "?versions", "")},
		{"HeadBucket", "read", plain(head, "", "")},
		{"GetBucketLocation", "read", plain(get, "?location", "")},
		{"GetBucketVersioning", "read", plain(get, "?versioning", "")},
		{"ListBuckets", "any", func(c client) reply { return c.in("").try(get, "", "") }},

		{"PutObject", "write", plain(put, "/k", "data")},
		{"PostObject", "write", func(c client) reply {
			if c.key == "" {
				return c.submit(map[string]string{"key": "up/anonymous"}, "data")
			}
			return c.submit(c.form(func(*minio.PostPolicy) error { return nil }), "data")
		}},
		{"CopyObject", "write", plain(put, "/copy", "", "X-Amz-Copy-Source", source)},
		{"RenameObject", "write", plain(put, "/new?renameObject", "", "X-Amz-Rename-Source", "old")},
		{"PutObjectTagging", "write", plain(put, "/k?tagging", someTags)},
		{"DeleteObjectTagging", "write", plain(del, "/k?tagging", "")},
		{"PutObjectAcl", "write", plain(put, "/k?acl", "", "X-Amz-Acl", "private")},
		{"CreateMultipartUpload", "write", plain(post, "/up?uploads", "")},
		{"UploadPart", "write", plain(put, finished.partPath(2), "data")},
		{"UploadPartCopy", "write", plain(put, finished.partPath(3), "", "X-Amz-Copy-Source", source)},
		{"ListParts", "write", plain(get, finished.path, "")},
		{"ListMultipartUploads", "write", plain(get, "?uploads", "")},
		{"CompleteMultipartUpload", "write", plain(post, finished.path, list)},
		{"AbortMultipartUpload", "write", plain(del, aborted.path, "")},
		{"DeleteObject", "write", plain(del, "/k", "")},
		{"DeleteObjects", "write", plain(post, "?delete", "<Delete><Object><Key>copy</Key></Object><Object><Key>new</Key></Object>"+
			"<Object><Key>up</Key></Object><Object><Key>up/photo.txt</Key></Object></Delete>")},

		{"PutBucketVersioning", "admin", plain(put, "?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")},
		{"PutBucketAcl", "admin", plain(put, "?acl", "", "X-Amz-Acl", "private")},
		{"GetBucketAcl", "admin", plain(get, "?acl", "")},
		{"GetBucketPolicyStatus", "admin", plain(get, "?policyStatus", "")},
	}
	for _, s := range []struct{ name, suffix, body string }{
		{"Tagging", "", someTags}, {"Cors", "", someCORS}, {"Lifecycle", "Configuration", someLifecycle}, {"Policy", "", root.policy("none/")},
	} {
		path := "?" + strings.ToLower(s.name)
		all = append(all, operation{"PutBucket" + s.name + s.suffix, "admin", plain(put, path, s.body)},
			operation{"GetBucket" + s.name + s.suffix, "admin", plain(get, path, "")}, operation{"DeleteBucket" + s.name, "admin", plain(del, path, "")})
	}
	return append(all, operation{"DeleteBucket", "admin", plain(del, "", "")}, operation{"CreateBucket", "admin", plain(put, "", "")})
}

func testAuthorisation(t *testing.T, root client) {
	rights, holders := []string{"any", "read", "write", "admin"}, map[string]client{"any": root.granted("admin", "another-bucket", "")}
	for _, right := range rights[1:] {
		holders[right] = root.granted(right, root.bucket, "")
	}
	strangers := map[string]client{"no key": root.as("", ""), "an unknown key": root.as("unknown", root.secret), "a wrong secret": root.as(root.key, "wrong")}
	tested := []string{"Preflight"} // takes no key: see testCORS
	for _, op := range operations(root) {
		refused := maps.Clone(strangers)
		for _, lesser := range rights[:slices.Index(rights, op.right)] {
			refused["the right "+lesser] = holders[lesser]
		}
		for who, c := range refused {
			require.NoError(t, op.send(c).Is(403), "%s with %s", op.name, who)
		}
		allowed := op.send(holders[op.right])
		require.Contains(t, []int{200, 204}, allowed.Status, "%s: %s", op.name, allowed.Body)
		tested = append(tested, op.name)
	}
	require.ElementsMatch(t, s3api.Operations(), tested, "every route needs a row")
}

func testPrefixes(t *testing.T, root client) {
	other := root.newBucket()
	other.want(200, put, "/team/secret", "secret")
	root.want(200, put, "/secret", "secret")
	c := root.granted("admin", root.bucket, "team/")
	c.want(200, put, "/team/k", "data")
	u := c.begin("/team/up")

	for _, source := range []string{root.bucket + "/secret", root.bucket + "/secret?versionId=null", other.bucket + "/team/secret", "no-such-bucket/team/k"} {
		c.try(put, "/team/stolen", "", "X-Amz-Copy-Source", source).fails(403, "AccessDenied")
		c.try(put, u.partPath(1), "", "X-Amz-Copy-Source", source).fails(403, "AccessDenied")
	}
	c.try(put, "/team/stolen", "", "X-Amz-Copy-Source", root.bucket+"/team/../secret").fails(404, "NoSuchKey")
	c.try(put, "/team/stolen?renameObject", "", "X-Amz-Rename-Source", "secret").fails(403, "AccessDenied")
	c.try(put, "/secret?renameObject", "", "X-Amz-Rename-Source", "team/k").fails(403, "AccessDenied")
	c.try(put, "/secret", "", "X-Amz-Copy-Source", root.bucket+"/team/k").fails(403, "AccessDenied")
	c.submit(c.form(func(*minio.PostPolicy) error { return nil }), "data").fails(403, "AccessDenied")
	for _, path := range []string{"/secret", "/absent", "?policy", "?prefix=team", "?list-type=2", "?versions", "?uploads", "?prefix=&prefix=team/"} {
		c.try(get, path, "").fails(403, "AccessDenied")
	}
	require.Equal(t, []string{"team/k"}, c.want(200, get, "?list-type=2&prefix=team/&start-after=a", "").all("Key"))
	require.Equal(t, []string{root.bucket}, c.in("").want(200, get, "", "").all("Name"))
	c.try(put, "", "").fails(409, "BucketAlreadyOwnedByYou")

	outcome := c.want(200, post, "?delete", "<Delete><Quiet>true</Quiet><Object><Key>secret</Key></Object><Object><Key>team/k</Key></Object></Delete>")
	require.Equal(t, []string{"secret", "AccessDenied"}, []string{outcome.one("Key"), outcome.one("Code")})
	require.Equal(t, []string{"secret"}, root.want(200, get, "", "").all("Key"))
}

func testRevocation(t *testing.T, root client) {
	c := root.granted("write", root.bucket, "")
	for _, server := range c.servers() {
		server.want(200, put, "/k", "data")
	}
	link, err := s3.NewPresignClient(c.sdk()).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: &c.bucket, Key: new("k")}, s3.WithPresignExpires(time.Hour))
	require.NoError(t, err)
	c.fetch(get, link.URL, "").holds("data")

	root.store.For(t).Want(204, del, "/keys/"+c.key, nil)
	c.everywhere(func(server client) error { return server.try(get, "/k", "").Is(403) })
	c.fetch(get, link.URL, "").fails(403, "InvalidAccessKeyId")

	// A new key under the old name must not revive what the old secret signed.
	root.store.For(t).Want(201, post, "/keys", []byte(`{"accessKey":"`+c.key+`","grants":[{"right":"read","bucket":"*"}]}`))
	c.fetch(get, link.URL, "").fails(403, "SignatureDoesNotMatch")
}

func testPublic(t *testing.T, root client) {
	anyone := root.as("", "")
	await := func(path string, status int) {
		t.Helper()
		anyone.everywhere(func(server client) error { return server.try(get, path, "").Is(status) })
	}
	root.want(200, put, "/site/page", "page", "X-Amz-Tagging", "owner=hidden")
	root.want(200, put, "/private", "private")

	root.want(204, put, "?policy", root.policy("site/"))
	await("/site/page", 200)
	outsider := root.granted("write", root.bucket, "own/")
	outsider.everywhere(func(server client) error {
		return server.try(put, "/own/copy", "", "X-Amz-Copy-Source", root.bucket+"/site/page").Is(200)
	})
	require.NotContains(t, string(outsider.want(200, get, "/own/copy?tagging", "").Body), "hidden")
	root.want(204, del, "/own/copy", "")
	anyone.want(403, get, "/private", "")
	anyone.want(403, get, "?prefix=site/", "")
	require.Equal(t, "true", root.want(200, get, "?policyStatus", "").one("IsPublic"))
	root.want(204, del, "?policy", "")
	await("/site/page", 403)

	root.want(200, put, "?acl", "", "X-Amz-Acl", "public-read")
	await("/private", 200)
	require.Len(t, anyone.want(200, get, "", "").all("Key"), 2)
	for _, path := range []string{"/private?versionId=null", "/private?tagging", "?versions", "?uploads", "?acl"} {
		anyone.want(403, get, path, "")
	}
	anyone.want(403, put, "/private", "x")
	anyone.want(403, del, "/private", "")
	anyone.want(400, get, "/private?response-content-type=text/html", "")
	root.as(root.key, "wrong").want(403, get, "/private", "")
	root.want(200, put, "/shown", "x", "X-Amz-Acl", "public-read")
	root.try(put, "/hidden", "x", "X-Amz-Acl", "private").fails(501, "NotImplemented")
	root.store.For(t).As("", "").Want(401, get, "/objects/private?bucket="+root.bucket, nil)

	acl := string(root.want(200, get, "?acl", "").Body)
	root.want(200, put, "?acl", "", "X-Amz-Acl", "private")
	await("/private", 403)
	root.want(200, put, "?acl", acl)
	await("/private", 200)
}
