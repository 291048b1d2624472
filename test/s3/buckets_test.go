package s3_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

const (
	someTags      = "<Tagging><TagSet><Tag><Key>a</Key><Value>&lt;b&gt;</Value></Tag></TagSet></Tagging>"
	someLifecycle = "<LifecycleConfiguration><Rule><ID>logs</ID><Filter><Prefix>logs/</Prefix></Filter><Status>Enabled</Status>" +
		"<Expiration><Days>30</Days></Expiration></Rule></LifecycleConfiguration>"
	someCORS = "<CORSConfiguration><CORSRule><AllowedOrigin>https://*.example</AllowedOrigin><AllowedMethod>PUT</AllowedMethod><AllowedMethod>GET</AllowedMethod>" +
		"<AllowedHeader>x-amz-*</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>60</MaxAgeSeconds></CORSRule></CORSConfiguration>"
)

func (c client) policy(prefix string) string {
	return `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::` + c.bucket + "/" + prefix + `*"}]}`
}

func testBuckets(t *testing.T, c client) {
	c.want(200, put, "/kept", "data")
	c.want(200, put, "", "<CreateBucketConfiguration><LocationConstraint>eu-west-1</LocationConstraint></CreateBucketConfiguration>")
	c.has("/kept", "data")
	c.try(put, "", "", "X-Amz-Acl", "public-read").fails(409, "BucketAlreadyOwnedByYou")
	c.in("Bad_Name").try(put, "", "").fails(400, "InvalidBucketName")
	require.Subset(t, c.in("").want(200, get, "", "").all("Name"), []string{"default", c.bucket})
	require.Equal(t, c.bucket, c.in("").want(200, get, "?max-buckets=1&prefix="+c.bucket, "").one("Name"))
	for _, bucket := range harness.Decode[[]wire.Bucket](t, c.store.For(t).Want(200, get, "/buckets", nil)) {
		require.Equal(t, bucket.Name == "default", bucket.KeepVersions != 0, "only the native bucket limits its versions")
	}

	for _, setting := range []struct{ path, body, echo, absent string }{
		{"?tagging", someTags, "<Value>&lt;b&gt;</Value>", "NoSuchTagSet"},
		{"?lifecycle", someLifecycle, strings.TrimPrefix(someLifecycle, "<LifecycleConfiguration>"), "NoSuchLifecycleConfiguration"},
		{"?cors", someCORS, strings.TrimPrefix(someCORS, "<CORSConfiguration>"), "NoSuchCORSConfiguration"},
		{"?policy", c.policy(""), c.policy(""), "NoSuchBucketPolicy"},
	} {
		require.Contains(t, []int{200, 204}, c.try(put, setting.path, setting.body).Status, setting.path)
		c.want(400, put, setting.path, setting.body[:len(setting.body)-2])
		require.Contains(t, string(c.want(200, get, setting.path, "").Body), setting.echo)
		c.want(204, del, setting.path, "")
		c.try(get, setting.path, "").fails(404, setting.absent)
	}

	c.try(del, "", "").fails(409, "BucketNotEmpty")
	c.want(204, del, "/kept", "")
	c.want(204, del, "", "")
	c.want(404, head, "", "")
	c.try(put, "/kept", "").fails(404, "NoSuchBucket")
	c.in("default").try(del, "", "").fails(409, "InvalidBucketState")
}

func testUnsupported(t *testing.T, c client) {
	c.want(200, put, "/k", "original")
	for _, header := range [][]string{
		{sseHeader, "aws:kms:dsse"}, {"X-Amz-Write-Offset-Bytes", "8"},
		{"If-Unmodified-Since", time.Unix(1e9, 0).UTC().Format(http.TimeFormat)},
	} {
		c.try(put, "/k", "changed", header...).fails(501, "NotImplemented")
		c.try(put, "/k", "", append(header, "X-Amz-Copy-Source", c.bucket+"/k", "X-Amz-Metadata-Directive", "REPLACE")...).fails(501, "NotImplemented")
		c.try(post, "/k?uploads", "", header...).fails(501, "NotImplemented")
	}
	c.try(put, "/k", "changed", "X-Amz-Checksum-Xxhash64", "AAAAAAAAAAA=").fails(501, "NotImplemented")
	c.try(del, "/k", "", "X-Amz-Expected-Bucket-Owner", "111122223333").fails(403, "AccessDenied")
	if !harness.Encrypted() {
		require.Contains(t, c.want(501, put, "/k", "changed", sseHeader, "AES256").one("Message"), "DOSS_ENCRYPTION_KEY")
		c.try(post, "/k?uploads", "", sseHeader, "aws:kms").fails(501, "NotImplemented")
		c.try(put, c.begin("/parts").partPath(1), "data", sseHeader, "AES256").fails(400, "InvalidArgument")
		c.try(put, "?encryption", defaultEncryption("AES256", "")).fails(501, "NotImplemented")
	}
	for _, subresource := range []string{"select", "yet-to-be-invented"} {
		for _, method := range []string{put, post, del} {
			c.try(method, "/k?"+subresource, "").fails(501, "NotImplemented")
			c.try(method, "?"+subresource, "").fails(501, "NotImplemented")
		}
	}
	for _, path := range []string{"?yet-to-be-invented", "/k?torrent", "/k?replication"} {
		c.try(get, path, "").fails(501, "NotImplemented")
	}
	for _, path := range []string{"?replication", "?website", "?retention", "/k?object-lock", "/k?uploadid=1", "/k?versionId=null", "/k?Tagging=1"} {
		c.try(put, path, "changed").fails(501, "NotImplemented")
	}
	for _, misplaced := range []string{"acl", "uploads", "versioning", "attributes", "unknown=1"} {
		c.try(del, "/k?"+misplaced, "").fails(501, "NotImplemented")
	}
	c.try(put, "/new?renameObject", "", "X-Amz-Rename-Source", "k", holdHeader, "ON").fails(501, "NotImplemented")
	c.try(put, "/k?partNumber=1", "changed").fails(501, "NotImplemented")
	c.has("/k?v=2", "original")

	c.try(put, "?versioning", "<VersioningConfiguration><Status>Enabled</Status><MfaDelete>Enabled</MfaDelete></VersioningConfiguration>").fails(501, "NotImplemented")
	c.try(put, "?lifecycle", strings.ReplaceAll(someLifecycle, "Expiration", "Transition")).fails(501, "NotImplemented")
	c.want(204, del, "/k", "", "X-Amz-Bypass-Governance-Retention", "true")
}

