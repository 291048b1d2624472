package stream

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
)

const (
	// DownloadMemory is about the most that one call of Copy holds at a time, beside what it takes of the BatchBudget.
	DownloadMemory = 3 * common.MiB
	// hedgeAfter is how long a read waits for a disk before it also fetches parity.
	hedgeAfter = 200 * time.Millisecond
	// avoidFor is how long reads then prefer other disks.
	avoidFor = 5 * time.Second
	// readTimeout bounds the wait for one stripe.
	readTimeout = 15 * time.Second
)

// Reader reads extents, going around shards that are missing, damaged or slow. Run reports the damage that it meets.
type Reader struct {
	// Pacer, unless nil, paces what Gatherers copy. Set it before the first read.
	Pacer *Pacer

	disks   Disks
	buffers *buffers.Pool
	budget  *BatchBudget
	log     *slog.Logger
	codes   codes
	chunks  *meta.Cache[meta.Chunk]
	damage  findings

	mu        sync.Mutex
	slowUntil map[common.ID]time.Time
}

// NewReader returns a reader.
func NewReader(store meta.Getter, disks Disks, pool *buffers.Pool, budget *BatchBudget, log *slog.Logger) *Reader {
	return &Reader{
		disks: disks, buffers: pool, budget: budget, log: log,
		// An old record does no harm: blocks prove themselves, and a read that fails looks again.
		chunks: meta.NewCache[meta.Chunk](store, 4096, 5*time.Second),
		damage: findings{wake: make(chan struct{}, 1), waiting: map[Damage]bool{}}, slowUntil: map[common.ID]time.Time{},
	}
}

// span is the bytes from, up to to, of one stripe.
type span struct {
	chunk          common.ID
	offset         int64
	cell, from, to int
}

// Copy writes length bytes, from an offset into the extents, to w. It returns how many it wrote, all of them verified.
// An error of kind NotFound means that a chunk is gone, as happens when compaction has moved the bytes.
func (r *Reader) Copy(ctx context.Context, w io.Writer, extents []meta.Extent, offset, length int64) (int64, error) {
	return r.copy(ctx, w, extents, offset, length, r.budget)
}

func (r *Reader) copy(ctx context.Context, w io.Writer, extents []meta.Extent, offset, length int64, budget *BatchBudget) (written int64, err error) {
	width, release := 1, func() {}
	defer func() { release() }()
	var ahead *readAhead
	defer func() { ahead.release() }()
	// Each read-ahead is fetched while the one before it is sent.
	advance := func(next *readAhead) error {
		current := ahead
		if ahead = next; current == nil {
			return nil
		}
		n, err := current.send(ctx, w)
		written += n
		return err
	}
	for _, e := range extents {
		for first := true; offset < e.Length && length > 0; first = false {
			chunk, err := r.chunk(ctx, e.Chunk, r.chunks.Get)
			if err != nil {
				return written, err
			}
			s := spanAt(chunk, e, offset, length)
			// What is in memory already is read faster a stripe at a time, which stays in the processor's cache.
			if first && width == 1 && budget.covers(length) && !r.inMemory(chunk, s) {
				width, release = budget.batchSize(length, DownloadMemory)
			}
			stripe, n, count := int64(e.Cell*chunk.Data), int64(s.to-s.from), 1
			if n == stripe {
				// Narrow geometries have short stripes, and take several to make a call worth its cost.
				count = int(min(min(e.Length-offset, length)/stripe, int64(width*(common.MiB/chunk.Geometry().StripeSize()))))
				n *= int64(count)
			}
			if err := advance(r.startReadAhead(ctx, chunk, s, count)); err != nil {
				return written, err
			}
			offset, length = offset+n, length-n
		}
		if offset -= e.Length; length == 0 {
			break
		}
	}
	if err = advance(nil); err == nil && length > 0 {
		err = common.Corrupt.Errorf("the object's extents end %d bytes early", length)
	}
	return written, err
}

