package stream

import (
	"context"
	"errors"
	"io"
	"sync/atomic"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
	"doss/utils/buffers"
)

// sweep is the reads of whole stripes that follow each other in a chunk. They share one call to each disk.
type sweep struct {
	reader *Reader
	reads  []*stripeRead

	ctx    context.Context
	cancel context.CancelFunc
	// offset and length are the stripes' place in each shard.
	offset int64
	length int
	hauls  [common.MaxShards]*haul
}

// haul is what one of those calls brings.
type haul struct {
	buf  *buffers.Buffer
	n    int
	err  error
	done chan struct{}
	// users counts the sweep, and the pieces that have yet to be delivered.
	users atomic.Int32
}

// startSweep reads count stripes, of which the span is the first. It need not be whole if it is the only one.
func (r *Reader) startSweep(ctx context.Context, chunk meta.Chunk, first span, count int) *sweep {
	s, fetch := &sweep{reader: r, offset: first.offset, length: count * shard.Span(first.cell)}, r.fetch
	if count > 1 {
		s.ctx, s.cancel = context.WithCancel(ctx)
		fetch = s.fetch
	}
	for range count {
		s.reads = append(s.reads, r.start(ctx, chunk, first, fetch))
		first.offset += int64(shard.Span(first.cell))
	}
	return s
}

// fetch shares only whole cells. No read asks for one twice, so each can be unframed where it lies.
func (s *sweep) fetch(read *stripeRead, p *piece, offset int64) {
	disk, err := DiskOf(s.reader.disks, read.chunk, p.shard)
	if err != nil || p.end-p.first < shard.Blocks(read.cell) {
		s.reader.fetch(read, p, offset)
		return
	}
	first := s.hauls[p.shard] == nil
	if first {
		s.hauls[p.shard] = &haul{buf: s.reader.buffers.GetFor(s.length, s.offset), done: make(chan struct{})}
		s.hauls[p.shard].users.Store(1)
	}
	h := s.hauls[p.shard]
	at, length := int(offset-s.offset), len(p.buf.Bytes)
	p.buf.Free()
	p.buf = &buffers.Buffer{Bytes: h.buf.Bytes[at:][:length]}
	h.users.Add(1)
	go func() {
		defer h.leave()
		if first {
			h.n, h.err = disk.ReadAt(s.ctx, read.chunk.ShardName(p.shard), s.offset, h.buf.Bytes)
			close(h.done)
		}
		<-h.done
		n, err := min(max(h.n-at, 0), length), h.err
		if errors.Is(err, common.Corrupt) {
			// A bad sector fails the whole call, and must cost no more than its own stripe.
			n, err = disk.ReadAt(s.ctx, read.chunk.ShardName(p.shard), offset, p.buf.Bytes)
		}
		read.deliver(p, offset, n, err)
	}()
}

func (h *haul) leave() {
	if h.users.Add(-1) == 0 {
		h.buf.Free()
	}
}

// send writes out the stripes' bytes, and ends the sweep.
func (s *sweep) send(ctx context.Context, w io.Writer) (written int64, err error) {
	defer s.release()
	for i := 0; i < len(s.reads) && err == nil; i++ {
		var n int64
		n, err = s.reader.send(ctx, w, s.reads[i])
		written += n
	}
	return written, err
}

// release may be called on nil.
func (s *sweep) release() {
	if s == nil {
		return
	}
	for _, read := range s.reads {
		read.release()
	}
	if s.cancel != nil {
		s.cancel()
	}
	for _, h := range s.hauls {
		if h != nil {
			h.leave()
		}
	}
}
