package stream

import (
	"context"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// Written is bytes that are durable but that no record names yet. Release it, whether or not it was committed.
// A nil Written holds nothing.
type Written struct {
	Extents []meta.Extent
	chunks  []*openChunk
}

func (w *Written) pin(c *openChunk) {
	if !slices.Contains(w.chunks, c) {
		c.pins.Add(1)
		w.chunks = append(w.chunks, c)
	}
}

func (w *Written) unpin(c *openChunk) {
	w.chunks = slices.DeleteFunc(w.chunks, func(other *openChunk) bool { return other == c })
	c.pins.Add(-1)
}

// Refs names the records that Commit reads.
func (w *Written) Refs() []meta.Ref {
	if w == nil {
		return nil
	}
	return meta.ChunkRefs(w.Extents)
}

// Commit counts the extents as live, and records any shard that their chunks are missing.
// The same transaction must store them in a blob or an upload. It fails if a chunk was taken from this writer.
func (w *Written) Commit(ctx context.Context, tx *meta.Tx) error {
	for _, c := range w.chunks {
		record, _, err := meta.Get[meta.Chunk](ctx, tx, c.record.Key())
		if err != nil {
			return err
		}
		if record.Writer != c.record.Writer {
			return common.Unavailable.Errorf("this server stalled for so long that chunk %s was taken from it: nothing was stored, try again", c.record.ID)
		}
		c.progress().record(&record)
		tx.Put(record)
	}
	return meta.AddLive(ctx, tx, w.Extents, 1)
}

// Release lets the writer hand back the chunks. Bytes that were not committed are then garbage.
func (w *Written) Release() {
	if w == nil {
		return
	}
	for _, c := range w.chunks {
		c.pins.Add(-1)
	}
	w.chunks = nil
}

// geometryOf returns that of one of the extents' chunks.
func (w *Written) geometryOf(e meta.Extent) shard.Geometry {
	return w.chunks[slices.IndexFunc(w.chunks, func(c *openChunk) bool { return c.record.ID == e.Chunk })].plan.Geometry
}

// After appends the extents to earlier ones.
func (w *Written) After(earlier []meta.Extent) []meta.Extent { return w.join(earlier, w.Extents...) }

// join appends extents, merging each with the one before it where it carries straight on from there.
func (w *Written) join(extents []meta.Extent, more ...meta.Extent) []meta.Extent {
	for _, next := range more {
		if n := len(extents) - 1; n >= 0 {
			last := extents[n]
			covered, stripe := int64(last.Skip)+last.Length, int64(last.Cell*w.geometryOf(next).Data)
			if next.Chunk == last.Chunk && next.Cell == last.Cell && next.Skip == 0 &&
				covered%stripe == 0 && next.Offset == last.Offset+covered/stripe*int64(shard.Span(last.Cell)) {
				extents[n].Length += next.Length
				continue
			}
		}
		extents = append(extents, next)
	}
	return extents
}

// Cut splits some of the extents after their first n bytes.
func (w *Written) Cut(extents []meta.Extent, n int64) (first, rest []meta.Extent) {
	for ; n > 0 && extents[0].Length <= n; extents = extents[1:] {
		first, n = append(first, extents[0]), n-extents[0].Length
	}
	if n == 0 {
		return first, extents
	}
	head, tail := extents[0], extents[0]
	start := spanAt(meta.Chunk{Data: w.geometryOf(head).Data}, head, n, 0)
	head.Length, tail.Offset, tail.Skip, tail.Length = n, start.offset, start.from, tail.Length-n
	return append(first, head), append([]meta.Extent{tail}, extents[1:]...)
}
