package front

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"doss/utils/buffers"
)

// StallListener times out a write only when the client has taken nothing for the stall time, however long the write is.
// A deadline for the whole write would cut off a slow client that makes progress.
type StallListener struct {
	net.Listener
	Stall time.Duration

	pool buffers.Pool
}

// Accept implements net.Listener.
func (l *StallListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		return &stallConn{Conn: tcp, tcp: tcp, listener: l}, nil
	}
	return conn, err
}

type connKey struct{}

// ConnContext, as the server's hook of that name, lets an Exchange send a short reply in one write.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

type stallConn struct {
	net.Conn
	tcp      *net.TCPConn
	listener *StallListener

	mu       sync.Mutex // TLS may write while it reads
	gathered *buffers.Buffer
}

// CloseWrite lets the server end a connection without a reset that could swallow its last reply.
func (c *stallConn) CloseWrite() error { return c.tcp.CloseWrite() }

// gather sends what write writes, which is about size bytes, in one piece. net/http would cut it at 4 KiB, and the
// second system call and packet are a good part of what a small read costs both ends.
func (c *stallConn) gather(size int, write func() error) error {
	buf := c.listener.pool.Get(size)
	defer buf.Free()
	c.mu.Lock()
	c.gathered, buf.Bytes = buf, buf.Bytes[:0]
	c.mu.Unlock()
	err := write()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered = nil; err == nil {
		_, err = c.send(buf.Bytes)
	}
	return err
}

func (c *stallConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered != nil {
		c.gathered.Bytes = append(c.gathered.Bytes, p...)
		return len(p), nil
	}
	return c.send(p)
}

func (c *stallConn) send(p []byte) (written int, err error) {
	// The kernel wakes a writer only when a third of its buffer is free, so progress shows only on trying again.
	const tries = 4
	for idle := 0; idle < tries; idle++ {
		if err := c.SetWriteDeadline(time.Now().Add(c.listener.Stall / tries)); err != nil {
			return written, err
		}
		var n int
		n, err = c.Conn.Write(p[written:])
		if written += n; !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
		if n > 0 {
			idle = -1
		}
	}
	return written, err
}
