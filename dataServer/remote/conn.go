package remote

import (
	"context"
	"crypto/tls"
	"io"
	"net"

	"doss/utils/buffers"
)

// writeSize is how much of a body goes to the kernel at once. More would fall out of the processor's cache.
const writeSize = 6 * (frameSize + tagSize)

// wideConn sends a body in large writes. net/http would cut it at 32 KiB, and each piece would wake the dataServer.
type wideConn struct {
	net.Conn
	pool *buffers.Pool
}

func (c *Client) dial(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return wideConn{conn, &c.pool}, nil
}

func (c *Client) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.authorities != nil {
		config.RootCAs = c.authorities()
	}
	// The time limit covers the handshake too.
	return (&tls.Dialer{NetDialer: &net.Dialer{Timeout: 2 * dialTimeout}, Config: config}).DialContext(ctx, network, address)
}

// ReadFrom implements io.ReaderFrom.
func (c wideConn) ReadFrom(body io.Reader) (int64, error) {
	size := int64(writeSize)
	if limited, ok := body.(*io.LimitedReader); ok {
		size = min(size, max(limited.N, 1))
	}
	buf := c.pool.Get(int(size))
	defer buf.Free()
	return io.CopyBuffer(struct{ io.Writer }{c.Conn}, body, buf.Bytes)
}
