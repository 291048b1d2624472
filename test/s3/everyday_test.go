package s3_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	miniosigner "github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"
)

// Each test here is a kind of request that applications send by default.

func testHeadersInTheQuery(t *testing.T, c client) {
	r := c.request(put, "/k?X-Amz-Expires=60&Cache-Control=max-age%3D60&Content-Disposition=inline&Content-Type=text%2Fcss&content-language=de", "")
	r.Header.Del(payloadHeader)
	link, _, err := signer().PresignHTTP(t.Context(), c.credentials(), r, "UNSIGNED-PAYLOAD", "s3", region, time.Now())
	require.NoError(t, err)
	c.fetch(put, link, "x").is(200)
	header := c.has("/k", "x").Header
	require.Equal(t, []string{"max-age=60", "inline", "text/css", "de"},
		[]string{header.Get("Cache-Control"), header.Get("Content-Disposition"), header.Get("Content-Type"), header.Get("Content-Language")})
	c.try(put, "/k?Content-MD5=1B2M2Y8AsgTpgAmY7PhCfg%3D%3D", "not empty").fails(400, "BadDigest")
}

func testVersion2Header(t *testing.T, c client) {
	signed := func(c client, method, path, body string, headers ...string) *http.Request {
		r := c.request(method, path, body, headers...)
		r.Header.Del(payloadHeader)
		return miniosigner.SignV2(*r, c.key, c.secret, false)
	}
	c.send(signed(c, put, "/a%20b", "x", "X-Amz-Meta-Owner", "ana", "Content-Type", "text/plain")).is(200)
	require.Equal(t, "ana", c.send(signed(c, get, "/a%20b", "")).holds("x").Header.Get("X-Amz-Meta-Owner"))
	require.Equal(t, []string{"a b"}, c.send(signed(c, get, "/?prefix=a", "")).all("Key"))
	c.send(signed(c.as(c.key, "wrong"), get, "/a%20b", "")).fails(403, "SignatureDoesNotMatch")
	c.send(signed(c, get, "/a%20b", "", "Date", time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))).fails(403, "RequestTimeTooSkewed")

	added := signed(c, put, "/k", "x")
	added.Header.Set("X-Amz-Acl", "public-read")
	c.send(added).fails(403, "SignatureDoesNotMatch")
	// The signature does not cover the query, so nothing in that may count as a header.
	smuggled := signed(c, put, "/k", "x")
	smuggled.URL.RawQuery = "x-amz-acl=public-read"
	c.send(smuggled).is(200)
	c.as("", "").want(403, get, "/k", "")
}

// testSignedHeadersThatAreNotSent signs as libs3 does, which no SDK's signer will.
func testSignedHeadersThatAreNotSent(_ *testing.T, c client) {
	r, stamp := c.request(put, "/k", "x"), time.Now().UTC().Format("20060102T150405Z")
	scope, names := stamp[:8]+"/"+region+"/s3/aws4_request", "expect;host;transfer-encoding;x-amz-content-sha256;x-amz-date"
	canonical := fmt.Sprintf("PUT\n%s\n\nexpect:\nhost:%s\ntransfer-encoding:\nx-amz-content-sha256:UNSIGNED-PAYLOAD\nx-amz-date:%s\n\n%s\nUNSIGNED-PAYLOAD", r.URL.Path, r.Host, stamp, names)
	signature := []byte("AWS4" + c.secret)
	for _, text := range append(strings.Split(scope, "/"), fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", stamp, scope, sha256.Sum256([]byte(canonical)))) {
		mac := hmac.New(sha256.New, signature)
		mac.Write([]byte(text))
		signature = mac.Sum(nil)
	}
	r.Header.Set("X-Amz-Date", stamp)
	r.Header.Set("Authorization", fmt.Sprintf("AWS4-HMAC-SHA256 Credential=%s/%s,SignedHeaders=%s,Signature=%x", c.key, scope, names, signature))
	c.send(r).is(200)
	c.has("/k", "x")
}

