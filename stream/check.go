package stream

import (
	"context"
	"errors"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// checkPatience is the least that a check waits for the last disks once enough have answered.
const checkPatience = time.Second

// Finding is what a check of an extent learned. A shard in neither set is known to be bad, or did not answer.
type Finding struct{ Intact, Damaged meta.ShardSet }

// CheckMemory is about the most that a check of an extent holds.
func CheckMemory(chunk meta.Chunk, e meta.Extent) int64 {
	return int64(len(chunk.Shards)) * min(2*e.Length+4*shard.BlockSize, common.MiB)
}

// Check verifies, in every shard that is not known to be bad, the blocks that hold an extent or could rebuild it.
// Once enough shards have proved intact, it does not wait long for the others.
func (r *Reader) Check(ctx context.Context, chunk meta.Chunk, e meta.Extent, enough int) (found Finding) {
	type result struct {
		shard int
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results, pending, started := make(chan result, len(chunk.Shards)), 0, time.Now()
	for i := range chunk.Shards {
		if disk, err := DiskOf(r.disks, chunk, i); err == nil && !chunk.Bad.Has(i) {
			pending++
			go func() { results <- result{i, r.checkShard(ctx, disk, chunk, i, e)} }()
		}
	}
	// A timer, because a local disk that hangs heeds no context.
	limit := time.NewTimer(readTimeout)
	defer limit.Stop()
	for ; pending > 0; pending-- {
		select {
		case got := <-results:
			if errors.Is(got.err, common.NotFound) || errors.Is(got.err, common.Corrupt) {
				found.Damaged = found.Damaged.With(got.shard)
			} else if got.err == nil {
				if found.Intact = found.Intact.With(got.shard); found.Intact.Count() == enough {
					limit.Reset(time.Since(started) + checkPatience)
				}
			}
		case <-limit.C:
			return found
		case <-ctx.Done():
			return found
		}
	}
	return found
}

func (r *Reader) checkShard(ctx context.Context, disk shard.Disk, chunk meta.Chunk, i int, e meta.Extent) error {
	name, stripe, step := chunk.ShardName(i), int64(e.Cell*chunk.Data), int64(shard.Span(e.Cell))
	from, to := int64(e.Skip), int64(e.Skip)+e.Length
	// Where the extent is most of the file, the disk checks it in place and nothing crosses the network.
	if end := e.Offset + (to+stripe-1)/stripe*step; e.Length >= common.MiB && e.Offset <= end/2 {
		return disk.Verify(ctx, name, end)
	}
	for n := from / stripe; n*stripe < to; n++ {
		s := span{offset: e.Offset + n*step, cell: e.Cell, from: int(max(from-n*stripe, 0)), to: int(min(to-n*stripe, stripe))}
		for columns := s.columns(); columns != 0; {
			first, end := columns.firstRun()
			columns &^= blocks(first, end)
			at, length := shard.BlockRange(s.cell, first, end)
			offset, buf := s.offset+int64(at), r.buffers.Get(length)
			have, err := disk.ReadDevice(ctx, name, offset, buf.Bytes)
			if _, bad := name.Framer().Unframe(offset, buf.Bytes, have); err == nil && bad != 0 {
				err = common.Corrupt.Errorf("%s fails a checksum in the cell at offset %d", name, s.offset)
			}
			if buf.Free(); err != nil || ctx.Err() != nil {
				return errors.Join(err, ctx.Err())
			}
		}
	}
	return nil
}

// columns returns the blocks that the span takes up in any of its cells.
func (s span) columns() (columns blockSet) {
	for i := s.from / s.cell; i*s.cell < s.to; i++ {
		from, to := s.within(i)
		columns |= blocks(from/shard.BlockSize, shard.Blocks(to))
	}
	return columns
}

// firstRun returns the lowest run of neighbouring blocks in the set.
func (s blockSet) firstRun() (first, end int) {
	first, limit := s.bounds()
	for end = first; end < limit && s.has(end); {
		end++
	}
	return first, end
}

// Avoid closes a chunk if this writer has it open, so that what is written from now on goes to others.
func (w *Writer) Avoid(chunk common.ID) {
	w.mu.Lock()
	c := w.held[chunk]
	w.mu.Unlock()
	if c != nil {
		c.close()
	}
}
