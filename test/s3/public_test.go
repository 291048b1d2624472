package s3_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

const (
	everyone     = `"Principal":"*"`
	versioningOn = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
)

func block(setting string) string {
	return "<PublicAccessBlockConfiguration><" + setting + ">true</" + setting + "></PublicAccessBlockConfiguration>"
}

func ownership(kind string) string {
	return "<OwnershipControls><Rule><ObjectOwnership>" + kind + "</ObjectOwnership></Rule></OwnershipControls>"
}

func testObjectACLs(t *testing.T, root client) {
	anyone, writer := root.as("", ""), root.granted("write", root.bucket, "")
	root.want(200, put, "?versioning", versioningOn)
	first := writer.want(200, put, "/shown", "first", "X-Amz-Acl", "public-read").Header.Get("X-Amz-Version-Id")
	writer.want(200, put, "/hidden", "hidden")
	anyone.has("/shown", "first")
	for _, path := range []string{"/hidden", "/absent", "", "/shown?acl", "/shown?tagging"} {
		anyone.try(get, path, "").fails(403, "AccessDenied")
	}
	anyone.want(403, get, "/hidden", "", "If-None-Match", "*")
	anyone.native().Want(401, get, "/objects/shown", nil)
	require.Equal(t, []string{"READ", "FULL_CONTROL"}, writer.want(200, get, "/shown?acl", "").all("Permission"))

	// A copy starts out private, in either API. A rename is the same object.
	writer.want(200, put, "/copy", "", "X-Amz-Copy-Source", root.bucket+"/shown")
	root.native().Want(200, post, "/transactions?bucket="+root.bucket, []byte(`{"operations": [{"op": "copy", "from": "shown", "name": "native"}]}`))
	anyone.want(403, get, "/copy", "")
	anyone.want(403, get, "/native", "")
	root.native().Want(200, post, "/transactions", []byte(`{"operations": [{"op": "copy", "from": "shown", "fromVersion": 1, "name": "shown"}]}`))
	anyone.has("/shown", "first") // so is a restore
	writer.want(200, put, "/moved?renameObject", "", "X-Amz-Rename-Source", "shown")
	anyone.has("/moved", "first")
	anyone.want(403, get, "/shown?versionId="+first, "")
	writer.want(200, put, "/moved?acl", "", "X-Amz-Acl", "private")
	anyone.want(403, get, "/moved", "")

	upload := writer.want(200, post, "/parts?uploads", "", "X-Amz-Acl", "public-read").one("UploadId")
	etag := writer.want(200, put, "/parts?partNumber=1&uploadId="+upload, "part").Header.Get("ETag")
	writer.want(200, post, "/parts?uploadId="+upload, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etag+"</ETag></Part></CompleteMultipartUpload>")
	anyone.has("/parts", "part")

	guest, other := root.like(root.native().NewUser()), root.like(root.native().NewUser())
	root.want(200, put, "/keys", "keys", "X-Amz-Acl", "authenticated-read")
	root.want(200, put, "/named", "named", "X-Amz-Grant-Read", `id="`+guest.key+`"`)
	guest.has("/keys", "keys")
	guest.has("/named", "named")
	other.want(403, get, "/named", "")
	anyone.want(403, get, "/keys", "")
	root.try(put, "/k", "", "X-Amz-Grant-Read", "id=nobody").fails(400, "InvalidArgument")
}

func testPublicWrites(t *testing.T, root client) {
	anyone, objects := root.as("", ""), root.bucket+"/*"
	exposed := func() wire.PublicAccess {
		return harness.Decode[wire.Status](t, root.native().Want(200, get, "/status", nil)).Public
	}
	// As mc anonymous set download writes it for a prefix.
	root.want(200, put, "/pub/a", "a")
	root.setPolicy(harness.Statement("Allow", "s3:GetBucketLocation", root.bucket, everyone), harness.Statement("Allow", "s3:GetObject", root.bucket+"/pub/*", everyone),
		harness.Statement("Allow", "s3:ListBucket", root.bucket, everyone, `"Condition":{"StringEquals":{"s3:prefix":["pub/"]}}`))
	require.Equal(t, []string{"pub/a"}, anyone.want(200, get, "?prefix=pub/", "").all("Key"))
	for _, path := range []string{"", "?prefix=pu", "?prefix=&prefix=pub/", "/secret?prefix=pub/"} {
		anyone.want(403, get, path, "")
	}
	require.Contains(t, exposed().Readable, root.bucket)
	require.NotContains(t, exposed().Writable, root.bucket)

	kept := harness.Statement("Deny", "s3:DeleteObject", root.bucket+"/pub/*", everyone)
	root.setPolicy(harness.Statement("Allow", "s3:GetObject s3:PutObject s3:DeleteObject", objects, everyone), kept)
	anyone.want(200, put, "/dropped", "x", "X-Amz-Acl", "public-read", "Origin", "https://app.test", "Sec-Fetch-Site", "cross-site")
	anyone.submit(map[string]string{"key": "posted"}, "data").is(204)
	anyone.want(204, del, "/posted", "")
	anyone.want(403, del, "/pub/a", "")
	anyone.want(403, del, "/dropped?versionId=null", "")
	anyone.native().Want(401, put, "/objects/dropped", nil)
	require.Contains(t, exposed().Writable, root.bucket)

	root.native().Want(200, put, "/buckets/"+root.bucket, []byte(`{"public": false}`))
	root.settle()
	anyone.want(403, get, "/dropped", "")
	root.want(403, del, "/pub/a", "")
	root.native().Want(403, del, "/objects/pub/a", nil)

	root.want(200, put, "?acl", "", "X-Amz-Acl", "public-read-write")
	root.settle()
	anyone.want(200, put, "/again", "x")
	require.Contains(t, exposed().Writable, root.bucket)

	root.setPolicy(harness.Statement("Deny", "s3:*", root.bucket+" "+objects, everyone))
	root.want(403, get, "/again", "")
	root.want(204, del, "?policy", "")
}

