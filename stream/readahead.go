package stream

import (
	"context"
	"errors"
	"io"
	"sync/atomic"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
)

// readAhead is the reads of whole stripes that follow each other in a chunk. They share one call to each disk.
type readAhead struct {
	reader *Reader
	reads  []*stripeRead

	ctx    context.Context
	cancel context.CancelFunc
	// offset and length are the stripes' place in each shard.
	offset int64
	length int
	shared [common.MaxShards]*sharedRead
}

// sharedRead is what one of those calls brings.
type sharedRead struct {
	buf  *buffers.Buffer
	n    int
	err  error
	done chan struct{}
	// users counts the read-ahead, and the pieces that have yet to be delivered.
	users atomic.Int32
}

// startReadAhead reads count stripes, of which the span is the first. It need not be whole if it is the only one.
func (r *Reader) startReadAhead(ctx context.Context, chunk meta.Chunk, first span, count int) *readAhead {
	s, fetch := &readAhead{reader: r, offset: first.offset, length: count * shard.Span(first.cell)}, r.fetch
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
func (s *readAhead) fetch(read *stripeRead, p *piece, offset int64) {
	disk, err := DiskOf(s.reader.disks, read.chunk, p.shard)
	if err != nil || p.end-p.first < shard.Blocks(read.cell) {
		s.reader.fetch(read, p, offset)
		return
	}
	first := s.shared[p.shard] == nil
	if first {
		s.shared[p.shard] = &sharedRead{buf: s.reader.buffers.GetFor(s.length, s.offset), done: make(chan struct{})}
		s.shared[p.shard].users.Store(1)
	}
	call := s.shared[p.shard]
	at, length := int(offset-s.offset), len(p.buf.Bytes)
	p.buf.Free()
	p.buf = &buffers.Buffer{Bytes: call.buf.Bytes[at:][:length]}
	call.users.Add(1)
	go func() {
		defer call.release()
		if first {
			call.n, call.err = disk.ReadAt(s.ctx, read.chunk.ShardName(p.shard), s.offset, call.buf.Bytes)
			close(call.done)
		}
		<-call.done
		n, err := min(max(call.n-at, 0), length), call.err
		if errors.Is(err, common.Corrupt) {
			// A bad sector fails the whole call, and must cost no more than its own stripe.
			n, err = disk.ReadAt(s.ctx, read.chunk.ShardName(p.shard), offset, p.buf.Bytes)
		}
		read.deliver(p, offset, n, err)
	}()
}

func (call *sharedRead) release() {
	if call.users.Add(-1) == 0 {
		call.buf.Free()
	}
}

// send writes out the stripes' bytes, and ends the read-ahead.
func (s *readAhead) send(ctx context.Context, w io.Writer) (written int64, err error) {
	defer s.release()
	for i := 0; i < len(s.reads) && err == nil; i++ {
		var n int64
		n, err = s.reader.send(ctx, w, s.reads[i])
		written += n
	}
	return written, err
}

// release may be called on nil.
func (s *readAhead) release() {
	if s == nil {
		return
	}
	for _, read := range s.reads {
		read.release()
	}
	if s.cancel != nil {
		s.cancel()
	}
	for _, call := range s.shared {
		if call != nil {
			call.release()
		}
	}
}
