package s3_test

import (
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"
)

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
	root.want(200, put, "/hidden", "x", "X-Amz-Acl", "private")
	anyone.want(403, get, "/hidden", "")
	root.store.For(t).As("", "").Want(401, get, "/objects/private?bucket="+root.bucket, nil)

	acl := string(root.want(200, get, "?acl", "").Body)
	root.want(200, put, "?acl", "", "X-Amz-Acl", "private")
	await("/private", 403)
	await("/shown", 403)
	root.want(200, put, "?acl", acl)
	await("/private", 200)
}
