package stream_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/fleet"
	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/stream"
	"doss/utils/buffers"
	"doss/utils/loop"
)

const smallCapacity = 128 * common.MiB

// smallFS makes each directory a filesystem of its own, on which shards have the room that a test sets.
type smallFS struct {
	*vfs.MemFS
	limits map[string]*atomic.Int64
}

func (s smallFS) used(dir string) (used int64) {
	files, _ := s.List(dir)
	for _, file := range files {
		if info, err := s.Stat(s.PathJoin(dir, file)); err == nil {
			used += info.Size()
		}
	}
	return used
}

func (s smallFS) GetDiskUsage(dir string) (vfs.DiskUsage, error) {
	capacity := smallCapacity + int64(dir[1]) // the fleet tells them apart by this
	return vfs.DiskUsage{TotalBytes: uint64(capacity), AvailBytes: uint64(common.DefaultReserve(capacity) + s.limits[dir].Load() - s.used(dir))}, nil
}

// smallStore is a writer with a real fleet, on disks that fill up and can lose power.
type smallStore struct {
	*stream.Writer
	t     *testing.T
	fs    smallFS
	dirs  []string
	store meta.Store
	fleet *fleet.Fleet
	// failing, unless nil, is told of each append first, and may fail it.
	failing func(disk shard.Disk, name shard.Name, offset int64) error
}

type failingDisk struct {
	shard.Disk
	s *smallStore
}

func (d failingDisk) Append(ctx context.Context, name shard.Name, offset int64, cells []byte, sync bool) error {
	if d.s.failing != nil && len(cells) > 0 {
		if err := d.s.failing(d.Disk, name, offset); err != nil {
			return err
		}
	}
	return d.Disk.Append(ctx, name, offset, cells, sync)
}

// newSmallStore has a disk for each of rooms, which are in KiB.
func newSmallStore(t *testing.T, rooms ...int64) *smallStore {
	log, g := slog.New(slog.DiscardHandler), shard.Geometry{Data: 4, Parity: 2}
	s := &smallStore{t: t, fs: smallFS{vfs.NewCrashableMem(), map[string]*atomic.Int64{}}}
	for i, room := range rooms {
		s.dirs = append(s.dirs, "/"+string(rune('a'+i)))
		s.fs.limits[s.dirs[i]] = &atomic.Int64{}
		s.fs.limits[s.dirs[i]].Store(room * common.KiB)
	}
	store, err := embedded.Open(vfs.NewMem(), "/meta", log)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	s.store = store
	server, err := dataserver.Open(t.Context(), store, dataserver.Options{FS: s.fs, Dirs: s.dirs, Log: log})
	require.NoError(t, err)
	s.fleet, err = fleet.New(t.Context(), store, fleet.Options{Policy: fleet.Policy{Widest: g, Fixed: true, Quorum: 5}, Log: log, Dial: func(d meta.Disk) (shard.Disk, error) {
		disk, err := server.Disk(d.ID)
		return failingDisk{disk, s}, err
	}})
	require.NoError(t, err)
	s.Writer, err = stream.NewWriter(t.Context(), store, fleet.Placer{Fleet: s.fleet}, stream.WriterOptions{
		Cluster: server.Cluster().ID, Lease: time.Second, Buffers: &buffers.Pool{}, Log: log,
	})
	require.NoError(t, err)
	return s
}

func (s *smallStore) free(n int64) bool {
	for _, limit := range s.fs.limits {
		limit.Add(n)
	}
	s.fleet.ProbeAll(s.t.Context())
	return true
}

func (s *smallStore) chunks() []meta.Chunk {
	chunks, err := meta.All[meta.Chunk](s.t.Context(), s.store, meta.Range{})
	require.NoError(s.t, err)
	return chunks
}

// put stores so many bytes, and checks that they read back and that a power cut would leave every good shard whole.
func (s *smallStore) put(size int) error {
	ctx, data := s.t.Context(), random(rand.New(rand.NewPCG(5, uint64(size))), size)
	written, err := s.Write(ctx, bytes.NewReader(data), int64(size), io.Discard)
	if err != nil {
		return err
	}
	defer written.Release()
	require.NoError(s.t, meta.Update(ctx, s.store, func(tx *meta.Tx) error { return written.Commit(ctx, tx) }))
	var got bytes.Buffer
	_, err = stream.NewReader(s.store, s.fleet, s.Buffers, nil, s.Log).Copy(ctx, &got, written.Extents, 0, int64(size))
	require.NoError(s.t, err)
	require.True(s.t, bytes.Equal(data, got.Bytes()))
	crashed := s.fs.CrashClone(vfs.CrashCloneCfg{})
	for _, chunk := range s.chunks() {
		for i, at := range chunk.Shards {
			if chunk.Live > 0 && !chunk.Bad.Has(i) {
				file, err := crashed.Open(s.fleet.Member(at.Disk).Path + "/" + chunk.ShardName(i).String())
				require.NoError(s.t, err)
				_, err = shard.Verify(file, chunk.ShardName(i), chunk.Length)
				require.NoError(s.t, err)
			}
		}
	}
	return nil
}

func (s *smallStore) degraded() (n int) {
	for _, chunk := range s.chunks() {
		n += min(chunk.Bad.Count(), 1)
	}
	return n
}

