package s3_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func testNames(t *testing.T, c client) {
	names := []string{".", "..", "/lead", "a b", "a%2Fb", "a+b.txt", "a/../b", "a<&>\"'", "d/", "dir1", "dir1/entry", "http://x//y", "line\r\nbreak", "q?x=1#y", "ключ/файл"}
	for _, name := range names {
		c.want(200, put, object(name), strings.TrimPrefix(name, "d/"))
	}
	for _, name := range names {
		c.has(object(name), strings.TrimPrefix(name, "d/"))
	}
	require.Equal(t, names, c.want(200, get, "?list-type=2", "").all("Key"))
	c.want(404, head, "/d", "")
	require.Equal(t, "0", c.want(200, head, "/d/", "").Header.Get("Content-Length"))

	for _, listing := range []string{"", "list-type=2&", "versions&"} {
		encoded := c.want(200, get, "?"+listing+"encoding-type=url&delimiter=/", "")
		require.Equal(t, "url", encoded.one("EncodingType"))
		require.Subset(t, encoded.all("Key"), []string{"a%2Bb.txt", "a%20b", "a%252Fb"})
		require.Contains(t, encoded.all("Prefix"), url.QueryEscape("ключ")+"/")
		encoded = c.want(200, get, "?"+listing+"encoding-type=url&prefix="+url.QueryEscape("клю"), "")
		require.Equal(t, url.QueryEscape("клю"), encoded.one("Prefix"))
		require.Equal(t, url.QueryEscape("ключ")+"/"+url.QueryEscape("файл"), encoded.one("Key"))
	}

	hosted := c.in("dir1").request(get, "/entry", "")
	hosted.Host = c.bucket + ".localhost:" + hosted.URL.Port()
	c.send(c.sign(hosted, time.Now())).is(200).holds("dir1/entry")
	c.store.For(t).Want(200, get, "/objects/dir1?bucket="+c.bucket, nil)

	c.want(200, put, object(strings.Repeat("я", 512)), "")
	c.try(put, object(strings.Repeat("x", 1025)), "").fails(400, "KeyTooLongError")
	c.try(put, "/%FF", "").fails(400, "InvalidRequest")
}

func testRanges(t *testing.T, c client) {
	data := random(4, 9*mib+7)
	c.want(200, put, "/table.parquet", data)
	tail := c.want(206, get, "/table.parquet", "", "Range", "bytes=-8").holds(data[len(data)-8:])
	require.Equal(t, fmt.Sprintf("bytes %d-%d/%d", len(data)-8, len(data)-1, len(data)), tail.Header.Get("Content-Range"))
	c.want(206, get, "/table.parquet", "", "Range", fmt.Sprintf("bytes=%d-%d", len(data)-8, len(data)+100)).holds(data[len(data)-8:])
	c.try(get, "/table.parquet", "", "Range", fmt.Sprintf("bytes=%d-", len(data))).fails(416, "InvalidRange")
	c.want(200, head, "/table.parquet", "", "Range", "bytes=9-1")
}

func testRacingCreators(t *testing.T, c client) {
	servers := c.servers()
	for round := range 5 {
		path, statuses := fmt.Sprint("/lock", round), make([]int, 16)
		var wg sync.WaitGroup
		for i := range statuses {
			wg.Go(func() {
				statuses[i] = servers[i%len(servers)].try(put, path, fmt.Sprint(i), "If-None-Match", "*").Status
			})
		}
		wg.Wait()
		c.has(path, fmt.Sprint(slices.Index(statuses, 200)))
		require.Equal(t, append([]int{200}, slices.Repeat([]int{412}, 15)...), slices.Sorted(slices.Values(statuses)))
	}
}

