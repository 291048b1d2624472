package s3_test

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	miniosigner "github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func crc(data string) string {
	return base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE([]byte(data))))
}

func contentMD5(data string) string {
	sum := md5.Sum([]byte(data))
	return base64.StdEncoding.EncodeToString(sum[:])
}

func sha(data string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(data))) }

func testUnsignedTrailer(t *testing.T, c client) {
	send := func(path, data, trailer string, headers ...string) reply {
		var body strings.Builder
		for chunk := range slices.Chunk([]byte(data), 70_000) {
			fmt.Fprintf(&body, "%x\r\n%s\r\n", len(chunk), chunk)
		}
		return c.try(put, path, body.String()+"0\r\n"+trailer+"\r\n", append([]string{
			payloadHeader, "STREAMING-UNSIGNED-PAYLOAD-TRAILER", "Content-Encoding", "aws-chunked",
			"X-Amz-Trailer", "x-amz-checksum-crc32", "X-Amz-Decoded-Content-Length", strconv.Itoa(len(data)),
		}, headers...)...)
	}
	for _, size := range []int{0, 11, 3 * mib} {
		data := random(size, size)
		right := "x-amz-checksum-crc32:" + crc(data) + "\r\n"
		send("/bad", data, "x-amz-checksum-crc32:"+crc("other")+"\r\n").fails(400, "BadDigest")
		send("/bad", data, "").fails(400, "MalformedTrailerError")
		send("/bad", data, right, "X-Amz-Decoded-Content-Length", strconv.Itoa(size+1)).fails(400, "IncompleteBody")
		c.want(404, head, "/bad", "")

		require.Equal(t, crc(data), send("/good", data, right).is(200).Header.Get("X-Amz-Checksum-Crc32"))
		require.Empty(t, c.has("/good", data).Header.Values("Content-Encoding"))
		send("/zipped", data, right, "Content-Encoding", "aws-chunked,gzip").is(200)
		require.Equal(t, "gzip", c.has("/zipped", data).Header.Get("Content-Encoding"))
	}
}

type closingHash struct{ hash.Hash }

func (closingHash) Close() {}

func testSignedChunks(_ *testing.T, c client) {
	data := random(1, 2*mib)
	send := func(path, trailer string, alter func([]byte) []byte) reply {
		r := c.request(put, path, data)
		if trailer != "" {
			r.Trailer = http.Header{"x-amz-checksum-crc32": {trailer}}
		}
		r = miniosigner.StreamingSignV4(r, c.key, c.secret, "", region, int64(len(data)), time.Now().UTC(), closingHash{sha256.New()})
		body, err := io.ReadAll(r.Body)
		require.NoError(c.t, err)
		r.Body, r.GetBody, r.Trailer, r.TransferEncoding = io.NopCloser(bytes.NewReader(alter(body))), nil, nil, nil
		return c.send(r)
	}
	same := func(body []byte) []byte { return body }
	// Only the end is altered, so that the reply does not race with the rest of the body.
	flipAfter := func(label string, distance int) func([]byte) []byte {
		return func(body []byte) []byte {
			body[bytes.LastIndex(body, []byte(label))+len(label)+distance] ^= 1
			return body
		}
	}
	send("/bad", crc("other"), same).fails(400, "BadDigest")
	send("/bad", crc(data), flipAfter("x-amz-checksum-crc32:", 0)).fails(403, "SignatureDoesNotMatch")
	send("/bad", crc(data), flipAfter("x-amz-trailer-signature:", 0)).fails(403, "SignatureDoesNotMatch")
	for _, trailer := range []string{"", crc(data)} {
		send("/bad", trailer, flipAfter("chunk-signature=", 0)).fails(403, "SignatureDoesNotMatch")
		send("/bad", trailer, flipAfter("\r\n0;chunk-signature=", -30)).fails(403, "SignatureDoesNotMatch")
		send("/good", trailer, same).is(200)
		c.has("/good", data)
	}
	c.want(404, head, "/bad", "")
}