func TestAnUploadOutlastsFullDisksWithEveryShardGood(t *testing.T) {
	for name, rooms := range map[string][]int64{
		"all refuse":  {1500, 1500, 1500, 1500, 1500, 1500},
		"two refuse":  {1500, 1500, 2000, 2000, 2000, 2000},
		"one refuses": {1500, 2900, 2900, 2900, 2900, 2900},
	} {
		s, waits := newSmallStore(t, rooms...), 0
		s.MakeRoom = func(context.Context) bool {
			waits++
			return s.free(1280 * common.KiB)
		}
		require.NoError(t, s.put(26*common.MiB), name)
		require.Greater(t, waits, 3, "%s: waiting uses up no attempts", name)
		require.Zero(t, s.degraded(), name)
		require.False(t, slices.ContainsFunc(s.chunks(), func(c meta.Chunk) bool { return c.Live == 0 || c.Live > s.fleet.ChunkSize() }), name)
	}
}

func TestWritesGoAroundADiskThatFillsUp(t *testing.T) {
	const roomy = 50_000
	s := newSmallStore(t, 1100, roomy, roomy, roomy, roomy, roomy, roomy)
	require.NoError(t, s.put(30*common.MiB))
	require.Zero(t, s.degraded())
	require.False(t, slices.ContainsFunc(s.chunks(), func(c meta.Chunk) bool { return c.Live > 16*common.MiB }), "chunks fit the store")

	s = newSmallStore(t, 1100, roomy, roomy, roomy, roomy, roomy)
	require.NoError(t, s.put(8*common.MiB))
	require.Len(t, s.chunks(), 2)
	require.Equal(t, 1, s.degraded(), "only what came after the refusal lacks a shard")
	require.True(t, slices.ContainsFunc(s.chunks(), func(c meta.Chunk) bool { return c.Excess > 0 && c.Size > c.Live }), "the bytes that were rolled back count as dead")
}

func TestAWriteGivesUpWhenNoRoomComes(t *testing.T) {
	for _, size := range []int{500 * common.KiB, 3 * common.MiB} {
		synctest.Test(t, func(t *testing.T) {
			s := newSmallStore(t, 1100, 1100, 1100, 1100, 1100, 1100)
			var err error
			for err == nil {
				err = s.put(size)
			}
			require.ErrorIs(t, err, common.Full)
			started := time.Now()
			s.MakeRoom = func(context.Context) bool { return false }
			require.ErrorIs(t, s.put(size), common.Full)
			require.Less(t, time.Since(started), 100*time.Millisecond)
			s.MakeRoom = func(context.Context) bool { return true }
			require.ErrorIs(t, s.put(size), common.Full)
			require.InDelta(t, 20, time.Since(started).Seconds(), 1)
			require.Len(t, s.chunks(), 1, "no empty chunk was made")
			s.MakeRoom = func(context.Context) bool { return s.free(2 * common.MiB) }
			require.NoError(t, s.put(size))
		})
	}
}

func TestRunningOutOfSpaceInTheMiddleOfAWriteIsAFault(t *testing.T) {
	for failing := 1; failing <= 2; failing++ {
		s := newSmallStore(t, 9000, 9000, 9000, 9000, 9000, 9000)
		s.failing = func(disk shard.Disk, name shard.Name, offset int64) error {
			if name.Index >= failing || offset < 3*shard.MaxCell {
				return nil
			}
			return errors.Join(common.Full.Errorf("%w", syscall.ENOSPC), disk.Finish(t.Context(), name))
		}
		if err := s.put(5 * common.MiB); failing == 1 {
			require.NoError(t, err)
			require.Equal(t, 1, s.degraded())
		} else {
			require.ErrorIs(t, err, common.Full, "its first stripes were never synced")
		}
	}
}

func TestBytesThatNoCommitNamesReachTheRecord(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSmallStore(t, 9000, 9000, 9000, 9000, 9000, 9000)
		defer loop.Start(s.Run)()
		require.NoError(t, s.put(1000))
		changed := s.store.Watch(t.Context(), meta.Chunks)
		<-changed // a watch begins with a signal
		time.Sleep(time.Second)
		require.Empty(t, changed, "a write that was committed needs no more")

		broken := io.MultiReader(bytes.NewReader(make([]byte, 2*common.MiB)), iotest.ErrReader(io.ErrClosedPipe))
		_, err := s.Write(t.Context(), broken, -1, io.Discard)
		require.ErrorIs(t, err, io.ErrClosedPipe)
		time.Sleep(time.Second)
		chunk := s.chunks()[0]
		require.EqualValues(t, 2*common.MiB, chunk.Size-chunk.Live)
		require.False(t, chunk.Sealed)

		require.NoError(t, s.HandBack(t.Context()))
		require.Empty(t, s.chunks()[0].Writer)
	})
}

func TestASeizedChunkIsMeasured(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSmallStore(t, 9000, 9000, 9000, 9000, 9000, 9000)
		_, err := s.Write(t.Context(), bytes.NewReader(make([]byte, 3*common.MiB)), -1, io.Discard)
		require.NoError(t, err)
		time.Sleep(2 * s.Lease)
		require.NoError(t, stream.Recall(t.Context(), s.store, s.fleet, s.chunks()[0], time.Second))
		require.InEpsilon(t, 3*common.MiB, s.chunks()[0].Size, 0.01)
	})
}
