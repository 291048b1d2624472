package stream

import (
	"context"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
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

// Join appends extents, merging each with the one before it where it carries straight on from there.
func (g Geometry) Join(extents []meta.Extent, more ...meta.Extent) []meta.Extent {
	for _, next := range more {
		if n := len(extents) - 1; n >= 0 {
			last := extents[n]
			covered, stripe := int64(last.Skip)+last.Length, int64(last.Cell*g.Data)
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