func testDigests(t *testing.T, c client) {
	for _, data := range []string{"small", random(2, 2*mib)} {
		c.try(put, "/bad", data, payloadHeader, sha("other")).fails(400, "XAmzContentSHA256Mismatch")
		c.try(put, "/bad", data, "Content-MD5", contentMD5("other")).fails(400, "BadDigest")
		c.try(put, "/bad", data, "X-Amz-Checksum-Crc32", crc("other")).fails(400, "BadDigest")
		c.try(put, "/bad", data, "X-Amz-Checksum-Sha256", harness.Hash(nil)).fails(400, "BadDigest")
		c.try(put, "/bad", data, payloadHeader, sha(data), "X-Amz-Checksum-Sha256", harness.Hash(nil)).fails(400, "BadDigest")
		c.want(200, put, "/good", data, payloadHeader, sha(data), "Content-MD5", contentMD5(data), "X-Amz-Checksum-Sha256", harness.Hash([]byte(data)))
		// The store has this content now, and must still look at what is sent.
		c.try(put, "/bad", data[1:]+"!", payloadHeader, sha(data)).fails(400, "XAmzContentSHA256Mismatch")
	}
	c.try(put, "/bad", "x", payloadHeader, strings.Repeat("0", 64)).fails(400, "InvalidArgument")
	c.try(put, "/bad", "x", "X-Amz-Checksum-Sha256", base64.StdEncoding.EncodeToString(make([]byte, 32))).fails(400, "BadDigest")
	c.try(put, "/bad", "x", "Content-MD5", "short").fails(400, "InvalidDigest")
	c.want(404, head, "/bad", "")

	const body = "<Delete><Object><Key>good</Key></Object></Delete>"
	c.try(post, "?delete", body, "X-Amz-Checksum-Crc32", crc("other")).fails(400, "BadDigest")
	c.try(post, "?delete", body, "Content-MD5", contentMD5("other")).fails(400, "BadDigest")
	c.try(post, "?delete", body, payloadHeader, sha("other")).fails(400, "XAmzContentSHA256Mismatch")
	c.want(200, head, "/good", "")
	require.Equal(t, "good", c.want(200, post, "?delete", body, "X-Amz-Checksum-Crc32", crc(body)).one("Key"))
	c.want(404, head, "/good", "")
}

// testChecksums relies on the SDK, which computes each checksum by itself on the way in and on the way out.
func testChecksums(t *testing.T, c client) {
	sdk, data := c.sdk(), random(3, 5*mib+1000)
	for _, algorithm := range []types.ChecksumAlgorithm{"CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"} {
		header := "X-Amz-Checksum-" + string(algorithm)
		checksum := func(path string, headers ...string) string {
			return c.try(head, path, "", append(headers, "X-Amz-Checksum-Mode", "ENABLED")...).Header.Get(header)
		}
		_, err := sdk.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &c.bucket, Key: new("whole"), Body: strings.NewReader(data), ChecksumAlgorithm: algorithm})
		require.NoError(t, err)
		whole := checksum("/whole")
		require.NotEmpty(t, whole, algorithm)
		require.Empty(t, checksum("/whole", "Range", "bytes=0-9"), "a partial body has no checksum")
		require.Empty(t, c.want(200, head, "/whole", "").Header.Get(header), "it was not asked for")

		kind := "FULL_OBJECT"
		if strings.HasPrefix(string(algorithm), "SHA") {
			kind = "COMPOSITE"
		}
		u := c.begin("/parts", "X-Amz-Checksum-Algorithm", string(algorithm), "X-Amz-Checksum-Type", kind)
		list := completion(u.part(1, data[:5*mib]), u.part(2, data[5*mib:]))
		c.try(post, u.path, list, header, crc("other")).fails(400, "BadDigest")
		joined := c.want(200, post, u.path, list).one("Checksum" + string(algorithm))
		require.Equal(t, joined, checksum("/parts"))
		if kind == "FULL_OBJECT" {
			require.Equal(t, whole, joined, algorithm)
		} else {
			require.True(t, strings.HasSuffix(joined, "-2"), joined)
		}
	}
	c.try(put, "/whole", "", "X-Amz-Copy-Source", c.bucket+"/parts", "X-Amz-Checksum-Algorithm", "CRC32", "If-None-Match", "*").fails(412, "PreconditionFailed")
	copied := c.want(200, put, "/copy", "", "X-Amz-Copy-Source", c.bucket+"/parts", "X-Amz-Checksum-Algorithm", "CRC32")
	require.Equal(t, crc(data), copied.one("ChecksumCRC32"))
	partial := c.want(206, get, "/copy", "", "X-Amz-Checksum-Mode", "ENABLED", "Range", "bytes=1-")
	require.Empty(t, partial.holds(data[1:]).Header.Get("X-Amz-Checksum-Crc32"))
}

func testExpect(t *testing.T, c client) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(c.url, "http://"))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	replies := bufio.NewReader(conn)
	expect := func(status int) {
		response, err := http.ReadResponse(replies, nil)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, status, response.StatusCode)
	}
	for _, body := range []string{"", "second"} {
		r := miniosigner.SignV4(*c.request(put, "/k", body, "Expect", "100-continue"), c.key, c.secret, "", region)
		require.Contains(t, r.Header.Get("Authorization"), "SignedHeaders=expect;")
		var text strings.Builder
		require.NoError(t, r.Write(&text))
		_, err := io.WriteString(conn, strings.TrimSuffix(text.String(), body))
		require.NoError(t, err)
		expect(100)
		_, err = io.WriteString(conn, body)
		require.NoError(t, err)
		expect(200)
		c.has("/k", body)
	}
}
