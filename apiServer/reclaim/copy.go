package reclaim

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"

	"doss/apiServer/kms"
	"doss/common"
	"doss/stream"
	"doss/utils/crypt"
)

// runCopy is a run on its way to another chunk. An encrypted store writes nothing plain, so a plain run gets an encrypter.
// Any other is copied as it is, which takes no key.
type runCopy struct {
	run
	encrypter *crypt.Encrypter
}

func (e *evacuation) planCopies(runs []run) ([]runCopy, error) {
	copies := make([]runCopy, len(runs))
	for i, r := range runs {
		if r.mixed && !e.Keys.Enabled() {
			return nil, kms.ErrNoKey // this server is about to stop, and would put both kinds in one chunk
		}
		if copies[i].run = r; r.plain {
			copies[i].encrypter = e.Keys.Encrypter()
		}
	}
	return copies, nil
}

// stored is the size of the copy.
func (c runCopy) stored() int64 {
	if c.encrypter == nil {
		return c.size
	}
	return crypt.StoredSize(c.size)
}

// section is nil for a run that was copied as it is.
func (c runCopy) section() *crypt.Section {
	if c.encrypter == nil {
		return nil
	}
	return new(c.encrypter.Section())
}

func (e *evacuation) copy(ctx context.Context, copies []runCopy) (*stream.Written, error) {
	var size int64
	for _, c := range copies {
		size += c.stored()
	}
	from, to := io.Pipe()
	read := make(chan error, 1)
	go func() {
		err := e.send(ctx, bufio.NewWriterSize(to, 256*common.KiB), copies)
		to.CloseWithError(err)
		read <- err
	}()
	written, err := e.Mover.Write(ctx, from, size, io.Discard)
	_ = from.Close() // always nil
	if readErr := <-read; readErr != nil && !errors.Is(readErr, io.ErrClosedPipe) {
		e.unreadable = cmp.Or(e.unreadable, readErr)
	}
	return written, err
}

func (e *evacuation) send(ctx context.Context, w *bufio.Writer, copies []runCopy) error {
	for _, c := range copies {
		var err error
		if c.encrypter == nil {
			err = e.read(ctx, w, c.run)
		} else {
			encrypting := c.encrypter.Writer(w)
			err = cmp.Or(e.read(ctx, encrypting, c.run), encrypting.Close())
		}
		if err != nil {
			return err
		}
	}
	return w.Flush()
}
