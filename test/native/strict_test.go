package native

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
)

func writesIgnoreNothing(t *testing.T, c harness.Client, _ *harness.Store) {
	const path = "/objects/strict"
	etag := c.Want(200, put, path, []byte("kept")).Header.Get("ETag")
	for _, query := range []string{"?versionId=3", "?Bucket=other", "?name=other", "?=", "?bucket=default&bucket=other"} {
		refused(t, c.Try(del, path+query, nil), common.Invalid, "parameter")
		refused(t, c.Try(put, path+query, nil), common.Invalid, "parameter")
	}
	refused(t, c.Try(del, path, nil, "If-Unmodified-Since", time.Unix(1e9, 0).UTC().Format(http.TimeFormat)), common.NotImplemented, "If-Match")
	c.Want(412, post, "/restore/strict?version=1", nil, "If-Match", `"other"`)
	c.Want(412, post, "/restore/strict?version=1", nil, "If-None-Match", "*")

	body := []byte(`{"operations": [{"op": "delete", "name": "strict"}]}`)
	refused(t, c.Try(post, "/transactions", body, "If-Match", `"other"`), common.Invalid, "If-Match")
	refused(t, c.Try(post, "/transactions", body, "Digest", "SHA-256="+harness.Hash(nil)), common.BadDigest, "digest")
	refused(t, c.Try(post, "/transactions", body, "Content-MD5", strings.Repeat("0", 32)), common.BadDigest, "digest")
	refused(t, c.Try(del, path, []byte(`{"version": 3}`)), common.Invalid, "no body")
	refused(t, c.Send(post, "/maintain", io.MultiReader(strings.NewReader(`{"dryRun": true}`))), common.Invalid, "no body")
	refused(t, c.Try(put, path, []byte("tail"), "Range", "bytes=4-"), common.Invalid, "Range")
	refused(t, c.Try(del, "/disks/any?force=", nil), common.Invalid, "neither true nor false")
	location := begin(c, "strict", []byte("piece"))
	refused(t, c.Try(put, location, []byte("pie"), "Content-MD5", strings.Repeat("0", 32)), common.Invalid, "digest of its own")
	// The fault at the end is never reached.
	refused(t, c.Try(post, "/transactions", []byte(`{"operations": [`+strings.Repeat("{},", 100_000)+"!")), common.Invalid, "1001 operations")
	require.Len(t, history(c, "strict"), 1)

	c.Want(200, post, "/restore/strict?version=1", nil, "If-Match", etag)
	c.Want(200, post, "/transactions", body, "Digest", "SHA-256="+harness.Hash(body))
}
