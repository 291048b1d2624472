package s3_test

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"
)

func testQuota(t *testing.T, c client) {
	const quota = 5*mib + 1000
	over := func(r reply) {
		t.Helper()
		r.fails(403, "QuotaExceeded")
		require.Contains(t, r.one("Message"), fmt.Sprintf("%q has a quota", c.bucket))
	}
	c.store.For(t).Want(200, put, "/buckets/"+c.bucket, fmt.Appendf(nil, `{"quota": %d}`, quota))
	for _, setting := range [][2]string{{"?tagging", someTags}, {"?lifecycle", someLifecycle}, {"?cors", someCORS}, {"?policy", c.policy("")}} {
		require.Contains(t, []int{200, 204}, c.try(put, setting[0], setting[1]).Status)
		c.want(204, del, setting[0], "")
	}
	c.want(200, put, "?acl", "", "X-Amz-Acl", "private")
	c.want(200, put, "", "")

	c.want(200, put, "/small", random(1, 500))
	u := c.begin("/joined")
	first := u.part(1, random(2, 5*mib))
	u.part(2, random(3, 500))
	over(c.try(put, "/more", "x"))
	over(c.try(put, u.partPath(3), "x"))
	over(c.try(put, u.partPath(3), "", "X-Amz-Copy-Source", c.bucket+"/small"))
	over(c.try(put, "/more", "", "X-Amz-Copy-Source", c.bucket+"/small"))
	over(c.submit(c.form(func(*minio.PostPolicy) error { return nil }), "x"))
	_, err := c.sdk().PutObject(t.Context(), &s3.PutObjectInput{Bucket: &c.bucket, Key: new("more"), Body: strings.NewReader(random(4, 8*mib))})
	require.ErrorContains(t, err, "QuotaExceeded")
	// This client reads no reply until it has sent all of its body.
	conn, err := net.Dial("tcp", strings.TrimPrefix(c.servers()[0].url, "http://"))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	require.NoError(t, c.sign(c.servers()[0].request(put, "/more", random(4, 24*mib)), time.Now()).Write(conn))
	status, err := bufio.NewReader(conn).ReadString('\n')
	require.NoError(t, err)
	require.Contains(t, status, "403")
	c.want(404, head, "/more", "")

	// None of these adds a byte.
	c.want(200, post, u.path, completion(first, u.part(2, random(5, 500))))
	c.want(200, put, "/small", random(6, 500))
	c.want(200, put, "/small", "", "X-Amz-Copy-Source", c.bucket+"/small", "X-Amz-Metadata-Directive", "REPLACE")
	c.want(200, put, "/small?tagging", someTags)
	c.want(200, put, "/empty", "")

	c.want(204, del, "/small", "")
	aborted := c.begin("/aborted")
	aborted.part(1, random(7, 500))
	over(c.try(put, "/more", "x"))
	c.want(204, del, aborted.path, "")
	c.want(200, put, "/more", random(8, 500))
	c.want(200, put, "?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>")
	over(c.try(put, "/more", "x"))
}
