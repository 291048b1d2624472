package remote

import (
	"bufio"
	"io"
	"net"
	"slices"
	"time"

	"doss/common"
	"doss/utils/buffers"
)

// shortBody is the most that is copied to save a system call.
const shortBody = 16 * common.KiB

// conn is a connection after its handshake. One goroutine may send while another receives. An error ends its use.
type conn struct {
	net.Conn
	reader  *bufio.Reader
	in, out *frames
	pool    *buffers.Pool
	// stall is how long the other end may take over one frame of a body.
	stall time.Duration
	head  [callSize + tagSize]byte
}

func newConn(raw net.Conn, in, out key, pool *buffers.Pool, stall time.Duration) *conn {
	return &conn{Conn: raw, reader: bufio.NewReaderSize(raw, shortBody), in: newFrames(in), out: newFrames(out), pool: pool, stall: stall}
}

// send writes a head, unless that is nil, and then the rest of a body or a whole number of its frames.
func (c *conn) send(head, body []byte, hidden bool) error {
	copied := min(len(body), frameSize)
	if hidden {
		copied = min(copied, shortBody)
	}
	scratch := c.pool.Get(len(head) + copied + 2*tagSize)
	defer scratch.Free()
	b := scratch.Bytes[:0]
	if head != nil {
		b = c.out.seal(b, head)
	}
	for ; len(b) > 0 || len(body) > 0; b = b[:0] {
		frame := body[:min(len(body), frameSize)]
		body = body[len(frame):]
		_ = c.SetWriteDeadline(time.Now().Add(c.stall)) // if this fails, so does the write
		var err error
		switch {
		case len(frame) == 0:
			_, err = c.Write(b)
		case !hidden:
			_, err = c.Write(c.out.seal(b, frame))
		case len(frame) <= shortBody:
			_, err = c.Write(append(c.out.sign(b, frame), frame...))
		default:
			_, err = (&net.Buffers{c.out.sign(b, frame), frame}).WriteTo(c.Conn)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// receiveHead waits until the caller's deadline for a head of a size, which is good until the next receive.
func (c *conn) receiveHead(size int) ([]byte, error) {
	sealed := c.head[:size+tagSize]
	if _, err := io.ReadFull(c.reader, sealed); err != nil {
		return nil, err
	}
	return sealed[:size], c.in.open(sealed, sealed)
}

// receive fills body, which is the rest of one or a whole number of its frames.
func (c *conn) receive(body []byte, hidden bool) error {
	for frame := range slices.Chunk(body, frameSize) {
		if c.reader.Buffered() < len(frame)+tagSize {
			_ = c.SetReadDeadline(time.Now().Add(c.stall)) // if this fails, so does the read
		}
		receive := c.receiveSealed
		if hidden {
			receive = c.receiveSigned
		}
		if err := receive(frame); err != nil {
			return err
		}
	}
	return nil
}

func (c *conn) receiveSealed(frame []byte) error {
	sealed := c.pool.Get(len(frame) + tagSize)
	defer sealed.Free()
	if _, err := io.ReadFull(c.reader, sealed.Bytes); err != nil {
		return err
	}
	return c.in.open(frame, sealed.Bytes)
}

func (c *conn) receiveSigned(frame []byte) error {
	tag := c.head[:tagSize]
	if _, err := io.ReadFull(c.reader, tag); err != nil {
		return err
	}
	if _, err := io.ReadFull(c.reader, frame); err != nil {
		return err
	}
	return c.in.check(tag, frame)
}
