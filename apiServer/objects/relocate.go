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

// relocate copies the extents of a blob or an upload that move picks into current chunks. Plain bytes in an encrypted
// store are left to compaction, which encrypts them.
func (s *Service) relocate(ctx context.Context, record meta.Record, move func(meta.Extent) bool) error {
	if s.exposed(record) {
		return nil
	}
	for extents := meta.ExtentsOf(record); len(extents) > 0; {
		n, size := 0, int64(0)
		for ; n < len(extents) && move(extents[n]) && size < common.ChunkSize; n++ {
			size += extents[n].Length
		}
		if n > 0 {
			if err := s.relocateRun(ctx, meta.RefOf(record), extents[:n], size); err != nil {
				return err
			}
		}
		extents = extents[max(n, 1):]
	}
	return nil
}

func (s *Service) relocateRun(ctx context.Context, owner meta.Ref, run []meta.Extent, size int64) error {
	written, err := s.rewrite(ctx, run, size)
	if err != nil {
		return err
	}
	defer written.Release()
	return s.commit(ctx, slices.Concat(written.Refs(), meta.ChunkRefs(run), []meta.Ref{owner}), func(c *change) error {
		if replaced, err := meta.ReplaceExtents(c.ctx, c.tx, owner, run, written.Extents, nil); err != nil || !replaced {
			return err
		}
		return written.Commit(c.ctx, c.tx)
	})
}

func (s *Service) rewrite(ctx context.Context, run []meta.Extent, size int64) (*stream.Written, error) {
	if size <= stream.PackLimit {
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
