package cli_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/common"
	"doss/test/harness"
	"doss/test/presign"
)

func TestClient(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){
		"list": testList, "reader": testReader, "errors": testErrors, "pieces": testPieces, "multipart": testMultipart, "example": testExample,
	})
}

func testList(t *testing.T, s *harness.Store, _ user) {
	for _, name := range []string{"l/a", "l/a", "l/b/1", "l/b/2", "l/c", "l/d/1", "l/e"} {
		s.Put(name, nil)
	}
	c := newClient(t, client.Options{Endpoint: s.URL})
	for _, size := range []int{1, 2, 0} {
		list := func(o client.ListOptions) (names []string) {
			o.Prefix, o.PageSize = "l/", size
			for entry, err := range c.List(t.Context(), o) {
				require.NoError(t, err)
				assert.Equal(t, strings.HasSuffix(entry.Name, "/"), entry.IsPrefix)
				names = append(names, entry.Name[2:])
			}
			return names
		}
		assert.Equal(t, []string{"a", "b/", "c", "d/", "e"}, list(client.ListOptions{Delimiter: "/"}))
		assert.Equal(t, []string{"a", "a", "b/", "c", "d/", "e"}, list(client.ListOptions{Delimiter: "/", Versions: true}))
		assert.Equal(t, []string{"b/2", "c", "d/1", "e"}, list(client.ListOptions{After: "l/b/1"}))
		assert.Equal(t, []string{"b/2", "c", "d/1", "e"}, list(client.ListOptions{After: "l/b/1", Versions: true}))
	}
}

func testReader(t *testing.T, s *harness.Store, _ user) {
	data := harness.Random(30, 3000)
	s.Put("reader", data, "Content-Encoding", "gzip")
	s.Put("reader/empty", nil)
	c := newClient(t, client.Options{Endpoint: s.URL})
	r, err := c.Get(t.Context(), "reader", client.GetOptions{})
	require.NoError(t, err)
	defer r.Close()
	assert.Equal(t, harness.Hash(data), r.Digest)
	require.NoError(t, iotest.TestReader(r, data))
	assert.Empty(t, read(t, c, "reader/empty", client.GetOptions{}))
	assert.Equal(t, data[:10], read(t, c, "reader", client.GetOptions{Length: 10}))
	assert.Equal(t, data[100:], read(t, c, "reader", client.GetOptions{Offset: 100}))
	assert.Equal(t, data[2990:], read(t, c, "reader", client.GetOptions{Offset: 2990, Length: 100}))
	_, err = c.Get(t.Context(), "reader", client.GetOptions{Offset: 3000})
	require.ErrorIs(t, err, client.InvalidRange)
}

func testErrors(t *testing.T, s *harness.Store, _ user) {
	c, ctx := newClient(t, client.Options{Endpoint: s.URL}), t.Context()
	_, err := c.Transact(ctx, []client.Operation{{Op: client.OpPut, Name: "e/a"}, {Op: client.OpCheck, Name: "e/b", IfVersion: new(int64(3))}}, client.TransactOptions{})
	refusal, ok := errors.AsType[*client.Error](err)
	require.True(t, ok, "%v", err)
	assert.Equal(t, client.PreconditionFailed, refusal.Code)
	assert.Equal(t, new(1), refusal.Operation)
	assert.Equal(t, http.StatusPreconditionFailed, refusal.Status)
	assert.NotEmpty(t, refusal.RequestID)

	for _, size := range []int{10, 5 * common.MiB} {
		_, err = c.Put(ctx, "e/a", io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(io.ErrUnexpectedEOF)), client.PutOptions{})
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		_, err = c.Upload(ctx, "e/a", bytes.NewReader(make([]byte, size)), int64(size+1), client.UploadOptions{})
		require.ErrorIs(t, err, client.BadDigest)
		_, err = c.WithBucket("absent").Put(ctx, "e/a", bytes.NewReader(make([]byte, size)), client.PutOptions{})
		require.ErrorIs(t, err, client.NoSuchBucket)
	}
	_, err = c.Stat(ctx, "e/a")
	require.ErrorIs(t, err, client.NotFound, "content that failed was not stored")
}

func testPieces(t *testing.T, s *harness.Store, _ user) {
	c, data := newClient(t, client.Options{Endpoint: s.URL}), harness.Random(31, common.ChunkSize+1)
	var options client.UploadOptions
	options.OnTicket = func(ticket string) { options.Ticket = ticket }
	v, err := c.Upload(t.Context(), "pieces", bytes.NewReader(data), int64(len(data)), options)
	require.NoError(t, err)
	assert.Equal(t, harness.Hash(data), v.Hash)

	require.NoError(t, c.Delete(t.Context(), "pieces"))
	v, err = c.Upload(t.Context(), "pieces", bytes.NewReader(data), int64(len(data)), options)
	require.NoError(t, err)
	assert.EqualValues(t, 3, v.Version, "a finished upload's ticket does not stand in for an object that is gone")
}

// putMultipart stores an object in two parts through S3.
func putMultipart(t *testing.T, s *harness.Store, name string, data []byte) {
	send := func(method, query string, body []byte) harness.Reply {
		target, err := url.Parse(s.S3URL + "/default/" + name + "?" + query)
		require.NoError(t, err)
		signed, err := presign.Signer{Service: "s3", Key: harness.AccessKey, Secret: harness.SecretKey}.Presign(method, *target, time.Now(), time.Hour)
		require.NoError(t, err)
		return s.As("", "").At("").Want(http.StatusOK, method, signed, body)
	}
	var upload struct {
		ID string `xml:"UploadId"`
	}
	require.NoError(t, xml.Unmarshal(send(http.MethodPost, "uploads", nil).Body, &upload))
	parts := ""
	for i, part := range [][]byte{data[:common.MinPart], data[common.MinPart:]} {
		etag := send(http.MethodPut, fmt.Sprintf("partNumber=%d&uploadId=%s", i+1, upload.ID), part).Header.Get("ETag")
		parts += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", i+1, etag)
	}
	send(http.MethodPost, "uploadId="+upload.ID, []byte("<CompleteMultipartUpload>"+parts+"</CompleteMultipartUpload>"))
}

func testMultipart(t *testing.T, s *harness.Store, u user) {
	data, p := harness.Random(32, 6*common.MiB), newProxy(t, s.URL)
	putMultipart(t, s, "multi/parts", data)
	p.down.set(fault{cut, 2 * common.MiB, always})
	v := decode[client.Version](u.through(p), "get", "multi/parts", u.dir)
	require.False(t, client.IsDigest(v.Hash), v.Hash)
	u.has("parts", data)

	assert.Equal(t, 1, decode[syncResult](u, "sync", "doss:multi", u.dir).Unchanged)
	assert.Equal(t, 1, decode[syncResult](u, "sync", u.dir, "doss:multi").Unchanged)
	u.write("parts", make([]byte, len(data)))
	assert.Equal(t, 1, decode[syncResult](u, "sync", "doss:multi", u.dir).Copied)
	u.has("parts", data)
}
