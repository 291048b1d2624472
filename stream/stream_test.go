package stream_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/stream"
	"doss/utils/buffers"
	"doss/utils/loop"
)

// engine is a writer and a reader on real disks in memory, with no watcher or repair to undo a test's damage.
// Shard i of every chunk lies on disk i.
type engine struct {
	*stream.Writer
	*stream.Reader
	t *testing.T
	// geometry is that of the next chunk. narrow, unless nil, replaces it once a disk has failed.
	geometry atomic.Pointer[shard.Geometry]
	narrow   *shard.Geometry
	fs       *vfs.MemFS
	store    meta.Store
	server   *dataserver.Server
	disks    []meta.Disk

	fetched, calls atomic.Int64
	syncs          atomic.Int64
	hung           sync.Map
	// failSyncs is how many of the next syncs fail.
	failSyncs atomic.Int64
	// cached has the disks say that they hold everything in memory.
	cached bool
	// slowParity is 0 or 1 to have the even or the odd shards answer late, and anything else for none.
	slowParity int
}

func newEngine(t *testing.T, g shard.Geometry) *engine {
	log, pool, budget := slog.New(slog.DiscardHandler), &buffers.Pool{}, stream.NewBatchBudget(16*common.MiB)
	e := &engine{t: t, fs: vfs.NewMem()}
	e.geometry.Store(&g)
	store, err := embedded.Open(e.fs, "/meta", log)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	options := dataserver.Options{FS: e.fs, Log: log}
	for i := range g.Width() {
		options.Dirs = append(options.Dirs, "/"+string(rune('a'+i)))
	}
	e.store = store
	e.server, err = dataserver.Open(t.Context(), store, options)
	require.NoError(t, err)
	e.disks, err = meta.All[meta.Disk](t.Context(), store, meta.Range{})
	require.NoError(t, err)
	e.Writer, err = stream.NewWriter(t.Context(), store, e, stream.WriterOptions{
		Cluster: e.server.Cluster().ID, Lease: time.Second, Buffers: pool, BatchBudget: budget, Log: log,
	})
	require.NoError(t, err)
	e.Reader = stream.NewReader(store, e, pool, budget, log)
	return e
}

func (e *engine) Plan() (stream.Plan, error) {
	g := *e.geometry.Load()
	return stream.Plan{Geometry: g, Quorum: min(g.Data+1, g.Width())}, nil
}

func (e *engine) Place(common.ID, int) (plan stream.Plan, ids []common.ID, err error) {
	plan, err = e.Plan()
	for _, disk := range e.disks[:plan.Width()] {
		ids = append(ids, disk.ID)
	}
	return plan, ids, err
}

func (e *engine) Suspect(common.ID) {
	if e.narrow != nil {
		e.geometry.Store(e.narrow)
	}
}

func (e *engine) Refused([]common.ID, int64) {}
func (e *engine) ChunkSize() int64           { return common.ChunkSize }

func (e *engine) Disk(id common.ID) (shard.Disk, error) {
	disk, err := e.server.Disk(id)
	return meteredDisk{disk, e, id}, err
}

type meteredDisk struct {
	shard.Disk
	e  *engine
	id common.ID
}

func (d meteredDisk) hang(ctx context.Context) error {
	if _, hung := d.e.hung.Load(d.id); hung {
		<-ctx.Done()
	}
	return ctx.Err()
}

func (d meteredDisk) ReadAt(ctx context.Context, name shard.Name, offset int64, buf []byte) (int, error) {
	if err := d.hang(ctx); err != nil {
		return 0, err
	}
	d.e.calls.Add(1)
	d.e.fetched.Add(int64(len(buf)))
	return d.Disk.ReadAt(ctx, name, offset, buf)
}

// ReadCached has every other disk answer at once, since the order of the answers must not matter.
func (d meteredDisk) ReadCached(name shard.Name, offset int64, buf []byte) bool {
	if _, hung := d.e.hung.Load(d.id); hung || name.Index%2 == d.e.slowParity {
		return false
	}
	n, err := d.ReadAt(context.Background(), name, offset, buf)
	return err == nil && n == len(buf)
}

