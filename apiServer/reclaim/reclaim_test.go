package reclaim_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/fleet"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

type store struct {
	*rig.Rig
	t *testing.T
}

func start(t *testing.T, flags ...string) store {
	r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem(), Flags: flags})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	_, _, err = r.Objects.CreateBucket(t.Context(), meta.Bucket{Name: "plain"})
	require.NoError(t, err)
	return store{r, t}
}

func plain(name string) objects.Target { return objects.Target{Bucket: "plain", Name: name} }

func (s store) put(to objects.Target, data []byte) meta.Version {
	v, err := s.Objects.Put(s.t.Context(), objects.Destination{Bucket: to.Bucket, Name: to.Name}, rig.Body(data))
	require.NoError(s.t, err)
	return v
}

func (s store) delete(target objects.Target) {
	_, err := s.Objects.Delete(s.t.Context(), objects.Deletion{Target: target})
	require.NoError(s.t, err)
}

func (s store) has(target objects.Target, data []byte) {
	got, err := s.Get(s.t.Context(), target)
	require.NoError(s.t, err)
	require.True(s.t, bytes.Equal(data, got), target.Name)
}

func (s store) counts() meta.Counts {
	counts, err := meta.Count(s.t.Context(), s.Store)
	require.NoError(s.t, err)
	return counts
}

func TestGarbageGoesAfterAnHourUnlessItIsBeingRead(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := start(t, "--maintain-schedule=0 4 1 6 *")
		garbage, read, trash := harness.Random(1, 20*common.MiB), harness.Random(2, 6*common.MiB), harness.Random(3, 1000)
		s.put(plain("garbage"), garbage)
		s.put(rig.Named("trash"), trash)
		v := s.put(plain("read"), read)
		download, sink := io.Pipe()
		go func() { sink.CloseWithError(s.Objects.Read(t.Context(), sink, v, 0, v.Content.Size)) }()
		defer download.Close()
		for _, target := range []objects.Target{plain("garbage"), plain("read"), rig.Named("trash")} {
			s.delete(target)
		}
		time.Sleep(59 * time.Minute)
		require.EqualValues(t, len(garbage)+len(read), s.counts().GarbageBytes)

		time.Sleep(3 * time.Minute)
		require.EqualValues(t, len(read), s.counts().GarbageBytes)
		require.Less(t, s.counts().ShardBytes, int64(2*len(read)), "the chunk is compacted under the download")
		got, err := io.ReadAll(download)
		require.NoError(t, err)
		require.True(t, bytes.Equal(read, got))

		time.Sleep(time.Minute)
		counts := s.counts()
		require.Equal(t, []int64{0, 0, 1000}, []int64{counts.DeadBytes(), counts.DiscardBytes, counts.TrashBytes})
		require.NoError(t, workload.AuditRecords(t.Context(), s.Store))
		left, err := meta.All[meta.Candidate](t.Context(), s.Store, meta.Dropped.All())
		require.NoError(t, err)
		require.Empty(t, left)
	})
}

func TestMovedBytesAreThoseThatWereStored(t *testing.T) {
	t.Parallel()
	s, random := start(t), rand.New(rand.NewPCG(1, 14))
	stored := map[string][]byte{}
	for round := range 3 {
		// Sizes around a block and a stripe, which the copies then straddle.
		for i := range 60 {
			name := fmt.Sprint(round, "/", i)
			stored[name] = harness.Random(100*round+i, []int{0, 4 * common.KiB, 100 * common.KiB, common.MiB}[random.IntN(4)]+random.IntN(9))
			s.put(plain(name), stored[name])
		}
		s.put(plain("filler"), harness.Random(1000+round, 40*common.MiB))
		s.delete(plain("filler"))
		for i := round; i < 60; i += 2 {
			name := fmt.Sprint(random.IntN(round+1), "/", i)
			s.delete(plain(name))
			delete(stored, name)
		}
		report, err := s.Maintainer.Now(t.Context(), 0, false)
		require.NoError(t, err)
		require.Positive(t, report.CompactedBytes)
		for name, data := range stored {
			s.has(plain(name), data)
		}
	}
	require.NoError(t, workload.AuditRecords(t.Context(), s.Store))
}

func TestAWrongLiveCountCostsNoDataAndHoldsUpNothing(t *testing.T) {
	t.Parallel()
	s, ctx := start(t), t.Context()
	kept := harness.Random(1, 5000)
	s.put(plain("uncounted"), harness.Random(2, 5000))
	chunks, err := s.Objects.Chunks(ctx, s.put(plain("kept"), kept))
	require.NoError(t, errors.Join(err, s.Reclaimer.Uploads.HandBack(ctx)))
	require.NoError(t, meta.Modify(ctx, s.Store, chunks[0].Key(), func(c *meta.Chunk, found bool) (bool, error) {
		c.Live = 0
		return found, nil
	}))
	s.put(plain("other"), harness.Random(3, 7000))
	s.delete(plain("uncounted"))
	s.delete(plain("other"))

	report, err := s.Maintainer.Now(ctx, 0, false)
	require.ErrorContains(t, err, "does not account for an extent")
	require.EqualValues(t, 7000, report.PurgedBytes)
	require.Greater(t, report.FreedBytes, int64(7000))
	s.has(plain("kept"), kept)
}

