// Package native tests the native API of the built binary, the same way in both modes.
package native

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const (
	get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
)

// TestAPI runs the tests that leave the store as it is on one store, one after the other.
func TestAPI(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		for _, test := range []struct {
			name string
			run  func(*testing.T, harness.Client, *harness.Store)
		}{
			{"Versions", versions}, {"Names", names}, {"Digests", digests}, {"Refusals", refusals}, {"Ranges", ranges},
			{"Conditions", conditions}, {"Listing", listing}, {"Deduplication", deduplication}, {"Buckets", buckets},
			{"Resuming", resuming}, {"TinyPieces", tinyPieces}, {"RacingPieces", racingPieces}, {"Tokens", tokens},
			{"Transactions", transactions}, {"TransactionsAreRefusedWhole", badTransactions},
			{"ListingsSeeWholeTransactions", wholeTransactions}, {"NoWriteSkew", noWriteSkew}, {"WritesIgnoreNothing", writesIgnoreNothing},
		} {
			t.Run(test.name, func(t *testing.T) { test.run(t, s.For(t), s) })
		}
	})
}

// refused requires an error of the API's form, whose message has the given words.
func refused(t *testing.T, reply harness.Reply, kind common.Kind, words string) {
	t.Helper()
	require.NoError(t, reply.Is(kind.Status()))
	body := harness.Decode[wire.Error](t, reply)
	require.EqualValues(t, kind, body.Code, body.Message)
	require.Contains(t, body.Message, words)
}

func history(c harness.Client, name string) []wire.Version {
	c.T.Helper()
	return harness.Decode[[]wire.Version](c.T, c.Want(200, get, "/versions/"+url.PathEscape(name), nil))
}

func versions(t *testing.T, c harness.Client, _ *harness.Store) {
	first := c.Put("v", []byte("one"), "Content-Type", "text/html")
	require.Equal(t, wire.Version{Name: "v", Version: 1, Size: 3, Hash: harness.Hash([]byte("one")), Time: first.Time}, first)
	require.WithinDuration(t, time.Now(), first.Time, time.Minute)
	second := c.Put("v", []byte("second"))
	c.Want(204, del, "/objects/v", nil)
	refused(t, c.Try(get, "/objects/v", nil), common.NotFound, "deleted")
	c.Want(404, head, "/objects/v", nil)

	all := history(c, "v")
	require.Equal(t, []wire.Version{first, second, {Name: "v", Version: 3, Time: all[2].Time}}, all)
	for _, method := range []string{get, head} {
		reply := c.Want(200, method, "/objects/v?version=1", nil)
		require.Equal(t, "SHA-256="+first.Hash, reply.Header.Get("Digest"))
		require.Equal(t, fmt.Sprintf(`"%x"`, md5.Sum([]byte("one"))), reply.Header.Get("ETag"))
		require.Equal(t, "text/html", reply.Header.Get("Content-Type"))
		require.Equal(t, "3", reply.Header.Get("Content-Length"))
		require.Equal(t, first.Time.Format(http.TimeFormat), reply.Header.Get("Last-Modified"))
		require.Equal(t, method == get, string(reply.Body) == "one")
	}
	c.Want(404, get, "/objects/v?version=3", nil)
	refused(t, c.Try(get, "/objects/v?version=4", nil), common.NoVersion, `"v"`)

	require.EqualValues(t, 4, harness.Decode[wire.Version](t, c.Want(200, post, "/restore/v", nil)).Version)
	require.NoError(t, c.Has("v", []byte("second")))
	c.Want(200, post, "/restore/v?version=1", nil)
	require.NoError(t, c.Has("v", []byte("one")))
	c.Want(204, del, "/objects/v?version=5", nil)
	require.NoError(t, c.Has("v", []byte("second")))
	require.EqualValues(t, 6, c.Put("v", nil).Version, "a number is not given twice")
	require.Empty(t, history(c, "never stored"))

	chunks := harness.Decode[wire.Location](t, c.Want(200, get, "/locate/v?version=1", nil)).Chunks
	require.Len(t, chunks, 1)
	disks := map[string]bool{}
	for i, shard := range chunks[0].Shards {
		require.Equal(t, i, shard.Index)
		require.Equal(t, wire.ShardOK, shard.State)
		require.NotEmpty(t, shard.Address)
		disks[shard.Disk] = true
	}
	require.Len(t, disks, harness.Geometry().Width())
}

