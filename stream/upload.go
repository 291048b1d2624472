package stream

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
	"doss/utils/crypt"
)

// UploadMemory is about the most that one call of Write holds at a time, beside what it takes of the BatchBudget.
const UploadMemory = 4 * common.MiB

// Write stores body up to its end, and feeds it to hash, which must not fail. size is what to expect, or -1.
// While one stripe is encoded and written, the next is read.
func (w *Writer) Write(ctx context.Context, body io.Reader, size int64, hash io.Writer) (*Written, error) {
	return w.Encrypt(ctx, body, size, hash, nil)
}

// Encrypt is Write through an encrypter, unless that is nil. hash gets the body as it came.
func (w *Writer) Encrypt(ctx context.Context, body io.Reader, size int64, hash io.Writer, e *crypt.Encrypter) (*Written, error) {
	if e != nil && size > 0 {
		size = crypt.StoredSize(size)
	}
	return (&upload{w: w, left: size, encrypter: e, rescuable: w.Reader != nil}).store(ctx, body, hash)
}

// upload is one body on its way into a series of chunks. Reserving a chunk and syncing one each wait for all that
// the devices have queued, so both are done beside the writing.
type upload struct {
	w         *Writer
	left      int64
	encrypter *crypt.Encrypter
	written   *Written
	chunk     *openChunk // borrowed
	end       int64      // of our last stripe in it, or 0
	// coming waits for the chunk after this one, and leaving for the sync of the one before. Either may be nil.
	coming  func() *openChunk
	leaving func() (*openChunk, error)
	// step is how much to read for a whole number of stripes, in the geometry of the last chunk.
	step atomic.Int64
	// failed has the chunks in which our stripes did not become durable, and fault says why.
	failed    []*openChunk
	fault     error
	rescuable bool
}

func (u *upload) store(ctx context.Context, body io.Reader, hash io.Writer) (*Written, error) {
	u.written = &Written{}
	err := u.run(ctx, body, hash)
	if err == nil {
		err = u.rescue(ctx)
	}
	if err != nil {
		u.written.Release()
		return nil, err
	}
	return u.written, nil
}

// follow has the reads fit a geometry's stripes.
func (u *upload) follow(g shard.Geometry) {
	u.step.Store(int64(PackLimit / g.StripeSize() * g.StripeSize()))
}

