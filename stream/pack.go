package stream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
)

// flushLimit bounds the memory that one group commit takes.
const flushLimit = 4 * common.MiB

// parcel is one small body on its way through a group commit.
type parcel struct {
	data    []byte
	written *Written
	err     error
}

// Pack stores a body that is in memory. Those that wait together share stripes, and one write and sync on each disk.
func (w *Writer) Pack(ctx context.Context, data []byte) (*Written, error) {
	if len(data) == 0 {
		return &Written{}, nil
	}
	if len(data) > w.Geometry.StripeSize() {
		return w.Write(ctx, bytes.NewReader(data), int64(len(data)), io.Discard)
	}
	p := &parcel{data: data, err: common.Internal}
	w.packer.Do(p, len(data))
	return p.written, p.err
}

func (w *Writer) flush(parcels []*parcel) {
	g, size := w.Geometry, 0
	for _, p := range parcels {
		size += len(p.data)
	}
	buf := w.Buffers.Get(size + len(parcels)*g.Data)
	defer buf.Free()

	// Bodies lie end to end, and none crosses from one stripe to the next.
	var stripes [][]byte
	extents := make([]meta.Extent, len(parcels))
	rest, offset := buf.Bytes, int64(0)
	for first, next := 0, 0; first < len(parcels); first = next {
		n := 0
		for ; next < len(parcels) && (n == 0 || n+len(parcels[next].data) <= g.StripeSize()); next++ {
			extents[next] = meta.Extent{Offset: offset, Skip: n, Length: int64(len(parcels[next].data))}
			n += copy(rest[n:], parcels[next].data)
		}
		for i := first; i < next; i++ {
			extents[i].Cell = g.cell(n)
		}
		stripe := g.pad(rest, n)
		stripes, rest = append(stripes, stripe), rest[len(stripe):]
		offset += int64(shard.Span(g.cell(n)))
	}

	c, start, err := w.appendAnywhere(stripes, size)
	for i, p := range parcels {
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

// pad zeroes the few bytes after the first n of buf that make them a whole number of cells, and returns that stripe.
func (g Geometry) pad(buf []byte, n int) []byte {
	stripe := buf[:g.cell(n)*g.Data]
	clear(stripe[n:])
	return stripe
}

// appendAnywhere writes durably to some chunk, which it returns still borrowed.
func (w *Writer) appendAnywhere(stripes [][]byte, size int) (c *openChunk, offset int64, err error) {
	started := time.Now()
	for t := (tries{}); ; {
		earlier := err
		ctx, cancel := context.WithDeadline(context.Background(), started.Add(writeTimeout+t.waited))
		c, err = w.borrow(ctx, size, false, t)
		cancel()
		switch {
		case err == nil:
			if offset, err = c.append(stripes, size, true); err == nil {
				return c, offset, nil
			}
			w.giveBack(c, false)
		case earlier != nil && errors.Is(err, context.DeadlineExceeded):
			return nil, 0, earlier // it is what took the time
		case !isNoRoom(err):
			return nil, 0, err
		}
		if !t.again(context.Background(), w, err) {
			return nil, 0, err
		}
	}
}