func names(t *testing.T, c harness.Client, _ *harness.Store) {
	stored := []string{"n/a//b", "n/a/../b", "n/a+b", "n/a b", "n/a/", "n/a", "n/%41", "n/?#&=;", "n/Привет/😀", "n/\x01\n\r\x7f", "n/$a.b", `n/\"<>`, "n/" + strings.Repeat("é", 511)}
	for _, name := range stored {
		// Slashes as they are, so that any cleaning of the path shows.
		path := strings.ReplaceAll(harness.Object(name), "%2F", "/")
		require.Equal(t, name, harness.Decode[wire.Version](t, c.Want(200, put, path, []byte(name))).Name)
	}
	var listed []string
	for _, v := range workload.List(c, "/objects/", "prefix=n/&limit=2") {
		require.NoError(t, c.Has(v.Name, []byte(v.Name)))
		listed = append(listed, v.Name)
	}
	require.Equal(t, slices.Sorted(slices.Values(stored)), listed)
}

func digests(t *testing.T, c harness.Client, _ *harness.Store) {
	var data []byte // whose hash has both of the characters in which the alphabets differ
	for n := 0; !strings.Contains(harness.Hash(data), "+") || !strings.Contains(harness.Hash(data), "/"); n++ {
		data = fmt.Append(nil, n)
	}
	sum, std := sha256.Sum256(data), harness.Hash(data)
	for _, header := range [][2]string{
		{"Digest", "SHA-256=" + std}, {"Digest", "sha-256=" + base64.RawURLEncoding.EncodeToString(sum[:])},
		{"Digest", "Sha-256=" + url.QueryEscape(std)}, {"Digest", "SHA-256=" + strings.ToUpper(hex.EncodeToString(sum[:]))},
		{"Digest", "unixsum=1, SHA-256=" + std}, {"Content-Digest", "sha-256=:" + std + ":"}, {"Repr-Digest", "sha-512=:AA==:, sha-256=:" + std + ":"},
	} {
		require.Equal(t, std, c.Put("digest", data, header[:]...).Hash)
		refused(t, c.Try(put, "/objects/digest", []byte("other"), header[:]...), common.BadDigest, "nothing was stored")
	}
}

func refusals(t *testing.T, c harness.Client, s *harness.Store) {
	kept, large := []byte("kept"), harness.Random(1, 3*common.MiB)
	c.Put("safe", kept)
	wrong := "SHA-256=" + harness.Hash(kept)
	const path = "/objects/safe"
	refused(t, c.Try(put, path, large, "Digest", wrong), common.BadDigest, "SHA-256")
	refused(t, c.Try(put, path, large, "Digest", "SHA-256="+harness.Hash(nil)), common.BadDigest, "SHA-256")
	refused(t, c.Try(put, path, []byte("x"), "Digest", "SHA-256="+strings.Repeat("0", 64)), common.BadDigest, "SHA-256")
	refused(t, c.Try(put, path, []byte("x"), "Content-MD5", "AAAAAAAAAAAAAAAAAAAAAA=="), common.BadDigest, "MD5")
	refused(t, c.Try(put, path, kept, "Digest", "SHA-256=short"), common.Invalid, "Digest")
	refused(t, c.Try(put, path, kept, "Digest", "CRC=1"), common.Invalid, "no SHA-256")
	refused(t, c.Try(put, path, kept, "Digest", wrong, "Repr-Digest", "sha-256=:"+harness.Hash(nil)+":"), common.Invalid, "disagrees")
	refused(t, c.Try(put, path, kept, "Size", "5"), common.Invalid, "Size is 5")
	refused(t, c.Try(put, path, kept, "Size", "-4"), common.Invalid, "Size")
	refused(t, c.Try(put, path, kept, "Content-Range", "bytes 0-3/9"), common.Invalid, "Content-Range")
	refused(t, c.Try(put, path, kept, "Content-Type", "caf\xe9"), common.Invalid, "UTF-8")
	// Straight to the apiServer, since a proxy gives a short body a length, and answers a broken request itself.
	direct := c.At(s.APIs[0].URL)
	unsized := func(data []byte) io.Reader { return io.MultiReader(bytes.NewReader(data)) }
	refused(t, direct.Send(put, path, unsized(kept), "Size", "5"), common.IncompleteBody, "4 of the 5")
	refused(t, direct.Send(put, path, unsized(kept), "Size", "3"), common.Invalid, "longer")
	refused(t, c.Send(put, path, unsized(large), "Size", "4000000"), common.IncompleteBody, "4000000")
	refused(t, direct.Send(put, path, unsized(kept), "Size", "99999999999999999999"), common.TooLarge, "1 TiB")
	refused(t, c.Try(put, path+"?bucket=nowhere", kept), common.NoBucket, "nowhere")
	refused(t, c.Try(put, path+"?bucket=", kept), common.NoBucket, `""`)
	refused(t, c.Try(put, path+"?bucket=other;x", kept), common.Invalid, "query")
	refused(t, c.Try(del, path+"?version=0", nil), common.Invalid, "version")
	refused(t, c.Try(put, "/objects/"+strings.Repeat("n", 1025), kept), common.NameTooLong, "1024")
	refused(t, c.Try(put, "/objects/%ff", kept), common.Invalid, "UTF-8")
	refused(t, c.Try(put, "/objects/", kept), common.Invalid, "empty")
	refused(t, c.Try(http.MethodPatch, path, kept), common.BadMethod, "PUT")
	refused(t, c.Try(get, "/objects/?limit=x", nil), common.Invalid, "limit")
	refused(t, c.Try(get, "/nowhere", nil), common.NotFound, "/objects/")
	refused(t, c.As("", "").Try(put, path, kept), common.Unauthenticated, "key")
	refused(t, c.As(harness.AccessKey, "wrong").Try(put, path, kept), common.Unauthenticated, "wrong")

	for _, size := range []int{10, 2 * common.MiB} {
		conn := open(direct, put, path, size+1)
		conn.send(large[:size])
		require.NoError(t, conn.CloseWrite())
		refused(t, conn.reply(), common.IncompleteBody, "broke off")
	}
	require.Len(t, history(c, "safe"), 1)
	require.NoError(t, c.Has("safe", kept))
	require.Equal(t, harness.Hash(large), harness.Decode[wire.Version](t, c.Send(put, path, unsized(large))).Hash)
}

