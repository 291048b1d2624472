package cluster

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// sending is a request whose body the test writes piece by piece.
type sending struct {
	*io.PipeWriter
	reply chan harness.Reply
}

func startSending(c harness.Client, path string, headers ...string) sending {
	r, w := io.Pipe()
	c.T.Cleanup(func() { _ = w.Close() })
	s := sending{w, make(chan harness.Reply, 1)}
	go func() { s.reply <- c.Send(http.MethodPut, path, r, headers...) }()
	return s
}

func (s sending) send(t *testing.T, data []byte) {
	t.Helper()
	_, err := s.Write(data)
	require.NoError(t, err)
}

func awaitShardBytes(s *harness.Store, least int64) {
	s.T.Helper()
	harness.Eventually(s.T, time.Minute, func() error {
		if n := s.ShardBytes(); n < least {
			return fmt.Errorf("the disks hold %d bytes, not %d", n, least)
		}
		return nil
	})
}

func openMetadata(t *testing.T, s *harness.Store) meta.Store {
	store := workload.OpenMetadata(s)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return store
}

func TestResumableUploadOutlivesItsAPIServer(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	const piece = 3*common.MiB + 11
	data, first := harness.Random(1, 4*piece), s.At(s.APIs[0].URL)
	token := first.Want(http.StatusCreated, http.MethodPost, "/objects/film", nil, "Size", strconv.Itoa(len(data)), "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
	first.Want(http.StatusNoContent, http.MethodPut, token, data[:piece], "Range", "bytes=0-")
	// It is killed in the middle of the second piece.
	before := s.ShardBytes()
	startSending(first, token, "Range", fmt.Sprintf("bytes=%d-", piece)).send(t, data[piece:3*piece])
	awaitShardBytes(s, before+piece)
	s.APIs[0].Kill()

	offset, err := strconv.Atoi(s.Want(http.StatusOK, http.MethodHead, token, nil).Header.Get("Upload-Offset"))
	require.NoError(t, err)
	require.GreaterOrEqual(t, offset, piece)
	version := harness.Decode[wire.Version](t, s.Want(http.StatusOK, http.MethodPut, token, data[offset:], "Range", fmt.Sprintf("bytes=%d-", offset)))
	require.Equal(t, harness.Hash(data), version.Hash)
	require.NoError(t, s.Has("film", data))
	fill(s.Client, 1).check(s) // nginx goes around the dead one
}

func TestConcurrentWritersShareNoBytesAndNoNumber(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	const writers, rounds = 8, 20
	var mu sync.Mutex
	var wg sync.WaitGroup
	versions, own := map[int64][]byte{}, objects{}
	for writer := range writers {
		c := s.At(s.APIs[writer%2].URL)
		wg.Go(func() {
			for round := range rounds {
				seed := 2 * (writer*rounds + round)
				name, contested, data := fmt.Sprint("own/", seed), harness.Random(seed, 100+seed), harness.Random(seed+1, 100+seed%7*200_000)
				reply := c.Try(http.MethodPut, "/objects/contested", contested)
				if !assert.NoError(t, reply.Is(http.StatusOK)) || !assert.NoError(t, c.Try(http.MethodPut, harness.Object(name), data).Is(http.StatusOK)) {
					return
				}
				mu.Lock()
				versions[harness.Decode[wire.Version](t, reply).Version], own[name] = contested, data
				mu.Unlock()
			}
		})
	}
	wg.Wait()
	require.Len(t, versions, writers*rounds, "a number was given twice")
	require.Len(t, harness.Decode[[]wire.Version](t, s.Want(http.StatusOK, http.MethodGet, "/versions/contested", nil)), writers*rounds)
	for number := range int64(writers * rounds) {
		require.Equal(t, versions[number+1], s.Want(http.StatusOK, http.MethodGet, fmt.Sprint("/objects/contested?version=", number+1), nil).Body)
	}
	own.check(s)

	blobs, err := meta.All[meta.Blob](t.Context(), openMetadata(t, s), meta.Range{})
	require.NoError(t, err)
	require.Len(t, blobs, 2*writers*rounds)
	requireDisjoint(t, blobs)
}

// requireDisjoint gives each byte of a chunk the position of its stripe and its place in that stripe.
func requireDisjoint(t *testing.T, blobs []meta.Blob) {
	type run struct{ from, to int64 }
	const stripeRoom = 1 << 32
	chunks := map[common.ID][]run{}
	for _, blob := range blobs {
		for _, e := range blob.Extents {
			stripe, last := int64(4*e.Cell), int64(e.Skip)+e.Length-1
			lastOffset := e.Offset + last/stripe*int64(shard.Span(e.Cell))
			chunks[e.Chunk] = append(chunks[e.Chunk], run{e.Offset*stripeRoom + int64(e.Skip), lastOffset*stripeRoom + last%stripe})
		}
	}
	require.GreaterOrEqual(t, len(chunks), 2, "each apiServer has chunks of its own")
	for id, runs := range chunks {
		slices.SortFunc(runs, func(a, b run) int { return cmp.Compare(a.from, b.from) })
		for i := 1; i < len(runs); i++ {
			require.Greater(t, runs[i].from, runs[i-1].to, "two objects overlap in chunk %s", id)
		}
	}
}
