package native

import (
	"fmt"
	"math/rand/v2"
	"strconv"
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

// begin starts a resumable upload and returns its location.
func begin(c harness.Client, name string, data []byte, headers ...string) string {
	c.T.Helper()
	headers = append(headers, "Size", fmt.Sprint(len(data)), "Digest", "SHA-256="+harness.Hash(data))
	return c.Want(201, post, harness.Object(name), nil, headers...).Header.Get("Location")
}

func offsetOf(c harness.Client, location string) int {
	c.T.Helper()
	header := c.Want(200, head, location, nil).Header
	require.Equal(c.T, header.Get("Content-Length"), header.Get("Upload-Offset"))
	offset, err := strconv.Atoi(header.Get("Upload-Offset"))
	require.NoError(c.T, err)
	return offset
}

func from(offset int) []string { return []string{"Range", fmt.Sprintf("bytes=%d-", offset)} }

func resuming(t *testing.T, c harness.Client, _ *harness.Store) {
	data := harness.Random(2, 3*common.MiB+5)
	location := begin(c, "resumed", data, "Content-Type", "video/mp4")
	token, bare := strings.TrimPrefix(location, "/temp/"), c.As("", "")
	require.Zero(t, offsetOf(bare, location))
	require.Equal(t, "1", bare.Want(204, put, location, data[:1], "Range", "bytes=0-0").Header.Get("Upload-Offset"))
	bare.Want(204, put, location, data[1:4097], "Range", "byte=1-")
	bare.Want(204, put, location, nil, from(4097)...)
	bare.Want(204, put, "/temp/resumed", data[4097:2*common.MiB], "Authorization", token, "Content-Range", fmt.Sprintf("bytes 4097-%d/%d", 2*common.MiB-1, len(data)))
	c.Want(404, get, "/objects/resumed", nil)

	for _, first := range []int{0, 2*common.MiB + 1} {
		reply := bare.Try(put, location, data[first:first+9], from(first)...)
		refused(t, reply, common.BadRange, fmt.Sprint(2*common.MiB))
		require.Equal(t, fmt.Sprint(2*common.MiB), reply.Header.Get("Upload-Offset"))
	}
	refused(t, bare.Try(put, location, data[:9], "Range", "bytes=x-"), common.Invalid, "malformed")
	refused(t, bare.Try(put, location, data[:9], "Range", fmt.Sprintf("bytes=%d-%[1]d", 2*common.MiB)), common.Invalid, "9")
	made := harness.Decode[wire.Version](t, bare.Want(200, put, location, data[2*common.MiB:], from(2*common.MiB)...))
	require.Equal(t, harness.Hash(data), made.Hash)
	require.NoError(t, c.Has("resumed", data))
	require.Equal(t, "video/mp4", c.Want(200, head, "/objects/resumed", nil).Header.Get("Content-Type"))

	// A client that missed the last reply can ask again, and makes no second version.
	require.Equal(t, len(data), offsetOf(bare, location))
	require.Equal(t, made, harness.Decode[wire.Version](t, bare.Want(200, put, location, nil, from(len(data))...)))
	require.Len(t, history(c, "resumed"), 1)

	short := []byte("short")
	location = begin(c, "resumed", short)
	refused(t, bare.Try(put, location, []byte("too long")), common.Invalid, "lacks only 5")
	refused(t, bare.Try(put, location, []byte("wrong")), common.BadDigest, "SHA-256")
	bare.Want(404, head, location, nil)
	location = begin(c, "late", short, "If-None-Match", "*")
	c.Put("late", nil)
	refused(t, bare.Try(put, location, short), common.Precondition, "exists")
	location = begin(c, "resumed", short)
	bare.Want(204, del, location, nil)
	refused(t, bare.Try(put, location, short), common.NoUpload, "abandoned")
	require.NoError(t, c.Has("resumed", data))
	refused(t, c.Try(post, "/objects/x", nil, "Size", "1"), common.Invalid, "Digest")
}

func tinyPieces(t *testing.T, c harness.Client, _ *harness.Store) {
	data := harness.Random(3, 420)
	location := begin(c, "tiny", data)
	for at := 0; at < len(data)-3; at += 3 {
		c.Want(204, put, location, data[at:at+3], from(at)...)
	}
	c.Want(200, put, location, data[len(data)-3:], from(len(data)-3)...)
	require.NoError(t, c.Has("tiny", data))
}

// Each client cuts the content in its own way, and goes on from wherever it is told that the upload stands.
func racingPieces(t *testing.T, c harness.Client, s *harness.Store) {
	data := harness.Random(4, 6*common.MiB)
	location, clients := begin(c, "raced", data), workload.Clients(s)
	var wg sync.WaitGroup
	for i := range 3 {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(uint64(i), 0))
			for at := 0; at < len(data) && !t.Failed(); {
				reply := clients[i%len(clients)].Try(put, location, data[at:min(at+rng.IntN(3*common.MiB/2), len(data))], from(at)...)
				if reply.Err != nil {
					// A refusal before the body was read may reset the connection.
					reply = c.Try(head, location, nil)
				}
				assert.Contains(t, []int{200, 204, 416}, reply.Status, "%s", reply.Body)
				at, _ = strconv.Atoi(reply.Header.Get("Upload-Offset"))
			}
		})
	}
	wg.Wait()
	require.NoError(t, c.Has("raced", data))
	require.Len(t, history(c, "raced"), 1)
}

