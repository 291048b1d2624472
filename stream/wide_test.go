package stream_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
)

func TestLongTransfersShareCallsAndStillGoAroundDamage(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	for g, size := range map[shard.Geometry]int{{Data: 4, Parity: 2}: common.ChunkSize + 5*common.MiB + 3, {Data: 3, Parity: 2}: 13*common.MiB + 1} {
		e, data := newEngine(t, g), random(rng, size)
		e.put(data[:10]) // so that the stripes start at an odd offset
		stripes := int64(size/g.StripeSize() + 1)
		e.calls.Store(0)
		written, err := e.Write(t.Context(), bytes.NewReader(data), int64(size), io.Discard)
		require.NoError(t, err)
		require.NoError(t, e.commit(written))
		require.Less(t, e.calls.Swap(0), stripes*int64(g.Width())/2)
		check := func(from, to int) {
			got, err := e.get(written.Extents, from, to-from)
			require.NoError(t, err)
			require.True(t, bytes.Equal(data[from:to], got), "%v: %d to %d", g, from, to)
		}
		check(0, size)
		require.Less(t, e.calls.Swap(0), stripes*int64(g.Data)/2)
		e.cached = true
		check(0, size)
		require.Greater(t, e.calls.Load(), (stripes-2)*int64(g.Data), "what is in memory is read a stripe at a time")
		e.cached = false

		// One shard ends in the middle of a read-ahead, and each column has a fault in one other.
		chunk := e.chunk(written.Extents)
		short := e.file(chunk, 0)[:chunk.Length/3]
		file, err := e.fs.Create(e.disks[0].Path+"/"+chunk.ShardName(0).String(), vfs.WriteCategoryUnspecified)
		require.NoError(t, err)
		_, err = file.Write(short)
		require.NoError(t, errors.Join(err, file.Close()))
		for at := shard.HeaderSize; at < int(chunk.Length); at += 2*shard.BlockSize + rng.IntN(500_000) {
			e.file(chunk, 1+rng.IntN(g.Width()-1))[at] ^= 1
		}
		check(0, size)
		for range 5 {
			from := rng.IntN(4 * common.MiB)
			check(from, from+8*common.MiB+rng.IntN(common.MiB))
		}
	}
}

func TestASweepLeavesAHungDiskBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, data := newEngine(t, shard.Geometry{Data: 4, Parity: 2}), random(rand.New(rand.NewPCG(8, 8)), 20*common.MiB)
		extents := e.put(data)
		e.hung.Store(e.disks[1].ID, true)
		started := time.Now()
		got, err := e.get(extents, 0, len(data))
		require.NoError(t, err)
		require.True(t, bytes.Equal(data, got))
		require.Less(t, time.Since(started), 2*time.Second, "only the first two sweeps wait")
	})
}

// A full chunk is synced in the background, while the upload goes on in the next.
func TestAnUploadFailsIfAnEarlierChunkIsNotDurable(t *testing.T) {
	e, size := newEngine(t, shard.Geometry{Data: 4, Parity: 2}), common.ChunkSize+12*common.MiB
	e.failSyncs.Store(2)
	_, err := e.Write(t.Context(), bytes.NewReader(make([]byte, size)), int64(size), io.Discard)
	require.ErrorIs(t, err, syscall.EIO)
}