// run returns once the body is hashed, and every stripe is durable or in a chunk that has failed.
func (u *upload) run(ctx context.Context, body io.Reader, hash io.Writer) error {
	if plan, err := u.w.Plan(); err == nil {
		u.follow(plan.Geometry)
	} else {
		u.step.Store(PackLimit) // the disks may yet have room, or the body be empty
	}
	width, release := u.w.BatchBudget.batchSize(u.left, UploadMemory)
	defer release()
	in := newIntake(body, hash, u.w.Buffers, width*PackLimit)
	defer in.close()
	defer u.finish() // while the hash catches up
	var encrypted *buffers.Buffer
	if u.encrypter != nil {
		encrypted = u.w.Buffers.Get(width * PackLimit)
		defer encrypted.Free()
	}
	stored := func(data []byte) []byte {
		if u.encrypter == nil {
			return data
		}
		return u.encrypter.Encrypt(encrypted.Bytes[:0], data)
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	var writeErr error
	for first := true; ; first = false {
		data, ended, err := in.next(u.nextRead(width))
		wg.Wait()
		switch {
		case err != nil || writeErr != nil || len(data) == 0:
			return errors.Join(err, writeErr)
		case first && ended && len(data) <= PackLimit:
			u.written, err = u.w.Pack(ctx, stored(data))
			return err
		case ended:
			return u.add(ctx, stored(data))
		}
		wg.Go(func() { writeErr = u.add(ctx, stored(data)) })
	}
}

// nextRead is how much of the body makes so many steps once it is stored.
func (u *upload) nextRead(steps int) int64 {
	n := int64(steps) * u.step.Load()
	if u.encrypter != nil {
		return crypt.Capacity(n)
	}
	return n
}

// add appends data, going on in another chunk if this one is full, recalled or faulty.
func (u *upload) add(ctx context.Context, data []byte) (err error) {
	for t := (tries{}); ; {
		if u.chunk != nil && !u.chunk.fits(len(data)) {
			u.leave(false)
		}
		if err := u.rescue(ctx); err != nil {
			return err
		}
		if u.chunk == nil {
			if u.chunk, err = u.next(ctx, len(data), t); mayPass(err) && t.again(ctx, u.w, err) {
				continue
			} else if err != nil {
				return err
			}
		}
		if err = u.append(data); err == nil {
			u.askAhead(ctx)
			return nil
		}
		u.leave(false)
		if u.settle(); len(u.failed) > 0 {
			u.fault = err // the sync only learned that there was one
		}
		if !t.again(ctx, u.w, err) {
			return err
		}
	}
}

func (u *upload) append(data []byte) error {
	g := u.chunk.plan.Geometry
	var stripes []stripe
	for part := range slices.Chunk(data, g.StripeSize()) {
		stripes = append(stripes, stripe{part, g.Cell(len(part))})
	}
	offset, err := u.chunk.append(stripes, len(data), false)
	if err != nil {
		return err
	}
	u.written.pin(u.chunk)
	for _, s := range stripes {
		u.written.Extents = u.written.join(u.written.Extents, meta.Extent{Chunk: u.chunk.record.ID, Offset: offset, Cell: s.cell, Length: int64(len(s.data))})
		offset += int64(shard.Span(s.cell))
	}
	u.end, u.left = offset, u.left-int64(len(data))
	u.follow(g)
	return nil
}

// askAhead starts to borrow the next chunk once this one is half full.
func (u *upload) askAhead(ctx context.Context) {
	room, limit := u.chunk.room(), u.chunk.limit
	if rest := u.left - room; u.coming == nil && rest > 0 && room <= limit/2 {
		u.coming = begin(func() *openChunk {
			c, _ := u.w.borrow(ctx, PackLimit, rest >= limit, tries{}) // next tries again
			return c
		})
	}
}

// next returns a chunk with room for n bytes.
func (u *upload) next(ctx context.Context, n int, t tries) (*openChunk, error) {
	if c := u.takeComing(); c != nil {
		if !t.failed() && c.fits(n) {
			return c, nil
		}
		u.w.giveBack(c, false)
	}
	// What fills a chunk gets one of its own. Only the rest shares.
	return u.w.borrow(ctx, n, u.left >= u.w.disks.ChunkSize(), t)
}

func (u *upload) takeComing() *openChunk {
	coming := u.coming
	if u.coming = nil; coming == nil {
		return nil
	}
	return coming()
}

// leave starts to make our stripes in the borrowed chunk durable and to give it back.
func (u *upload) leave(reuse bool) {
	u.settle()
	if c, end := u.chunk, u.end; c != nil {
		u.chunk, u.end = nil, 0
		synced := begin(func() error {
			err := c.sync(end)
			u.w.giveBack(c, reuse && c.fits(shard.BlockSize))
			if end == 0 {
				return nil // none of it is ours
			}
			return err
		})
		u.leaving = func() (*openChunk, error) { return c, synced() }
	}
}

// settle waits for the chunk that is being left.
func (u *upload) settle() {
	leaving := u.leaving
	if u.leaving = nil; leaving == nil {
		return
	}
	if c, err := leaving(); err != nil {
		u.failed, u.fault = append(u.failed, c), err
	}
}

// finish returns once every stripe is durable or in a chunk that has failed, and nothing is borrowed.
func (u *upload) finish() {
	u.leave(true)
	u.settle()
	if c := u.takeComing(); c != nil {
		u.w.giveBack(c, true)
	}
}

// begin runs work in the background, and returns a function to be called once, which waits for its result.
func begin[T any](work func() T) func() T {
	result := make(chan T, 1)
	go func() { result <- work() }()
	return func() T { return <-result }
}