func testLimits(t *testing.T, c client) {
	for _, padding := range []string{strings.Repeat("<a>", 300_000), "<a" + strings.Repeat(` b=""`, 3000) + "/>"} {
		require.Contains(t, c.want(400, post, "/k?uploadId=x", completion(padding)).one("Message"), "too many elements or attributes")
	}
	c.try(put, "?tagging", someTags+strings.Repeat(" ", 70_000)).fails(400, "MaxMessageLengthExceeded")
	unsized := c.request(put, "?tagging", someTags+strings.Repeat(" ", 70_000))
	unsized.ContentLength = -1
	c.send(c.sign(unsized, time.Now())).fails(400, "MaxMessageLengthExceeded")
	c.try(post, "?delete", "<Delete>"+strings.Repeat("<Object><Key>k</Key></Object>", 1001)+"</Delete>").fails(400, "MalformedXML")
	require.Len(t, c.want(200, post, "?delete", "<Delete>"+strings.Repeat("<Object><Key>k</Key></Object>", 1000)+"</Delete>").all("Key"), 1000)
	c.try(put, "/k", "", "X-Amz-Meta-Large", strings.Repeat("x", 17_000)).fails(400, "InvalidRequest")
	c.try(put, "/k", "", "X-Amz-Tagging", "a=1&a=2").fails(400, "InvalidTag")
	c.try(put, "/k", "0\r\n\r\n", payloadHeader, "STREAMING-UNSIGNED-PAYLOAD-TRAILER", "X-Amz-Decoded-Content-Length", "9999999999999").fails(400, "EntityTooLarge")
}

func testCORS(t *testing.T, c client) {
	const allow = "Access-Control-Allow-Origin"
	browser := c.as("", "")
	ask := func(origin, method, headers string) reply {
		return browser.try(http.MethodOptions, "/k?uploads", "", "Origin", origin, "Access-Control-Request-Method", method, "Access-Control-Request-Headers", headers)
	}
	ask("https://app.example", put, "").fails(403, "AccessForbidden")
	c.want(200, put, "?cors", someCORS)
	c.everywhere(func(server client) error {
		return server.try(http.MethodOptions, "/k", "", "Origin", "https://app.example", "Access-Control-Request-Method", put).Is(200)
	})
	answer := ask("https://app.example", put, "X-Amz-Date, x-amz-acl").is(200).Header
	require.Equal(t, []string{"https://app.example", "X-Amz-Date, x-amz-acl", "60"},
		[]string{answer.Get(allow), answer.Get("Access-Control-Allow-Headers"), answer.Get("Access-Control-Max-Age")})
	ask("https://app.example.org", put, "").fails(403, "AccessForbidden")
	ask("https://app.example", del, "").fails(403, "AccessForbidden")
	ask("https://app.example", put, "authorization").fails(403, "AccessForbidden")

	require.Equal(t, "ETag", c.want(200, put, "/k", "x", "Origin", "https://app.example").Header.Get("Access-Control-Expose-Headers"))
	require.Equal(t, "https://app.example", browser.want(403, get, "/k", "", "Origin", "https://app.example").Header.Get(allow))
	require.Empty(t, c.want(200, get, "/k", "", "Origin", "https://other.test").Header.Get(allow))
}

// everywhere waits until each apiServer meets a condition. They keep keys and buckets for a second.
func (c client) everywhere(condition func(client) error) {
	c.t.Helper()
	for _, server := range c.servers() {
		harness.Eventually(c.t, 10*time.Second, func() error { return condition(server) })
	}
}
