package stream

import (
	"context"
	"io"
	"slices"

	"doss/meta"
)

const maxRescues = 4

// rescue writes again what the upload has in chunks that lost their quorum, as when a host dies. The shards that are left
// can still give those bytes, which the client no longer can. It fails with the chunk's fault if they cannot.
func (u *upload) rescue(ctx context.Context) error {
	if len(u.failed) == 0 {
		return nil
	}
	if !u.rescuable || u.w.rescues.Acquire(ctx, 1) != nil {
		return u.fault
	}
	defer u.w.rescues.Release(1)
	for _, c := range u.failed {
		if err := u.vacate(ctx, c); err != nil {
			u.w.Log.Warn("an upload is lost with a chunk that failed under it", "chunk", c.record.Key(), "error", err)
			return u.fault
		}
	}
	u.failed = nil
	return nil
}

// vacate replaces each run of the upload's extents in a chunk with a copy.
func (u *upload) vacate(ctx context.Context, c *openChunk) error {
	inChunk := func(e meta.Extent) bool { return e.Chunk == c.record.ID }
	for {
		extents := u.written.Extents
		first := slices.IndexFunc(extents, inChunk)
		if first < 0 {
			u.written.unpin(c)
			return nil
		}
		end := first
		for end < len(extents) && inChunk(extents[end]) {
			end++
		}
		again, err := u.w.rewrite(ctx, extents[first:end])
		if err != nil {
			return err
		}
		for _, to := range again.chunks {
			u.written.pin(to)
		}
		u.written.Extents = slices.Concat(extents[:first], again.Extents, extents[end:])
		again.Release()
	}
}

// rewrite makes a durable copy of extents.
func (w *Writer) rewrite(ctx context.Context, extents []meta.Extent) (*Written, error) {
	var size int64
	for _, e := range extents {
		size += e.Length
	}
	from, to := io.Pipe()
	defer from.Close()
	go func() {
		_, err := w.Reader.Copy(ctx, to, extents, 0, size)
		to.CloseWithError(err)
	}()
	return (&upload{w: w, left: size}).store(ctx, from, io.Discard)
}