// outage is a metadata store that can be put out of reach. A writer's lease comes back some seconds after the rest.
type outage struct {
	meta.Store
	until *atomic.Pointer[time.Time]
}

func (o outage) check(lag time.Duration) error {
	if until := o.until.Load(); until != nil && time.Now().Before(until.Add(lag)) {
		return common.Unavailable.Errorf("the metadata is out of reach")
	}
	return nil
}

func (o outage) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	if err := o.check(0); err != nil {
		return nil, err
	}
	return o.Store.Scan(ctx, table, keys, limit)
}

func (o outage) Acquire(ctx context.Context, name string, holder common.ID, term time.Duration) (meta.Lease, error) {
	lag := time.Duration(0)
	if current, _, _ := meta.Get[meta.Lease](ctx, o.Store, name); current.Holder == holder && strings.HasPrefix(name, "writer/") {
		lag = 25 * time.Second
	}
	if err := o.check(lag); err != nil {
		return meta.Lease{}, err
	}
	return o.Store.Acquire(ctx, name, holder, term)
}

func TestChunksAreTakenFromACrashedWriterAndNotFromOneThatMissedItsLease(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		var until atomic.Pointer[time.Time]
		ctx := t.Context()
		r, err := rig.Start(ctx, rig.Options{FS: vfs.NewMem(), Wrap: func(s meta.Store) meta.Store { return outage{s, &until} }})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		data := harness.Random(1, 3*common.MiB)
		body, feed := io.Pipe()
		stored := make(chan error, 1)
		go func() {
			_, err := r.Objects.Put(ctx, objects.Destination{Bucket: common.DefaultBucket, Name: "slow"}, objects.Body{Reader: body, Size: int64(len(data))})
			stored <- err
		}()
		_, err = feed.Write(data[:2*common.MiB+1])
		require.NoError(t, err)
		time.Sleep(15 * time.Second)
		until.Store(new(time.Now().Add(3 * time.Minute)))
		time.Sleep(4 * time.Minute)
		_, err = feed.Write(data[2*common.MiB+1:])
		require.NoError(t, errors.Join(err, feed.Close(), <-stored))
		store{r, t}.has(rig.Named("slow"), data)

		// A writer that reserves a chunk and never runs is as one that has crashed.
		options := r.Reclaimer.Uploads.WriterOptions
		crashed, err := stream.NewWriter(ctx, r.Store, fleet.Placer{Fleet: r.Fleet}, options)
		require.NoError(t, err)
		written, err := crashed.Pack(ctx, data[:5000])
		require.NoError(t, err)
		time.Sleep(90 * time.Second)
		chunk, _, err := meta.Get[meta.Chunk](ctx, r.Store, written.Extents[0].Chunk.String())
		require.NoError(t, err)
		require.Empty(t, chunk.Writer)
		require.InDelta(t, 5000, store{r, t}.counts().DeadBytes(), 100)
	})
}

// faulty is a filesystem on whose first disk shard files cannot be made, or their removal hangs.
type faulty struct {
	vfs.FS
	refusing, hanging *atomic.Bool
}

func onFirstDisk(name string) bool {
	return strings.HasPrefix(name, rig.Dir(0)) && strings.HasSuffix(name, ".shard")
}

func (f faulty) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if f.refusing.Load() && onFirstDisk(name) {
		return nil, syscall.EIO
	}
	return f.FS.Create(name, category)
}

func (f faulty) Remove(name string) error {
	for f.hanging.Load() && onFirstDisk(name) {
		time.Sleep(time.Second)
	}
	return f.FS.Remove(name)
}

func TestAFaultyDiskNeitherWeakensDataNorStopsReclaiming(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		fs, ctx := faulty{vfs.NewMem(), new(atomic.Bool), new(atomic.Bool)}, t.Context()
		r, err := rig.Start(ctx, rig.Options{FS: fs})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		s, kept := store{r, t}, harness.Random(1, 1000)
		v := s.put(rig.Named("kept"), kept)
		s.put(rig.Named("deleted"), harness.Random(2, 9000))
		s.delete(rig.Named("deleted"))
		before, err := s.Objects.Chunks(ctx, v)
		require.NoError(t, err)

		fs.refusing.Store(true)
		report, err := s.Maintainer.Now(ctx, 0, false)
		require.NoError(t, err)
		require.EqualValues(t, 9000, report.PurgedBytes)
		after, err := s.Objects.Chunks(ctx, v)
		require.NoError(t, err)
		require.Equal(t, before[0].ID, after[0].ID, "its copy would have five shards")

		fs.refusing.Store(false)
		time.Sleep(10 * time.Second)
		fs.hanging.Store(true)
		report, err = s.Maintainer.Now(ctx, 0, false)
		require.ErrorContains(t, err, "has not removed")
		require.EqualValues(t, len(kept), report.CompactedBytes)
		fs.hanging.Store(false)
		time.Sleep(5 * time.Second)
		s.has(rig.Named("kept"), kept)
	})
}