// inMemory reports whether the cell in which a span starts is in this machine's page cache.
func (r *Reader) inMemory(chunk meta.Chunk, s span) bool {
	i := s.from / s.cell
	disk, _ := r.disks.Disk(chunk.Shards[i].Disk) // one that is away is no Cache
	cache, ok := disk.(shard.Cache)
	return ok && cache.Holds(chunk.ShardName(i), s.offset, shard.Span(s.cell))
}

func (r *Reader) chunk(ctx context.Context, id common.ID, get func(context.Context, string) (meta.Chunk, bool, error)) (meta.Chunk, error) {
	chunk, found, err := get(ctx, id.String())
	if err == nil && !found {
		err = common.NotFound.Errorf("chunk %s no longer exists", id)
	}
	return chunk, err
}

func (r *Reader) start(ctx context.Context, chunk meta.Chunk, s span, fetch fetcher) *stripeRead {
	read := &stripeRead{reader: r, chunk: chunk, span: s, avoid: chunk.Bad | r.slowShards(chunk)}
	for i := s.from / s.cell; i*s.cell < s.to; i++ {
		from, to := read.within(i)
		read.need[i] = blocks(from/shard.BlockSize, shard.Blocks(to))
	}
	read.launch(ctx, fetch)
	return read
}

// fetch reads in the background, so that a slow disk can be left behind.
func (r *Reader) fetch(read *stripeRead, p *piece, offset int64) {
	disk, err := DiskOf(r.disks, read.chunk, p.shard)
	if err != nil {
		read.deliver(p, offset, 0, err)
		return
	}
	// Handing a short read to another thread and back takes longer than the read.
	if shard.ReadCached(disk, read.chunk.ShardName(p.shard), offset, p.buf.Bytes) {
		read.deliver(p, offset, len(p.buf.Bytes), nil)
		return
	}
	ctx := read.context()
	go func() {
		n, err := disk.ReadAt(ctx, read.chunk.ShardName(p.shard), offset, p.buf.Bytes)
		read.deliver(p, offset, n, err)
	}()
}

// send finishes a read and writes out its bytes.
func (r *Reader) send(ctx context.Context, w io.Writer, read *stripeRead) (written int64, err error) {
	defer func() { read.release() }()
	if err = r.finish(read); err != nil && ctx.Err() == nil {
		// The shards may have moved since we read the record.
		chunk, lookupErr := r.chunk(ctx, read.chunk.ID, r.chunks.Reload)
		if lookupErr != nil {
			return 0, lookupErr
		}
		if !slices.Equal(chunk.Shards, read.chunk.Shards) {
			read.release()
			read = r.start(ctx, chunk, read.span, r.fetch)
			err = r.finish(read)
		}
	}
	for i := read.from / read.cell; err == nil && i*read.cell < read.to; i++ {
		for from, to := read.within(i); err == nil && from < to; {
			var n int
			n, err = w.Write(read.bytes(i, from, to))
			from, written = from+n, written+int64(n)
		}
	}
	return written, err
}

func (r *Reader) finish(read *stripeRead) error {
	err := read.wait()
	for i, at := range read.chunk.Shards {
		if read.damaged.Has(i) && !read.chunk.Bad.Has(i) {
			r.damage.add(Damage{at.Disk, read.chunk.ShardName(i)})
		}
		if err == nil && read.late.Has(i) {
			r.mu.Lock()
			r.slowUntil[at.Disk] = time.Now().Add(avoidFor)
			r.mu.Unlock()
		}
	}
	return err
}

func (r *Reader) slowShards(chunk meta.Chunk) (slow meta.ShardSet) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i, at := range chunk.Shards {
		if until, ok := r.slowUntil[at.Disk]; ok && time.Now().Before(until) {
			slow = slow.With(i)
		} else if ok {
			delete(r.slowUntil, at.Disk)
		}
	}
	return slow
}