func testHarmlessSpellings(t *testing.T, c client) {
	u := c.begin("/k")
	c.want(200, post, u.path, strings.ReplaceAll(completion(u.part(1, "x")), "CompleteMultipartUpload", "CompletedMultipartUpload"))
	c.try(get, "/k?partNumber=2", "").fails(416, "InvalidPartNumber")
	for _, query := range []string{"download", "versionId=", "nocache=1"} {
		c.has("/k?"+query, "x")
	}
	c.want(200, put, "/k?client=app", "y", "X-Amz-Tagging", "a=b;c", "X-Amz-Server-Side-Encryption", "", "X-Amz-Website-Redirect-Location", "/elsewhere", "X-Amz-Mfa", "1 2")
	require.Equal(t, "/elsewhere", c.has("/k", "y").Header.Get("X-Amz-Website-Redirect-Location"))
	c.want(200, put, "/summed", "", "X-Amz-Checksum-Md5", "1B2M2Y8AsgTpgAmY7PhCfg==")
	c.try(put, "/summed", "x", "X-Amz-Checksum-Sha512", "AAAA").fails(400, "BadDigest")
	require.Equal(t, []string{"k", "summed"}, c.want(200, get, "?max-keys=&encoding-type=URL", "").all("Key"))
	c.want(200, put, "?lifecycle", strings.NewReplacer("LifecycleConfiguration", "BucketLifecycleConfiguration", "<Filter>", "<Prefix/><Filter>").Replace(someLifecycle))
	require.Equal(t, "logs/", c.want(200, get, "?lifecycle", "").one("Prefix"))
}

func testAbsentSettings(t *testing.T, c client) {
	for path, code := range map[string]string{
		"?website": "NoSuchWebsiteConfiguration", "?replication": "ReplicationConfigurationNotFoundError", "?metrics&id=all": "NoSuchConfiguration",
		"?encryption": "ServerSideEncryptionConfigurationNotFoundError", "?object-lock": "ObjectLockConfigurationNotFoundError",
	} {
		c.try(get, path, "").fails(404, code)
		c.in("no-such-bucket").try(get, path, "").fails(404, "NoSuchBucket")
	}
	for path, on := range map[string]string{
		"?accelerate": "<Status>Enabled</Status>", "?requestPayment": "<Payer>Requester</Payer>", "?logging": "<LoggingEnabled/>", "?notification": "<QueueConfiguration/>",
	} {
		c.want(200, put, path, string(c.want(200, get, path, "").Body))
		c.try(put, path, "<On>"+on+"</On>").fails(501, "NotImplemented")
	}
	require.Equal(t, "BucketOwner", c.want(200, get, "?requestPayment", "").one("Payer"))

	const minimum = "X-Amz-Transition-Default-Minimum-Object-Size"
	for given, want := range map[string]string{"": "all_storage_classes_128K", "varies_by_storage_class": "varies_by_storage_class"} {
		c.want(200, put, "?lifecycle", someLifecycle, minimum, given)
		require.Equal(t, want, c.want(200, get, "?lifecycle", "").Header.Get(minimum))
	}
}

func testStorageClasses(t *testing.T, c client) {
	const class = "X-Amz-Storage-Class"
	c.want(200, put, "/a", "x", class, "STANDARD_IA")
	c.want(200, put, "/b", "", "X-Amz-Copy-Source", c.bucket+"/a")
	c.want(200, put, "/c", "", "X-Amz-Copy-Source", c.bucket+"/a", class, "DEEP_ARCHIVE")
	c.want(200, post, "/d?uploads", "", class, "ONEZONE_IA")
	for _, path := range []string{"?list-type=2", "?versions"} {
		require.Equal(t, []string{"STANDARD_IA", "STANDARD", "DEEP_ARCHIVE"}, c.want(200, get, path, "").all("StorageClass"))
	}
	require.Equal(t, "ONEZONE_IA", c.want(200, get, "?uploads", "").one("StorageClass"))
	require.Equal(t, "STANDARD_IA", c.has("/a", "x").Header.Get(class))
	require.Equal(t, `ongoing-request="false"`, c.has("/c", "x").Header.Get("X-Amz-Restore"))
	c.try(put, "/e", "x", class, "CHEAP").fails(400, "InvalidStorageClass")
}

func testExpiration(t *testing.T, c client) {
	const expiration = "X-Amz-Expiration"
	c.want(200, put, "?lifecycle", strings.Replace(someLifecycle, "<ID>logs", "<ID>old logs", 1))
	c.settle()
	u := c.begin("/logs/parts")
	for path, made := range map[string]reply{
		"/logs/k":     c.want(200, put, "/logs/k", "x"),
		"/logs/copy":  c.want(200, put, "/logs/copy", "", "X-Amz-Copy-Source", c.bucket+"/logs/k"),
		"/logs/parts": c.want(200, post, u.path, completion(u.part(1, "x"))),
	} {
		header := c.want(200, head, path, "").Header
		stored, err := http.ParseTime(header.Get("Last-Modified"))
		require.NoError(t, err)
		want := `expiry-date="` + stored.Truncate(24*time.Hour).AddDate(0, 0, 31).Format(http.TimeFormat) + `", rule-id="old%20logs"`
		require.Equal(t, []string{want, want}, []string{made.Header.Get(expiration), header.Get(expiration)})
	}
	require.Empty(t, c.want(200, put, "/kept", "x").Header.Get(expiration))
}
