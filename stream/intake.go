package stream

import (
	"io"
	"sync"

	"doss/utils/buffers"
)

// intake reads a body into two buffers in turn. Hashing is the slowest step of an upload, so it runs behind the reading
// at its own pace, and waits for no disk.
type intake struct {
	body     io.Reader
	halves   [2]intakeBuffer
	turn     int
	unhashed chan *intakeBuffer
}

type intakeBuffer struct {
	*buffers.Buffer
	filled  int
	hashing sync.WaitGroup
}

// newIntake returns an intake with buffers of a size. The caller closes it.
func newIntake(body io.Reader, hash io.Writer, pool *buffers.Pool, size int) *intake {
	in := &intake{body: body, unhashed: make(chan *intakeBuffer, 2)}
	for i := range in.halves {
		in.halves[i].Buffer = pool.Get(size)
	}
	go func() {
		for buf := range in.unhashed {
			_, _ = hash.Write(buf.Bytes[:buf.filled])
			buf.hashing.Done()
		}
	}()
	return in
}

// next reads up to n bytes. They are good until the second call after this one, and must not be changed.
func (in *intake) next(n int64) (data []byte, ended bool, err error) {
	in.turn ^= 1
	buf := &in.halves[in.turn]
	buf.hashing.Wait()
	if buf.filled, ended, err = Fill(in.body, buf.Bytes[:n]); err == nil {
		buf.hashing.Add(1)
		in.unhashed <- buf
	}
	return buf.Bytes[:buf.filled], ended, err
}

// close returns once all that was read has been hashed.
func (in *intake) close() {
	close(in.unhashed)
	for i := range in.halves {
		in.halves[i].hashing.Wait()
		in.halves[i].Free()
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
