package stream

import (
	"context"
	"sync"
	"sync/atomic"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// openChunk is a chunk that this process may commit extents to.
type openChunk struct {
	w      *Writer
	record meta.Chunk // as reserved
	plan   Plan
	limit  int64 // of its object data
	// lastResort says that no better chunk was to be had, so this one starts without a disk that has no room for it.
	lastResort bool
	// pins counts its borrower and the writes that have not yet been committed or given up.
	pins   atomic.Int64
	closed atomic.Bool // set once durable is final
	sealed bool        // recorded as such; only reconcile uses it

	mu      sync.Mutex // held across disk writes
	written progress
	durable atomic.Pointer[progress]
}

// progress is how far a chunk has come.
type progress struct {
	created      bool
	length, size int64
	// excess is how much longer the files are on average, after an append that was rolled back.
	excess  int64
	missing meta.ShardSet
}

// record brings a chunk's record up to date. A sealed one already is, and repair may have cleared its bad shards since.
func (p progress) record(c *meta.Chunk) {
	if !c.Sealed {
		c.Length, c.Size = max(c.Length, p.length), max(c.Size, p.size+p.excess*int64(c.Data))
		c.Excess = max(c.Excess, p.excess)
		c.Bad, c.Missed = c.Bad|p.missing, c.Missed|p.missing
	}
}

func newOpenChunk(w *Writer, record meta.Chunk, plan Plan) *openChunk {
	c := &openChunk{w: w, record: record, plan: plan, limit: w.disks.ChunkSize(), written: progress{length: shard.HeaderSize}}
	c.pins.Store(1)
	c.publish()
	return c
}

func (c *openChunk) publish() {
	p := c.written
	c.durable.Store(&p)
}

func (c *openChunk) progress() progress { return *c.durable.Load() }

func (c *openChunk) create() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	refused, err := c.offer(func(ctx context.Context, disk shard.Disk, i int) error {
		header := c.record.Header(c.w.Cluster, i)
		header.Compacting = c.w.Compacting
		return disk.Create(ctx, header)
	})
	if err == nil && refused.shards != 0 && !c.goOnWithout(refused) {
		err = c.noRoom(refused, common.MinRoom)
	}
	c.written.created = true
	c.publish()
	return err
}

// fits reports whether n more bytes should go to the chunk. One that lacks a shard serves only for want of better.
func (c *openChunk) fits(n int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.written.missing != 0 {
		if plan, _ := c.w.disks.Plan(); plan.Whole { // one that fails is not
			return false
		}
	}
	// A disk that has gone away should find the shards that it had still whole when it returns.
	for i, at := range c.record.Shards {
		if _, err := c.w.disks.Disk(at.Disk); err != nil && !c.written.missing.Has(i) {
			return false
		}
	}
	// Twice n is more than any stripes of n bytes add to a shard, give or take the cell headers that MiB covers.
	return !c.closed.Load() && c.written.size+int64(n) <= c.limit && c.written.length+2*int64(n)+common.MiB <= shard.MaxLength
}

// room is how much more object data the chunk takes.
func (c *openChunk) room() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.limit - c.written.size
}

// append writes stripes that hold size bytes of object data.
// It returns the offset of the first. After a fault or a refusal on any disk, the chunk is closed.
func (c *openChunk) append(stripes []stripe, size int, sync bool) (int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed.Load() {
		return 0, common.Unavailable.Errorf("chunk %s was closed", c.record.ID)
	}
	offset, missing := c.written.length, c.written.missing
	cells, err := c.encode(stripes, offset)
	if err != nil {
		return 0, err
	}
	span := len(cells[0].Bytes)
	// Each write frees its own buffer, since we may stop waiting for it.
	refused, err := c.offer(func(ctx context.Context, disk shard.Disk, i int) error {
		defer cells[i].Free()
		return disk.Append(ctx, c.record.ShardName(i), offset, cells[i].Bytes, sync)
	})
	if err == nil && refused.shards != 0 && !c.goOnWithout(refused) {
		err = c.rollBack(refused, int64(span))
	}
	if err != nil {
		c.finish()
		return 0, err
	}
	c.written.length += int64(span)
	c.written.size += int64(size)
	if sync {
		c.publish()
	}
	// A disk that fails a chunk's first write would fail the next chunk's too, and each write would then cost a chunk.
	if c.written.missing != missing && offset > shard.HeaderSize {
		_ = c.syncLocked() // whoever needs these bytes checks that they became durable
		c.finish()
	}
	return offset, nil
}

// sync makes the chunk durable up to an offset, or says why it is not.
func (c *openChunk) sync(upTo int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.syncLocked()
	if err != nil {
		c.finish()
	}
	if err == nil && c.progress().length < upTo {
		err = common.Unavailable.Errorf("too many disks failed while chunk %s was being written", c.record.ID)
	}
	return err
}

func (c *openChunk) syncLocked() error {
	if c.closed.Load() || c.written.length == c.progress().length {
		return nil
	}
	length := c.written.length
	err := c.onDisks(func(ctx context.Context, disk shard.Disk, i int) error {
		return disk.Append(ctx, c.record.ShardName(i), length, nil, true)
	})
	if err == nil {
		c.publish()
	}
	return err
}

// close ends appends to the chunk, with all that was written made durable if that can be done.
func (c *openChunk) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.syncLocked() // whoever needs these bytes checks that they became durable
	c.finish()
}

func (c *openChunk) finish() {
	if c.closed.Swap(true) {
		return
	}
	for i, at := range c.record.Shards {
		if disk, err := c.w.disks.Disk(at.Disk); err == nil {
			go func() {
				ctx, cancel := context.WithTimeout(context.Background(), patience)
				defer cancel()
				_ = disk.Finish(ctx, c.record.ShardName(i)) // disks also close idle files by themselves
			}()
		}
	}
}
