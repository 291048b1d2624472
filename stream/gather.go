package stream

import (
	"context"
	"io"

	"doss/meta"
	"doss/shard"
)

// Gatherer reads many extents of one sealed chunk. Short ones that come in order share the calls to the disks.
type Gatherer struct{ walk *walk }

// Gather returns a Gatherer, which the caller closes.
func (r *Reader) Gather(chunk meta.Chunk) Gatherer {
	return Gatherer{r.newWalk(chunk, r.Pacer)}
}

// Close frees the buffers.
func (g Gatherer) Close() { g.walk.release() }

// Copy writes an extent's bytes to w, all of them verified.
func (g Gatherer) Copy(ctx context.Context, w io.Writer, e meta.Extent) (err error) {
	r, chunk := g.walk.reader, g.walk.chunk
	w = g.walk.pace.writer(ctx, w)
	if e.Length >= windowSize {
		_, err = r.copy(ctx, w, []meta.Extent{e}, 0, e.Length, r.budget.Unless(r.Pacer.Busy))
		return err
	}
	for offset := int64(0); offset < e.Length && err == nil; {
		var n int64
		n, err = r.send(ctx, w, r.start(ctx, chunk, spanAt(chunk, e, offset, e.Length), g.walk.fetch))
		offset += n
	}
	return err
}

// spanAt returns up to length bytes from an offset into an extent, as far as they lie in one stripe.
func spanAt(chunk meta.Chunk, e meta.Extent, offset, length int64) span {
	stripe, at := int64(e.Cell*chunk.Data), int64(e.Skip)+offset
	n := min(stripe-at%stripe, e.Length-offset, length)
	return span{e.Chunk, e.Offset + at/stripe*int64(shard.Span(e.Cell)), e.Cell, int(at % stripe), int(at%stripe + n)}
}
