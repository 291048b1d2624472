package s3_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// upload is a multipart upload, and the path that names it.
type upload struct {
	client
	id, path string
}

func (c client) begin(path string, headers ...string) upload {
	id := c.want(200, post, path+"?uploads", "", headers...).one("UploadId")
	return upload{c, id, path + "?uploadId=" + id}
}

func (u upload) partPath(number int) string { return fmt.Sprint(u.path, "&partNumber=", number) }

func chosen(number int, etag string) string {
	return fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", number, etag)
}

// part sends each part to another apiServer, and returns its element for completion.
func (u upload) part(number int, data string) string {
	servers := u.servers()
	return chosen(number, servers[number%len(servers)].want(200, put, u.partPath(number), data).Header.Get("ETag"))
}

func completion(parts ...string) string {
	return "<CompleteMultipartUpload>" + strings.Join(parts, "") + "</CompleteMultipartUpload>"
}

func testUploads(t *testing.T, c client) {
	source := random(5, 6*mib)
	c.want(200, put, "/source", source)
	u, other := c.begin("/big", "X-Amz-Meta-Kind", "joined"), c.begin("/other")
	copyPart := func(number int, headers ...string) string {
		return chosen(number, c.want(200, put, u.partPath(number), "", append(headers, "X-Amz-Copy-Source", c.bucket+"/source")...).one("ETag"))
	}
	stale, last := u.part(1, "replaced"), u.part(9, "end")
	c.try(post, u.path, completion(stale, last)).fails(400, "EntityTooSmall")
	first, second := copyPart(1), copyPart(4, "X-Amz-Copy-Source-Range", fmt.Sprintf("bytes=3-%d", 5*mib+2))
	c.try(put, u.partPath(5), "", "X-Amz-Copy-Source", c.bucket+"/source", "X-Amz-Copy-Source-Range", fmt.Sprint("bytes=0-", 6*mib)).fails(400, "InvalidRange")
	c.try(put, u.partPath(10001), "x").fails(400, "InvalidArgument")

	page := c.want(200, get, u.path+"&max-parts=2", "")
	require.Equal(t, []string{"1", "4"}, page.all("PartNumber"))
	require.Equal(t, []string{"9"}, c.want(200, get, u.path+"&part-number-marker="+page.one("NextPartNumberMarker"), "").all("PartNumber"))
	page = c.want(200, get, "?uploads&max-uploads=1", "")
	require.Equal(t, u.id, page.one("UploadId"))
	require.Equal(t, other.id, c.want(200, get, "?uploads&key-marker=big&upload-id-marker="+page.one("NextUploadIdMarker"), "").one("UploadId"))

	list := completion(first, second, last)
	c.try(post, u.path, completion(stale, second, last)).fails(400, "InvalidPart")
	c.try(post, u.path, completion(second, first)).fails(400, "InvalidPartOrder")
	c.try(post, u.path, list, "X-Amz-Mp-Object-Size", "1").fails(400, "InvalidRequest")
	c.try(post, u.path, list, "If-Match", "*").fails(404, "NoSuchKey")
	c.try(post, "/source?uploadId="+u.id, list).fails(404, "NoSuchUpload")
	etag := c.want(200, post, u.path, list, "If-None-Match", "*").one("ETag")
	require.True(t, strings.HasSuffix(etag, `-3"`), etag)
	require.Equal(t, etag, c.want(200, post, u.path, list).one("ETag"), "a repeat")

	require.Equal(t, "joined", c.has("/big", source+source[3:5*mib+3]+"end").Header.Get("X-Amz-Meta-Kind"))
	require.Equal(t, "3", c.want(206, get, "/big?partNumber=3", "").holds("end").Header.Get("X-Amz-Mp-Parts-Count"))
	attributes := c.want(200, get, "/big?attributes", "", "X-Amz-Object-Attributes", "ObjectSize,ObjectParts", "X-Amz-Part-Number-Marker", "1")
	require.Equal(t, fmt.Sprint(11*mib+3), attributes.one("ObjectSize"))
	require.Equal(t, []string{fmt.Sprint(5 * mib), "3"}, attributes.all("Size"))

	c.want(204, del, other.path, "")
	c.try(put, other.partPath(1), "late").fails(404, "NoSuchUpload")
	require.Empty(t, c.want(200, get, "?uploads", "").all("UploadId"))
}

func testPartResent(t *testing.T, c client) {
	first, again := random(6, 5*mib), random(7, 5*mib)
	u := c.begin("/k")
	list := completion(u.part(1, first), u.part(2, "end"))

	// The second body ends only after the completion.
	body, feed := io.Pipe()
	r := c.request(put, u.partPath(1), again)
	r.Body, r.GetBody = body, nil
	outcome := make(chan reply, 1)
	go func() { outcome <- c.send(c.sign(r, time.Now())) }()
	_, err := io.WriteString(feed, again[:len(again)-1])
	require.NoError(t, err)
	c.want(200, post, u.path, list)
	_, _ = io.WriteString(feed, again[len(again)-1:]) // the server may have answered already
	require.NoError(t, feed.Close())
	(<-outcome).fails(404, "NoSuchUpload")
	c.has("/k", first+"end")

	// In a true race either may win, and the object is whole or absent.
	for round := range 5 {
		path := fmt.Sprint("/race", round)
		u := c.begin(path)
		list := completion(u.part(1, "first"))
		go func() { outcome <- c.try(put, u.partPath(1), "again") }()
		time.Sleep(time.Duration(round) * 2 * time.Millisecond)
		if completed, resent := c.try(post, u.path, list), <-outcome; completed.Status == 200 {
			resent.fails(404, "NoSuchUpload")
			c.has(path, "first")
		} else {
			completed.fails(400, "InvalidPart")
			c.want(404, head, path, "")
		}
	}
}

// minio-go gives the condition when it starts an upload, and not when it completes it.
func testConditionalUploads(t *testing.T, c client) {
	late := c.begin("/k", "If-None-Match", "*")
	etag := c.want(200, put, "/k", "first").Header.Get("ETag")
	c.try(post, late.path, completion(late.part(1, "late"))).fails(412, "PreconditionFailed")
	c.try(post, "/k?uploads", "", "If-None-Match", "*").fails(412, "PreconditionFailed")
	c.has("/k", "first")

	next := c.begin("/k", "If-Match", etag)
	parts := completion(next.part(1, "next"))
	c.try(post, next.path, parts, "If-None-Match", "*").fails(412, "PreconditionFailed")
	c.want(200, post, next.path, parts)
	c.has("/k", "next")
}
