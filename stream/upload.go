package stream

import (
	"context"
	"errors"
	"hash"
	"io"
	"sync"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
)

// UploadMemory is about the most that one call of Write holds at a time.
const UploadMemory = 4 * common.MiB

// Write stores body up to its end, and feeds it to each hash. size is what to expect, or -1.
// While one stripe is hashed, encoded and written, the next is read.
func (w *Writer) Write(ctx context.Context, body io.Reader, size int64, hashes ...hash.Hash) (*Written, error) {
	u := &upload{w: w, left: size, written: &Written{}}
	err := u.run(ctx, body, hashes)
	if err = errors.Join(err, u.leave(true)); err != nil {
		u.written.Release()
		return nil, err
	}
	return u.written, nil
}

// upload is one body on its way into a series of chunks.
type upload struct {
	w       *Writer
	left    int64
	written *Written
	chunk   *openChunk // borrowed
	end     int64      // of our last stripe in it, or 0
}

func (u *upload) run(ctx context.Context, body io.Reader, hashes []hash.Hash) error {
	g := u.w.Geometry
	reading, working := u.w.Buffers.Get(g.StripeSize()), u.w.Buffers.Get(g.StripeSize())
	defer reading.Free()
	defer working.Free()
	var wg sync.WaitGroup
	defer wg.Wait()
	var writeErr error
	for first := true; ; first = false {
		n, ended, err := Fill(body, reading.Bytes)
		wg.Wait()
		if err != nil || writeErr != nil || n == 0 {
			return errors.Join(err, writeErr)
		}
		reading, working = working, reading
		stripe := g.pad(working.Bytes, n)
		for _, h := range hashes {
			wg.Go(func() { h.Write(stripe[:n]) })
		}
		switch {
		case first && ended:
			u.written, err = u.w.Pack(ctx, stripe[:n])
			return err
		case ended:
			return u.add(ctx, stripe, n)
		}
		wg.Go(func() { writeErr = u.add(ctx, stripe, n) })
	}
}

// Fill reads until buf is full or r ends. Unlike io.ReadFull, it tells the end of r from an r that was cut short.
func Fill(r io.Reader, buf []byte) (n int, ended bool, err error) {
	for n < len(buf) && err == nil {
		var read int
		read, err = r.Read(buf[n:])
		n += read
	}
	if err == io.EOF { // a wrapped EOF is a failure
		return n, true, nil
	}
	return n, false, err
}

// add appends a stripe of n bytes, going on in another chunk if this one is full, recalled or faulty.
func (u *upload) add(ctx context.Context, stripe []byte, n int) (err error) {
	for attempt := range attempts {
		if u.chunk != nil && !u.chunk.fits(n) {
			if err := u.leave(false); err != nil {
				return err
			}
		}
		if u.chunk == nil {
			// What fills a chunk gets one of its own. Only the rest shares.
			if u.chunk, err = u.w.borrow(ctx, n, u.left >= common.ChunkSize || attempt > 0); err != nil {
				return err
			}
		}
		var offset int64
		if offset, err = u.chunk.append([][]byte{stripe}, n, false); err == nil {
			g := u.w.Geometry
			u.written.pin(u.chunk)
			u.written.Extents = g.Join(u.written.Extents, meta.Extent{Chunk: u.chunk.record.ID, Offset: offset, Cell: g.cell(n), Length: int64(n)})
			u.end, u.left = offset+int64(shard.Span(g.cell(n))), u.left-int64(n)
			return nil
		}
		if u.leave(false) != nil {
			return err // earlier stripes were lost with the chunk, and we no longer have them
		}
	}
	return err
}

// leave makes our stripes in the borrowed chunk durable, and gives it back.
func (u *upload) leave(reuse bool) error {
	if u.chunk == nil {
		return nil
	}
	err := u.chunk.sync(u.end)
	u.w.giveBack(u.chunk, reuse && u.chunk.fits(shard.BlockSize))
	u.chunk, u.end = nil, 0
	return err
}