func testConditions(t *testing.T, c client) {
	c.try(put, "/k", "0", "If-Match", `"abc"`).fails(404, "NoSuchKey")
	c.want(404, head, "/k", "")
	first := c.want(200, put, "/k", "1").Header.Get("ETag")
	second := c.want(200, put, "/k", "2", "If-Match", first).Header.Get("ETag")
	third := c.want(200, put, "/k", "3", "If-Match", strings.Trim(second, `"`)).Header.Get("ETag")
	c.try(put, "/k", "4", "If-Match", first).fails(412, "PreconditionFailed")

	c.try(get, "/k", "", "If-Match", first).fails(412, "PreconditionFailed")
	c.want(304, get, "/k", "", "If-None-Match", third)
	summed := c.want(200, put, "/summed", "", "X-Amz-Checksum-Crc32", "AAAAAA==").Header.Get("ETag")
	fresh := c.want(304, get, "/summed", "", "If-None-Match", summed, "X-Amz-Checksum-Mode", "ENABLED").Header
	require.Equal(t, summed, fresh.Get("ETag"))
	require.Empty(t, fresh.Get("X-Amz-Checksum-Crc32"))
	modified := c.want(200, get, "/k", "", "If-Match", strings.Trim(third, `"`)).Header.Get("Last-Modified")

	for _, wrong := range [][]string{
		{"If-Match", first}, {"If-Match", ""}, {"If-None-Match", "*"}, {"X-Amz-If-Match-Size", "2"},
		{"X-Amz-If-Match-Last-Modified-Time", time.Unix(1e9, 0).UTC().Format(http.TimeFormat)},
	} {
		c.try(del, "/k", "", wrong...).fails(412, "PreconditionFailed")
	}
	require.Equal(t, "PreconditionFailed", c.want(200, post, "?delete", "<Delete><Object><Key>k</Key><ETag>"+first+"</ETag></Object></Delete>").one("Code"))
	c.has("/k", "3")
	c.want(204, del, "/k", "", "If-Match", third, "X-Amz-If-Match-Size", "1", "X-Amz-If-Match-Last-Modified-Time", modified)
	c.try(del, "/k", "", "If-Match", third).fails(404, "NoSuchKey")
	c.want(204, del, "/k", "")
}

func testListing(t *testing.T, c client) {
	for _, name := range []string{"a", "b/1", "b/2", "b0", "c/d/1", "e"} {
		c.want(200, put, object(name), name)
	}
	require.Equal(t, []string{"b0", "c/d/1", "e"}, c.want(200, get, "?list-type=2&start-after=b/2", "").all("Key"))
	require.Equal(t, []string{"e"}, c.want(200, get, "?marker=c/d/1", "").all("Key"))
	for _, paging := range []struct{ query, parameter, element string }{
		{"list-type=2&", "continuation-token", "NextContinuationToken"}, {"", "marker", "NextMarker"}, {"versions&", "key-marker", "NextKeyMarker"},
	} {
		var seen []string
		for next := []string{""}; len(next) > 0; {
			page := c.want(200, get, "?"+paging.query+"delimiter=/&max-keys=1&"+paging.parameter+"="+url.QueryEscape(next[0]), "")
			seen, next = slices.Concat(seen, page.all("Key"), page.all("Prefix")[1:]), page.all(paging.element)
			require.Equal(t, fmt.Sprint(len(next) > 0), page.one("IsTruncated"))
		}
		require.Equal(t, []string{"a", "b/", "b0", "c/", "e"}, seen, paging.parameter)
	}
	c.try(get, "?max-keys=-1", "").fails(400, "InvalidArgument")
	c.try(get, "?list-type=2&continuation-token=!", "").fails(400, "InvalidArgument")
	c.in("no-such-bucket").try(get, "?list-type=2", "").fails(404, "NoSuchBucket")
}

const versionHeader = "X-Amz-Version-Id"

func (c client) versioning(status string) {
	c.want(200, put, "?versioning", "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>")
}

