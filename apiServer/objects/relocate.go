package objects

import (
	"bytes"
	"context"
	"io"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/stream"
)

func withExtents(record meta.Record, extents []meta.Extent) meta.Record {
	if upload, ok := record.(meta.Upload); ok {
		resume := *upload.Resume
		resume.Extents, upload.Resume = extents, &resume
		return upload
	}
	blob := record.(meta.Blob)
	blob.Extents = extents
	return blob
}

// CloseChunks ends appends to this server's open chunks.
func (s *Service) CloseChunks() { s.writer.Retire() }

// Relocate copies the extents of a blob or an upload that move picks into current chunks, and returns the bytes moved.
// It needs no lock: a run of extents is replaced only if the record still names it, by a copy of the same bytes.
func (s *Service) Relocate(ctx context.Context, record meta.Record, move func(meta.Extent) bool) (moved int64, err error) {
	for extents := meta.ExtentsOf(record); len(extents) > 0; {
		n, size := 0, int64(0)
		for ; n < len(extents) && move(extents[n]) && size < common.ChunkSize; n++ {
			size += extents[n].Length
		}
		if n > 0 {
			if err := s.relocateRun(ctx, meta.RefOf(record), extents[:n], size); err != nil {
				return moved, err
			}
		}
		moved, extents = moved+size, extents[max(n, 1):]
	}
	return moved, nil
}

func (s *Service) relocateRun(ctx context.Context, owner meta.Ref, run []meta.Extent, size int64) error {
	written, err := s.rewrite(ctx, run, size)
	if err != nil {
		return err
	}
	defer written.Release()
	return s.commit(ctx, slices.Concat(written.Refs(), meta.ChunkRefs(run), []meta.Ref{owner}), func(c *change) error {
		records, err := c.tx.Get(c.ctx, owner.Table, []string{owner.Key})
		if err != nil {
			return err
		}
		extents := meta.ExtentsOf(records[0])
		at := slices.Index(extents, run[0])
		if at < 0 || !slices.Equal(extents[at:min(at+len(run), len(extents))], run) {
			return nil
		}
		c.tx.Put(withExtents(records[0], slices.Concat(extents[:at], written.Extents, extents[at+len(run):])))
		if err := written.Commit(c.ctx, c.tx); err != nil {
			return err
		}
		return meta.AddLive(c.ctx, c.tx, run, -1)
	})
}

func (s *Service) rewrite(ctx context.Context, run []meta.Extent, size int64) (*stream.Written, error) {
	if size <= int64(s.writer.Geometry.StripeSize()) {
		buf := s.buffers.Get(int(size))
		defer buf.Free()
		data := bytes.NewBuffer(buf.Bytes[:0])
		if _, err := s.reader.Copy(ctx, data, run, 0, size); err != nil {
			return nil, err
		}
		return s.writer.Pack(ctx, data.Bytes())
	}
	source := pipe(func(w io.Writer) error {
		_, err := s.reader.Copy(ctx, w, run, 0, size)
		return err
	})
	defer source.Close()
	return s.writer.Write(ctx, source, size, io.Discard)
}