func ranges(t *testing.T, c harness.Client, _ *harness.Store) {
	c.Put("r", []byte("0123456789"))
	for spec, want := range map[string]string{"0-0": "0", "2-4": "234", "7-": "789", "-2": "89", "-99": "0123456789", "8-99999999999999999999": "89"} {
		reply := c.Want(206, get, "/objects/r", nil, "Range", "bytes="+spec)
		require.Equal(t, want, string(reply.Body))
		require.Equal(t, fmt.Sprintf("bytes %c-%c/10", want[0], want[len(want)-1]), reply.Header.Get("Content-Range"))
	}
	for _, spec := range []string{"10-", "10-12", "-0"} {
		reply := c.Try(get, "/objects/r", nil, "Range", "bytes="+spec)
		refused(t, reply, common.BadRange, "10 bytes")
		require.Equal(t, "bytes */10", reply.Header.Get("Content-Range"))
	}
	refused(t, c.Try(get, "/objects/r", nil, "Range", "bytes=5-2"), common.Invalid, "malformed")
	etag := c.Want(200, get, "/objects/r", nil, "Range", "bytes=0-1,4-5").Header.Get("ETag")
	c.Want(206, get, "/objects/r", nil, "Range", "bytes=1-", "If-Range", etag)
	c.Want(200, get, "/objects/r", nil, "Range", "bytes=1-", "If-Range", `"older"`)
}

func conditions(t *testing.T, c harness.Client, s *harness.Store) {
	const path = "/objects/c"
	refused(t, c.Try(put, path, nil, "If-Match", "*"), common.Precondition, "no object")
	reply := c.Want(200, put, path, []byte("a"), "If-None-Match", "*")
	etag := reply.Header.Get("ETag")
	refused(t, c.Try(put, path, nil, "If-None-Match", "*"), common.Precondition, "exists")
	refused(t, c.Try(put, path, nil, "If-Match", `"other"`), common.Precondition, "ETag")
	c.Want(412, del, path, nil, "If-Match", `"other"`)
	c.Want(412, get, path, nil, "If-Match", `"other"`)
	c.Want(412, get, path, nil, "If-Unmodified-Since", time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))
	require.Equal(t, etag, c.Want(304, get, path, nil, "If-None-Match", `"other", W/`+etag).Header.Get("ETag"))
	c.Want(304, get, path, nil, "If-Modified-Since", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat))
	c.Want(200, put, path, []byte("b"), "If-Match", strings.Trim(etag, `"`))
	c.Want(204, del, path, nil)

	statuses, clients := make([]int, 16), workload.Clients(s)
	var wg sync.WaitGroup
	for i := range statuses {
		wg.Go(func() {
			statuses[i] = clients[i%len(clients)].Try(put, path, fmt.Append(nil, i), "If-None-Match", "*").Status
		})
	}
	wg.Wait()
	require.NoError(t, c.Has("c", fmt.Append(nil, slices.Index(statuses, 200))))
	slices.Sort(statuses)
	require.Equal(t, append([]int{200}, slices.Repeat([]int{412}, 15)...), statuses)
}

