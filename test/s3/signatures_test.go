package s3_test

import (
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	miniocredentials "github.com/minio/minio-go/v7/pkg/credentials"
	miniosigner "github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/presign"
)

func testSignatures(t *testing.T, c client) {
	c.send(c.sign(c.request(put, "/k", "early"), time.Now().Add(-10*time.Minute))).is(200)
	for _, skew := range []time.Duration{-20 * time.Minute, 20 * time.Minute} {
		c.send(c.sign(c.request(put, "/k", "x"), time.Now().Add(skew))).fails(403, "RequestTimeTooSkewed")
	}
	added := c.sign(c.request(put, "/k", ""), time.Now())
	added.Header.Set("X-Amz-Copy-Source", c.bucket+"/other")
	c.send(added).fails(403, "AccessDenied")
	c.as("", "").try(put, "/k", "x", "Authorization", "AWS3 "+c.key+":c2lnbmF0dXJl").fails(400, "InvalidRequest")
	refused := c.as("", "").try(get, "/k", "")
	require.Equal(t, refused.Header.Get("X-Amz-Request-Id"), refused.one("RequestId"))
	c.has("/k", "early")
}

func testPresigned(t *testing.T, c client) {
	presigner, name := s3.NewPresignClient(c.sdk()), "a b+ü"
	upload, err := presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: &c.bucket, Key: &name})
	require.NoError(t, err)
	c.fetch(put, upload.URL, "x", "X-Amz-Meta-Added", "1").fails(403, "AccessDenied")
	c.fetch(put, upload.URL+"&x-amz-meta-added=1", "x").fails(403, "SignatureDoesNotMatch")
	c.fetch(del, upload.URL, "").fails(403, "SignatureDoesNotMatch")
	c.fetch(put, upload.URL, "shared").is(200)
	download, err := presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: &c.bucket, Key: &name, ResponseContentType: new("text/plain; charset=utf-8")})
	require.NoError(t, err)
	require.Equal(t, "text/plain; charset=utf-8", c.fetch(get, download.URL, "").holds("shared").Header.Get("Content-Type"))

	presigned := func(method, path string, at time.Time) string {
		signed, err := presign.Signer{Service: "s3", Key: c.key, Secret: harness.SecretKey}.Presign(method, *c.request(method, path, "").URL, at, time.Minute)
		require.NoError(t, err)
		return signed
	}
	c.fetch(get, presigned(get, object(name), time.Now().Add(-2*time.Minute)), "").fails(403, "AccessDenied")
	c.fetch(put, presigned(put, "/hoisted?x-amz-meta-from=query&x-amz-checksum-crc32=AAAAAA%3D%3D", time.Now()), "x").is(200)
	require.Equal(t, "query", c.has("/hoisted", "x").Header.Get("X-Amz-Meta-From"))
	c.fetch(put, presigned(put, "/k?x-amz-checksum-crc32="+url.QueryEscape(crc("other")), time.Now()), "x").fails(400, "BadDigest")
	c.fetch(put, presigned(put, "/k?x-amz-server-side-encryption=aws:kms:dsse", time.Now()), "x").fails(501, "NotImplemented")
}

func testVersion2(t *testing.T, c client) {
	presigned := func(method, path string, seconds int64, headers ...string) string {
		r := c.request(method, path, "", headers...)
		r.Header.Del(payloadHeader)
		return miniosigner.PreSignV2(*r, c.key, c.secret, seconds, false).URL.String()
	}
	path := object("a b+ü")
	upload := presigned(put, path, 60, "Content-Type", "text/plain")
	c.fetch(put, upload, "x", "Content-Type", "text/html").fails(403, "SignatureDoesNotMatch")
	c.fetch(put, upload, "x", "Content-Type", "text/plain", "X-Amz-Meta-Added", "1").fails(403, "SignatureDoesNotMatch")
	for _, added := range []string{"&tagging", "&renameObject", "&x-amz-copy-source=a/b", "&X-Amz-Meta-Added=1"} {
		c.fetch(put, upload+added, "x", "Content-Type", "text/plain").fails(403, "SignatureDoesNotMatch")
	}
	c.fetch(put, upload, "old style", "Content-Type", "text/plain").is(200)

	download := presigned(get, path, 60)
	c.fetch(get, download, "").holds("old style")
	c.fetch(get, strings.Replace(download, "Expires=", "Expires=1", 1), "").fails(403, "SignatureDoesNotMatch")
	c.fetch(get, download+"&versionId=null", "").fails(403, "SignatureDoesNotMatch")
	c.fetch(get, presigned(get, path, -60), "").fails(403, "AccessDenied")

	fields := c.presignForm(c.minio(miniocredentials.NewStaticV2(c.key, c.secret, "")), func(*minio.PostPolicy) error { return nil })
	require.Contains(t, fields, "AWSAccessKeyId")
	c.submit(fields, "by form", "signature", "AAAA").fails(403, "SignatureDoesNotMatch")
	expired := c.presignForm(c.minio(miniocredentials.NewStaticV2(c.key, c.secret, "")), func(p *minio.PostPolicy) error { return p.SetExpires(time.Now().Add(-time.Minute)) })
	c.submit(expired, "late").fails(403, "AccessDenied")
	c.submit(fields, "by form").is(204)
	c.has("/up/photo.txt", "by form")
}

func testNativeSignatures(t *testing.T, c client) {
	native, query := c.in("objects"), "?bucket="+c.bucket
	native.url = c.store.URL
	for _, data := range []string{"small", random(8, 2*mib)} {
		native.want(400, put, "/bad"+query, data, payloadHeader, sha("other"))
		native.want(200, put, "/k"+query, data, payloadHeader, sha(data))
		native.has("/k"+query, data)
	}
	native.as(c.key, "wrong").want(401, get, "/k"+query, "")
	transaction := `{"operations":[{"op":"put","bucket":"` + c.bucket + `","name":"bad","data":"eA=="}]}`
	native.in("transactions").want(400, post, "", transaction+strings.Repeat(" ", 100_000), payloadHeader, sha("other"))
	c.want(404, head, "/bad", "")

	for service, status := range map[string]int{"doss": 200, "s3": 401} {
		link, err := presign.Signer{Service: service, Key: c.key, Secret: harness.SecretKey}.Presign(get, *native.request(get, "/k"+query, "").URL, time.Now(), time.Minute)
		require.NoError(t, err)
		c.fetch(get, link, "").is(status)
	}

	if _, err := exec.LookPath("curl"); err != nil {
		harness.Missing(t, "curl")
	}
	for name, target := range map[string]string{"native": native.url + "/objects/native" + query, "s3": c.url + "/" + c.bucket + "/s3"} {
		c.run(nil, "curl", "--fail", "--silent", "--show-error", "--aws-sigv4", "aws:amz:us-east-1:s3", "-u", c.key+":"+c.secret, "-X", put, "--data-binary", "from curl", target)
		c.has("/"+name, "from curl")
	}
}