func testVersions(t *testing.T, c client) {
	require.Empty(t, c.want(200, put, "/k", "plain").Header.Get(versionHeader))
	c.versioning("Enabled")
	ids := []string{"null"}
	for i := range 7 {
		ids = append(ids, c.want(200, put, "/k", fmt.Sprint(i)).Header.Get(versionHeader))
	}
	marker := c.want(204, del, "/k", "").Header.Get(versionHeader)
	require.Equal(t, "true", c.want(404, head, "/k", "").Header.Get("X-Amz-Delete-Marker"))
	c.try(get, "/k?versionId="+marker, "").fails(405, "MethodNotAllowed")
	c.has("/k?versionId=null", "plain")
	c.has("/k?versionId="+ids[3], "2")

	var seen []string
	for after := ""; ; {
		page := c.want(200, get, "?versions&max-keys=4"+after, "")
		if seen = append(seen, page.all("VersionId")...); page.one("IsTruncated") == "false" {
			break
		}
		after = "&key-marker=k&version-id-marker=" + page.one("NextVersionIdMarker")
	}
	slices.Reverse(seen)
	require.Equal(t, append(ids, marker), seen)

	c.want(204, del, "/k?versionId="+marker, "")
	c.has("/k", "6")
	c.versioning("Suspended")
	c.want(200, put, "/k", "suspended")
	c.has("/k?versionId=null", "suspended")

	// The name's numbers start again, and an old ID must not reach the new version.
	for _, id := range ids {
		c.want(204, del, "/k?versionId="+id, "")
	}
	c.versioning("Enabled")
	c.want(200, put, "/k", "new 1")
	c.want(200, put, "/k", "new 2")
	c.try(get, "/k?versionId="+ids[1], "").fails(404, "NoSuchVersion")
	c.want(204, del, "/k?versionId="+ids[1], "")
	c.try(del, "/k?versionId=", "").fails(400, "InvalidArgument")
	c.has("/k", "new 2")
}

func testCopies(t *testing.T, c client) {
	const from = "X-Amz-Copy-Source"
	source := c.bucket + object("a+b ü")
	etag := c.want(200, put, object("a+b ü"), "data", "Content-Type", "text/html", "X-Amz-Meta-Colour", "grün", "X-Amz-Tagging", "team=x%20y").Header.Get("ETag")
	require.Equal(t, etag, c.want(200, put, "/same", "", from, source, "X-Amz-Meta-Colour", "ignored").one("ETag"))
	same := c.has("/same", "data").Header
	require.Equal(t, []string{"text/html", "grün", "1"}, []string{same.Get("Content-Type"), same.Get("X-Amz-Meta-Colour"), same.Get("X-Amz-Tagging-Count")})
	require.Contains(t, same.Get("Content-Security-Policy"), "sandbox")
	require.NotContains(t, same.Get("Content-Security-Policy"), "allow-same-origin")
	require.Equal(t, "x y", c.want(200, get, "/same?tagging", "").one("Value"))

	c.try(put, "/same", "", from, c.bucket+"/same").fails(400, "InvalidRequest")
	c.want(200, put, "/same", "", from, c.bucket+"/same", "X-Amz-Metadata-Directive", "REPLACE", "X-Amz-Tagging-Directive", "REPLACE")
	same = c.has("/same?response-content-disposition=attachment%3B%20filename%3Dx", "data").Header
	require.Equal(t, []string{"attachment; filename=x", "", ""}, []string{same.Get("Content-Disposition"), same.Get("X-Amz-Meta-Colour"), same.Get("X-Amz-Tagging-Count")})
	c.try(put, "/none", "", from, source, from+"-If-None-Match", etag).fails(412, "PreconditionFailed")
	c.try(put, "/none", "", from, c.bucket+"/absent").fails(404, "NoSuchKey")

	const rename = "X-Amz-Rename-Source"
	c.try(put, "/same?renameObject", "", rename, source, "If-None-Match", "*").fails(412, "PreconditionFailed")
	c.try(put, "/moved?renameObject", "", rename, source, rename+"-If-Match", `"other"`).fails(412, "PreconditionFailed")
	c.want(200, put, "/moved?renameObject", "", rename, "/"+source, rename+"-If-Match", etag)
	c.want(200, put, "/final?renameObject", "", rename, "moved")
	require.Equal(t, "grün", c.has("/final", "data").Header.Get("X-Amz-Meta-Colour"))
	require.Equal(t, []string{"final", "same"}, c.want(200, get, "", "").all("Key"))
}
