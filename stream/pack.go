package stream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

const (
	// PackLimit is the largest body that goes out together with others.
	PackLimit = common.MiB
	// maxPacked allows for what encryption adds to that.
	maxPacked = PackLimit + PackLimit/128
	// flushLimit bounds the memory that one group commit takes.
	flushLimit = 4 * maxPacked
)

// smallWrite is one small body on its way through a group commit.
type smallWrite struct {
	data    []byte
	written *Written
	err     error
}

// Pack stores a body that is in memory. Those that wait together share stripes, and one write and sync on each disk.
func (w *Writer) Pack(ctx context.Context, data []byte) (*Written, error) {
	if len(data) == 0 {
		return &Written{}, nil
	}
	if len(data) > maxPacked {
		return w.Write(ctx, bytes.NewReader(data), int64(len(data)), io.Discard)
	}
	p := &smallWrite{data: data, err: common.Internal}
	w.packer.Do(p, len(data))
	return p.written, p.err
}

func (w *Writer) flush(writes []*smallWrite) {
	size := 0
	for _, p := range writes {
		size += len(p.data)
	}
	data := writes[0].data
	if len(writes) > 1 {
		buf := w.Buffers.Get(size)
		defer buf.Free()
		data = buf.Bytes[:0]
		for _, p := range writes {
			data = append(data, p.data...)
		}
	}
	var extents []meta.Extent
	c, start, err := w.appendAnywhere(size, func(g shard.Geometry) (stripes []stripe) {
		stripes, extents = arrange(g, writes, data)
		return stripes
	})
	for i, p := range writes {
		if p.err = err; err == nil {
			extents[i].Chunk = c.record.ID
			extents[i].Offset += start
			p.written = &Written{Extents: extents[i : i+1 : i+1]}
			p.written.pin(c)
		}
	}
	if err == nil {
		w.giveBack(c, true)
	}
}

// arrange cuts the writes, which lie end to end in data, into stripes. None crosses from one stripe to the next unless it
// is larger than a stripe. It then gets several of one size, so that it is still one extent.
func arrange(g shard.Geometry, writes []*smallWrite, data []byte) (stripes []stripe, extents []meta.Extent) {
	extents = make([]meta.Extent, len(writes))
	offset := int64(0)
	for first, next := 0, 0; first < len(writes); first = next {
		n := 0
		for ; next < len(writes) && (n == 0 || n+len(writes[next].data) <= g.StripeSize()); next++ {
			extents[next] = meta.Extent{Offset: offset, Skip: n, Length: int64(len(writes[next].data))}
			n += len(writes[next].data)
		}
		count := (n + g.StripeSize() - 1) / g.StripeSize()
		cell := g.Cell((n + count - 1) / count)
		for i := first; i < next; i++ {
			extents[i].Cell = cell
		}
		for part := range slices.Chunk(data[:n], cell*g.Data) {
			stripes, offset = append(stripes, stripe{part, cell}), offset+int64(shard.Span(cell))
		}
		data = data[n:]
	}
	return stripes, extents
}

// appendAnywhere writes durably to some chunk, which it returns still borrowed.
func (w *Writer) appendAnywhere(size int, cut func(shard.Geometry) []stripe) (c *openChunk, offset int64, err error) {
	started := time.Now()
	for t := (tries{}); ; {
		earlier := err
		ctx, cancel := context.WithDeadline(context.Background(), started.Add(writeTimeout+t.waited))
		c, err = w.borrow(ctx, size, false, t)
		cancel()
		switch {
		case err == nil:
			if offset, err = c.append(cut(c.plan.Geometry), size, true); err == nil {
				return c, offset, nil
			}
			w.giveBack(c, false)
		case earlier != nil && errors.Is(err, context.DeadlineExceeded):
			return nil, 0, earlier // it is what took the time
		case !mayPass(err):
			return nil, 0, err
		}
		if !t.again(context.Background(), w, err) {
			return nil, 0, err
		}
	}
}