func listing(t *testing.T, c harness.Client, _ *harness.Store) {
	for _, name := range []string{"l/a", "l/a", "l/a", "l/b/1", "l/b/2", "l/c", "l/d/e/f", "l/gone/x", "l/z"} {
		c.Put(name, []byte(name))
	}
	c.Want(204, del, "/objects/l/gone/x", nil)
	walk := func(route, query string) (seen []string) {
		for after := ""; ; {
			reply := c.Want(200, get, route+"?prefix=l/&"+query+"&after="+url.QueryEscape(after), nil)
			require.NotContains(t, string(reply.Body), "null")
			page := harness.Decode[wire.Page](t, reply)
			for _, v := range page.Objects {
				seen = append(seen, fmt.Sprint(v.Name, "@", v.Version))
			}
			if seen, after = append(seen, page.Prefixes...), page.Next; after == "" {
				return seen
			}
		}
	}
	require.Equal(t, []string{"l/a@3", "l/b/1@1", "l/b/2@1", "l/c@1", "l/d/e/f@1", "l/z@1"}, walk("/objects/", "limit=4"))
	require.Equal(t, []string{"l/a@3", "l/b/", "l/c@1", "l/d/", "l/z@1"}, walk("/objects/", "limit=1&delimiter=/"))
	require.Equal(t, []string{"l/a@3", "l/c@1", "l/z@1", "l/b/", "l/d/"}, walk("/objects/", "delimiter=/"))
	require.Equal(t, []string{"l/a@3", "l/a@2", "l/a@1", "l/b/", "l/c@1", "l/d/", "l/gone/", "l/z@1"}, walk("/versions/", "limit=1&delimiter=/"))
	require.Len(t, walk("/versions/", "limit=2"), 10)
	require.Empty(t, harness.Decode[wire.Page](t, c.Want(200, get, "/objects/?prefix=l/&limit=6", nil)).Next)
}

func deduplication(t *testing.T, c harness.Client, s *harness.Store) {
	c.Want(201, put, "/buckets/elsewhere", nil)
	narrow := harness.Decode[wire.Key](t, c.Want(201, post, "/keys", []byte(`{"grants": [{"right": "write", "bucket": "default", "prefix": "mine/"}]}`)))
	for _, size := range []int{5000, 5 * common.MiB} {
		data := harness.Random(size, size)
		declared := []string{"Digest", "SHA-256=" + harness.Hash(data), "Size", fmt.Sprint(size)}
		c.Put("original", data)
		before := s.ShardBytes()
		c.Put("again", data, declared...)
		refused(t, c.Try(put, "/objects/forged", make([]byte, size), declared...), common.BadDigest, "SHA-256")
		require.EqualValues(t, size, harness.Decode[wire.Version](t, c.Want(200, post, "/objects/skipped", nil, declared...)).Size)
		require.LessOrEqual(t, s.ShardBytes(), before)
		require.NoError(t, errors.Join(c.Has("again", data), c.Has("skipped", data)))

		// Knowing the digest is not enough without the right to read the content.
		c.Want(201, post, "/objects/x?bucket=elsewhere", nil, declared...)
		c.As(narrow.AccessKey, narrow.SecretKey).Want(201, post, "/objects/mine/x", nil, declared...)
	}
}

func buckets(t *testing.T, c harness.Client, _ *harness.Store) {
	refused(t, c.Try(put, "/buckets/A_B", nil), common.Invalid, "lower-case")
	c.Want(201, put, "/buckets/plain", nil)
	for _, name := range []string{"plain", "unmade"} {
		refused(t, c.Try(put, "/buckets/"+name, []byte(`{"keepVersions": 3}`)), common.Invalid, "enable versioning")
	}
	c.Want(200, put, "/buckets/default", []byte(`{"keepVersions": 5}`))
	const path = "/objects/x?bucket=plain"
	c.Want(200, put, path, []byte("one"))
	c.Want(200, put, path, []byte("two"))
	require.Len(t, workload.List(c, "/versions/", "bucket=plain"), 1)
	refused(t, c.Try(get, "/objects/?bucket=plain/x", nil), common.NoBucket, "plain/x")
	refused(t, c.Try(del, "/buckets/plain", nil), common.Conflict, "not empty")
	refused(t, c.Try(del, "/buckets/default", nil), common.Conflict, "native API")
	c.Want(204, del, path, nil)
	c.Want(204, del, "/buckets/plain", nil)
	refused(t, c.Try(put, path, nil), common.NoBucket, "plain")
	assert.Equal(t, "enabled", harness.Decode[wire.Bucket](t, c.Want(201, put, "/buckets/plain", []byte(`{"versioning": "enabled"}`))).Versioning)
	refused(t, c.Try(put, "/buckets/plain", []byte(`{"versioning": "off"}`)), common.Invalid, "suspended")
}