func testBlocks(t *testing.T, root client) {
	anyone := root.as("", "")
	set := func(setting string) {
		root.want(200, put, "?publicAccessBlock", block(setting))
		require.Equal(t, "true", root.want(200, get, "?publicAccessBlock", "").one(setting))
		root.settle()
	}
	root.try(get, "?publicAccessBlock", "").fails(404, "NoSuchPublicAccessBlockConfiguration")
	root.want(200, put, "/acl", "x", "X-Amz-Acl", "public-read")
	root.want(200, put, "/policy/k", "x")
	root.want(204, put, "?policy", root.policy("policy/"))

	set("BlockPublicAcls")
	root.want(403, put, "/k", "x", "X-Amz-Acl", "public-read")
	root.want(403, put, "/k", "x", "X-Amz-Grant-Read", "uri=http://acs.amazonaws.com/groups/global/AllUsers")
	root.want(403, put, "?acl", "", "X-Amz-Acl", "authenticated-read")
	root.want(200, put, "/k", "x", "X-Amz-Acl", "private")
	anyone.has("/acl", "x")
	set("IgnorePublicAcls")
	anyone.want(403, get, "/acl", "")
	anyone.has("/policy/k", "x")
	set("RestrictPublicBuckets")
	anyone.want(403, get, "/policy/k", "")
	set("BlockPublicPolicy")
	root.want(403, put, "?policy", root.policy(""))
	from := func(network string) string {
		return harness.Policy(harness.Statement("Allow", "s3:GetObject", root.bucket+"/*", everyone, `"Condition":{"IpAddress":{"aws:SourceIp":"`+network+`"}}`))
	}
	root.want(403, put, "?policy", from("0.0.0.0/1"))
	root.want(204, put, "?policy", from("10.1.0.0/16"))
}

func testOwnership(t *testing.T, root client) {
	root.want(200, put, "/shown", "x", "X-Amz-Acl", "public-read")
	root.want(200, put, "?acl", "", "X-Amz-Acl", "public-read")
	root.try(put, "?ownershipControls", ownership("BucketOwnerEnforced")).fails(400, "InvalidBucketAclWithObjectOwnership")
	root.want(200, put, "?acl", "", "X-Amz-Acl", "private")
	root.want(200, put, "?ownershipControls", ownership("BucketOwnerEnforced"))
	root.settle()
	root.as("", "").want(403, get, "/shown", "")
	root.try(put, "/k", "x", "X-Amz-Acl", "public-read").fails(400, "AccessControlListNotSupported")
	root.want(200, put, "/k", "x", "X-Amz-Acl", "bucket-owner-full-control")

	created := root.in(root.bucket + "-owned")
	created.want(200, put, "", "", "X-Amz-Object-Ownership", "BucketOwnerEnforced")
	require.Equal(t, "BucketOwnerEnforced", created.want(200, get, "?ownershipControls", "").one("ObjectOwnership"))
}

func TestOneSettingForbidsAllPublicAccess(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	root := newClient(t, s).newBucket()
	anyone := root.as("", "")
	root.want(200, put, "/acl", "x", "X-Amz-Acl", "public-read")
	root.want(200, put, "/near", "x")
	root.setPolicy(harness.Statement("Allow", "s3:*", root.bucket+"/near", everyone, `"Condition":{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}`))
	anyone.has("/acl", "x")
	anyone.has("/near", "x")

	s.Stop()
	s.APIs[0].Env = append(s.APIs[0].Env, "DOSS_BLOCK_PUBLIC_ACCESS=true")
	s.Start()
	anyone.want(403, get, "/acl", "")
	anyone.want(403, get, "/near", "")
	require.Contains(t, root.want(403, put, "/k", "x", "X-Amz-Acl", "public-read").one("Message"), "--block-public-access")
	root.want(403, put, "?policy", root.policy(""))
	root.in("born-public").want(403, put, "", "", "X-Amz-Acl", "public-read")
	s.Want(403, put, "/buckets/"+root.bucket, []byte(`{"public": true}`))
	require.Contains(t, s.Doss("status").Stdout, "all public access is blocked")
}
