package stream

import (
	"context"
	"errors"
	"io"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
)

// walk reads a chunk from start to end, finding its stripes from their cell headers.
// It reads each shard through a window, so that small stripes cost no more round trips than large ones.
type walk struct {
	reader  *Reader
	chunk   meta.Chunk
	pace    *pacedCopy
	windows []window
	damaged meta.ShardSet
}

type window struct {
	buf    *buffers.Buffer
	offset int64
	have   int
	err    error
}

const windowSize = common.MiB

func (r *Reader) newWalk(chunk meta.Chunk, pacer *Pacer) *walk {
	return &walk{reader: r, chunk: chunk, pace: pacer.newCopy(), windows: make([]window, len(chunk.Shards))}
}

func (w *walk) release() {
	for _, win := range w.windows {
		win.buf.Free()
	}
}

// read returns up to n bytes of shard i, which are good until its next read.
func (w *walk) read(ctx context.Context, i int, offset int64, n int) ([]byte, error) {
	win := &w.windows[i]
	// A disk that is away and a file that is gone stay so. A bad sector may be behind us in the next window.
	if win.err != nil && !errors.Is(win.err, common.Corrupt) {
		return nil, win.err
	}
	if win.buf == nil || offset < win.offset || offset+int64(n) > win.offset+windowSize {
		win.buf.Free()
		win.buf, win.offset = w.reader.buffers.GetFor(windowSize, offset), offset
		win.have, win.err = w.readDisk(ctx, i, offset, win.buf.Bytes)
		w.pace.moved(ctx, win.have, maxReadRest)
	}
	from := min(int(offset-win.offset), win.have)
	return win.buf.Bytes[from:min(from+n, win.have)], win.err
}

func (w *walk) readDisk(ctx context.Context, i int, offset int64, buf []byte) (int, error) {
	disk, err := DiskOf(w.reader.disks, w.chunk, i)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	return disk.ReadAt(ctx, w.chunk.ShardName(i), offset, buf)
}

func (w *walk) fetch(read *stripeRead, p *piece, offset int64) {
	b, err := w.read(read.context(), p.shard, offset, len(p.buf.Bytes))
	read.deliver(p, offset, copy(p.buf.Bytes, b), err)
}

// stripe gets the whole cells of the wanted shards in the stripe at an offset. The caller releases the result.
func (w *walk) stripe(ctx context.Context, offset int64, want meta.ShardSet) (*stripeRead, error) {
	read := &stripeRead{reader: w.reader, chunk: w.chunk, span: span{offset: offset}}
	if err := w.findCell(ctx, read, want); err != nil {
		return nil, err
	}
	for i := range w.chunk.Shards {
		if want.Has(i) {
			read.need[i] = blocks(0, shard.Blocks(read.cell))
		}
	}
	read.launch(ctx, w.fetch)
	err := read.wait()
	if w.damaged |= read.damaged; err != nil {
		read.release()
		return nil, err
	}
	return read, nil
}

// findCell learns the stripe's cell size from any shard, trying first those that will be read anyway.
func (w *walk) findCell(ctx context.Context, read *stripeRead, want meta.ShardSet) error {
	for _, wanted := range []bool{true, false} {
		for i := range w.chunk.Shards {
			if want.Has(i) != wanted {
				continue
			}
			b, err := w.read(ctx, i, read.offset, shard.CellHeader)
			if n, ok := w.chunk.ShardName(i).Framer().CellLength(read.offset, b); ok {
				read.cell = n
				return nil
			}
			if read.note(i, err); ctx.Err() != nil {
				return context.Cause(ctx)
			}
		}
	}
	return read.failure()
}

// Rebuild writes the whole file of each shard that has a writer in files. It copies the blocks of that shard which are
// good and computes the others, so it serves for moves and repairs alike. It also returns the shards that it found damaged.
func (r *Reader) Rebuild(ctx context.Context, cluster common.ID, chunk meta.Chunk, files map[int]io.Writer, pacer *Pacer) (meta.ShardSet, error) {
	w := r.newWalk(chunk, pacer)
	defer w.release()
	var want meta.ShardSet
	for i, file := range files {
		want = want.With(i)
		if _, err := file.Write(chunk.Header(cluster, i).Encode()); err != nil {
			return 0, err
		}
	}
	cell, framed := r.buffers.Get(shard.MaxCell), r.buffers.Get(shard.Span(shard.MaxCell))
	defer cell.Free()
	defer framed.Free()
	for offset := int64(shard.HeaderSize); offset < chunk.Length; {
		read, err := w.stripe(ctx, offset, want)
		if err != nil {
			return w.damaged, err
		}
		for i, file := range files {
			if err == nil {
				_, err = w.pace.writer(ctx, file).Write(chunk.ShardName(i).Framer().Cell(framed.Bytes, offset, read.appendCell(cell.Bytes[:0], i)))
			}
		}
		if read.release(); err != nil {
			return w.damaged, err
		}
		offset += int64(shard.Span(read.cell))
	}
	return w.damaged, nil
}

// appendCell appends the whole of shard i's cell.
func (s *stripeRead) appendCell(dst []byte, i int) []byte {
	for from := 0; from < s.cell; {
		b := s.bytes(i, from, s.cell)
		dst, from = append(dst, b...), from+len(b)
	}
	return dst
}

// Stripes calls visit with the data of each stripe, padding included, until it returns false.
// It is for the journal, whose stripes describe themselves. The bytes are good only during the call.
func (r *Reader) Stripes(ctx context.Context, chunk meta.Chunk, visit func(offset int64, data []byte) bool) error {
	w := r.newWalk(chunk, nil)
	defer w.release()
	var data []byte
	for offset := int64(shard.HeaderSize); offset < chunk.Length; {
		read, err := w.stripe(ctx, offset, 1<<chunk.Data-1)
		if err != nil {
			return err
		}
		data = data[:0]
		for i := range chunk.Data {
			data = read.appendCell(data, i)
		}
		if read.release(); !visit(offset, data) {
			break
		}
		offset += int64(shard.Span(read.cell))
	}
	return nil
}