func (d meteredDisk) Holds(shard.Name, int64, int) bool { return d.e.cached }

func (d meteredDisk) Create(ctx context.Context, header shard.Header) error {
	if _, hung := d.e.hung.Load(d.id); hung && d.e.narrow != nil {
		return syscall.ECONNREFUSED
	}
	return d.Disk.Create(ctx, header)
}

func (d meteredDisk) Append(ctx context.Context, name shard.Name, offset int64, cells []byte, sync bool) error {
	if err := d.hang(ctx); err != nil {
		return err
	}
	if d.e.calls.Add(1); sync {
		d.e.syncs.Add(1)
		time.Sleep(time.Millisecond)
		if d.e.failSyncs.Add(-1) >= 0 {
			return syscall.EIO
		}
	}
	return d.Disk.Append(ctx, name, offset, cells, sync)
}

func (e *engine) commit(written *stream.Written) error {
	defer written.Release()
	return meta.Update(e.t.Context(), e.store, func(tx *meta.Tx) error { return written.Commit(e.t.Context(), tx) })
}

func (e *engine) put(data []byte) []meta.Extent {
	written, err := e.Write(e.t.Context(), bytes.NewReader(data), -1, io.Discard)
	require.NoError(e.t, err)
	require.NoError(e.t, e.commit(written))
	return written.Extents
}

func (e *engine) get(extents []meta.Extent, offset, length int) ([]byte, error) {
	got := bytes.NewBuffer([]byte{})
	_, err := e.Copy(e.t.Context(), got, extents, int64(offset), int64(length))
	return got.Bytes(), err
}

func (e *engine) chunk(extents []meta.Extent) meta.Chunk {
	chunk, found, err := meta.Get[meta.Chunk](e.t.Context(), e.store, extents[0].Chunk.String())
	require.True(e.t, found, err)
	return chunk
}

// file returns the very bytes of a shard file, for damage to be done to them.
func (e *engine) file(chunk meta.Chunk, i int) []byte {
	data, err := e.fs.UnsafeGetFileDataBuffer(e.disks[i].Path + "/" + chunk.ShardName(i).String())
	require.NoError(e.t, err)
	return data
}

func random(rng *rand.Rand, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(rng.Int()), byte(rng.Int())}).Read(data)
	return data
}

// Every shard is damaged somewhere, but no column in more shards than there is parity.
func TestScatteredDamageIsReadAroundAndRebuiltInEveryGeometry(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, g := range []shard.Geometry{{Data: 4, Parity: 2}, {Data: 1}, {Data: 1, Parity: 1}, {Data: 1, Parity: 2}, {Data: 2, Parity: 2}, {Data: 3, Parity: 1}, {Data: 12, Parity: 4}} {
		e := newEngine(t, g)
		var contents [][]byte
		var extents [][]meta.Extent
		for _, size := range []int{1, 4097, 70_000, g.StripeSize(), 2*g.StripeSize() + 3} {
			contents = append(contents, random(rng, size))
			extents = append(extents, e.put(contents[len(contents)-1]))
		}
		chunk, intact, files := e.chunk(extents[0]), map[int][]byte{}, map[int]io.Writer{}
		for i := range g.Width() {
			intact[i], files[i] = bytes.Clone(e.file(chunk, i)), &bytes.Buffer{}
		}
		for at := shard.HeaderSize; at < int(chunk.Length); at += 2*shard.BlockSize + rng.IntN(50_000) {
			for _, i := range rng.Perm(g.Width())[:g.Parity] {
				e.file(chunk, i)[at] ^= 1
			}
		}
		for i, data := range contents {
			for round := range 150 {
				from, to := 0, len(data)
				e.slowParity = round % 3
				if round > 0 {
					from = rng.IntN(len(data))
					to = from + 1 + rng.IntN(min(len(data)-from, 1<<rng.IntN(22)))
				}
				got, err := e.get(extents[i], from, to-from)
				require.NoError(t, err)
				require.True(t, bytes.Equal(data[from:to], got), "%v: %d to %d of %d", g, from, to, len(data))
			}
		}
		_, err := e.Rebuild(t.Context(), e.Cluster, chunk, files, nil)
		require.NoError(t, err)
		for i, file := range files {
			require.True(t, bytes.Equal(intact[i], file.(*bytes.Buffer).Bytes()), "%v: shard %d", g, i)
		}
	}
}