func tokens(t *testing.T, c harness.Client, _ *harness.Store) {
	key := harness.Decode[wire.Key](t, c.Want(201, post, "/keys", []byte(`{"grants": [{"right": "write", "bucket": "*"}]}`)))
	location := begin(c.As(key.AccessKey, key.SecretKey), "secret name", []byte("token"))
	for i := len("/temp/"); i < len(location); i++ {
		other := "A"
		if location[i] == 'A' {
			other = "B"
		}
		refused(t, c.Try(put, location[:i]+other+location[i+1:], []byte("token")), common.Denied, "not valid")
	}
	refused(t, c.Try(del, location[:len(location)-1], nil), common.Denied, "not valid")
	require.Zero(t, offsetOf(c, location))
	c.Want(204, del, "/keys/"+key.AccessKey, nil)
	time.Sleep(1100 * time.Millisecond) // for the other apiServer
	refused(t, c.Try(put, location, []byte("token")), common.Denied, "revoked")
	c.WithKey(key.AccessKey, key.Grants...)
	refused(t, c.Try(put, location, []byte("token")), common.Denied, "revoked")
}

func TestCutUploadsResumeAcrossRestarts(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		data := harness.Random(5, 70*common.MiB+13)
		location := begin(s.Client, "cut", data)
		at := 0
		for i, cut := range []int{1, 4096, common.MiB + 1, 66*common.MiB + 12345} {
			conn := open(s.At(s.APIs[i%len(s.APIs)].URL), put, location, len(data)-at, fmt.Sprintf("Range: bytes=%d-", at))
			conn.send(data[at:cut])
			require.NoError(t, conn.Close())
			harness.Eventually(t, 30*time.Second, func() error {
				if at = offsetOf(s.Client, location); at != cut {
					return fmt.Errorf("%d of the %d bytes that were sent are stored", at, cut)
				}
				return nil
			})
		}
		// This time it is the server that goes, in the middle of a piece.
		open(s.Client, put, location, len(data)-at, fmt.Sprintf("Range: bytes=%d-", at)).send(data[at : at+2*common.MiB])
		s.Kill()
		s.Start()
		require.GreaterOrEqual(t, offsetOf(s.Client, location), at)
		at = offsetOf(s.Client, location)
		s.Want(200, put, location, data[at:], from(at)...)
		require.NoError(t, s.Has("cut", data))
	})
}

func TestShortPiecesOfALargeUploadShareAChunk(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	location := s.Want(201, post, "/objects/o", nil, "Size", fmt.Sprint(common.GiB), "Digest", "SHA-256="+harness.Hash(nil)).Header.Get("Location")
	piece := harness.Random(6, 2*common.MiB)
	for i := range 4 {
		s.Want(204, put, location, piece, from(i*len(piece))...)
	}
	require.Len(t, s.ShardFiles(), len(s.Disks))
}
