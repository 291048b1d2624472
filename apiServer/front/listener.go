package front

import (
	"errors"
	"net"
	"os"
	"time"
)

// StallListener times out a write only when the client has taken nothing for the stall time, however long the write is.
// A deadline for the whole write would cut off a slow client that makes progress.
type StallListener struct {
	net.Listener
	Stall time.Duration
}

// Accept implements net.Listener.
func (l StallListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		return stallConn{tcp, tcp, l.Stall}, nil
	}
	return conn, err
}

type stallConn struct {
	net.Conn
	tcp   *net.TCPConn
	stall time.Duration
}

// CloseWrite lets the server end a connection without a reset that could swallow its last reply.
func (c stallConn) CloseWrite() error { return c.tcp.CloseWrite() }

func (c stallConn) Write(p []byte) (written int, err error) {
	// The kernel wakes a writer only when a third of its buffer is free, so progress shows only on trying again.
	const tries = 4
	for idle := 0; idle < tries; idle++ {
		if err := c.SetWriteDeadline(time.Now().Add(c.stall / tries)); err != nil {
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