func TestAReadStopsShortOfAColumnThatIsLost(t *testing.T) {
	e, data := newEngine(t, shard.Geometry{Data: 4, Parity: 2}), random(rand.New(rand.NewPCG(2, 2)), 3*common.MiB)
	extents := e.put(data)
	for i := range 3 {
		e.file(e.chunk(extents), i)[shard.HeaderSize+shard.Span(shard.MaxCell)+100] ^= 1
	}
	got, err := e.get(extents, 0, len(data))
	require.ErrorIs(t, err, common.Corrupt)
	require.True(t, bytes.Equal(data[:common.MiB], got))
}

func TestRangesFetchOnlyTheirBlocks(t *testing.T) {
	e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
	extents := e.put(make([]byte, 3*common.MiB))
	for _, c := range []struct{ offset, length, blocks int }{{5000, 10, 1}, {4095, 2, 2}, {shard.MaxCell - 1, 2, 2}, {common.MiB - 4096, 8193, 3}} {
		e.fetched.Store(0)
		_, err := e.get(extents, c.offset, c.length)
		require.NoError(t, err)
		require.EqualValues(t, c.blocks*(shard.BlockSize+4), e.fetched.Load(), "%+v", c)
	}
}

func TestBodiesThatWaitTogetherShareOneSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
		var wg sync.WaitGroup
		for i := range 100 {
			wg.Go(func() {
				data := random(rand.New(rand.NewPCG(3, uint64(i))), 1+i*600)
				got, err := e.get(e.put(data), 0, len(data))
				assert.NoError(t, err)
				assert.True(t, bytes.Equal(data, got))
			})
		}
		wg.Wait()
		require.LessOrEqual(t, e.syncs.Load(), int64(2*6), "the first body, and then all the others")
	})
}

func TestHungDisksAreLeftBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, data := newEngine(t, shard.Geometry{Data: 4, Parity: 2}), random(rand.New(rand.NewPCG(4, 4)), 5*common.MiB)
		whole := e.put(data)
		e.hung.Store(e.disks[0].ID, true)
		degraded := e.put(data)
		require.True(t, e.chunk(degraded).Bad.Has(0), "the missing shard is recorded with the commit")

		e.hung.Store(e.disks[1].ID, true)
		started := time.Now()
		got, err := e.get(whole, 0, len(data))
		require.NoError(t, err)
		require.True(t, bytes.Equal(data, got))
		require.Less(t, time.Since(started), time.Second, "only the first stripes wait for the hung disks")
		_, err = e.Pack(t.Context(), data[:10])
		require.ErrorIs(t, err, common.Unavailable)

		e.hung.Store(e.disks[2].ID, true)
		_, err = e.get(whole, 0, len(data))
		require.ErrorIs(t, err, common.Unavailable)
	})
}

func TestAChunkThatWasTakenRefusesItsWritersCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
		written, err := e.Pack(t.Context(), []byte("late"))
		require.NoError(t, err)
		require.NoError(t, stream.Recall(t.Context(), e.store, e, e.chunk(written.Extents), time.Second))
		require.NotEmpty(t, e.chunk(written.Extents).Writer, "its lease has not ended")
		time.Sleep(2 * time.Second)
		require.NoError(t, stream.Recall(t.Context(), e.store, e, e.chunk(written.Extents), time.Second))
		require.ErrorIs(t, e.commit(written), common.Unavailable)
		require.Zero(t, e.chunk(written.Extents).Live)

		// The collector drops it, and its files are removed, perhaps before a frozen writer has made them.
		require.NoError(t, meta.Update(t.Context(), e.store, func(tx *meta.Tx) error {
			tx.Delete(e.chunk(written.Extents))
			return nil
		}))
		loop.Start(e.Writer.Run)()
		orders, err := meta.All[meta.Discard](t.Context(), e.store, meta.Range{})
		require.NoError(t, err)
		require.Len(t, orders, 6)
	})
}
