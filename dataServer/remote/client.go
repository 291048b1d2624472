package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
	"doss/wire"
)

const (
	dialTimeout = 3 * time.Second
	// patience is how long a dataServer may keep a call waiting. Most callers give up sooner.
	patience = 2 * time.Minute
)

// Client reaches the dataServers of one cluster, on connections that it keeps.
type Client struct {
	key         key
	authorities func() *x509.CertPool
	patience    time.Duration
	idle        idleConns
	pool        buffers.Pool
}

// NewClient returns a client that asks, for each connection, which authorities to trust. With nil it trusts the system's.
func NewClient(secret common.Secret, authorities func() *x509.CertPool) *Client {
	return &Client{key: newKey(secret), authorities: authorities, patience: patience, idle: idleConns{kept: map[string][]idleConn{}}}
}

// Dial is a fleet.Dialer.
func (c *Client) Dial(record meta.Disk) (shard.Disk, error) {
	if record.Address == "" {
		return nil, common.Unavailable.Errorf("the disk %s has no dataServer: start doss data with it", record.ID)
	}
	return disk{Client: c, address: record.Address, id: record.ID, hidden: strings.HasPrefix(record.Address, "https:")}, nil
}

// connect returns a new connection to the disk's dataServer.
func (d disk) connect(ctx context.Context) (*conn, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.address+target, nil)
	if err != nil {
		return nil, err
	}
	dial := (&net.Dialer{Timeout: dialTimeout}).DialContext
	if request.URL.Scheme == "https" {
		config := &tls.Config{MinVersion: tls.VersionTLS12}
		if d.authorities != nil {
			config.RootCAs = d.authorities()
		}
		// The time limit covers TLS's handshake too.
		dial = (&tls.Dialer{NetDialer: &net.Dialer{Timeout: 2 * dialTimeout}, Config: config}).DialContext
	}
	raw, err := dial(ctx, "tcp", request.URL.Host)
	if err != nil {
		return nil, err
	}
	defer closeWith(ctx, raw)()
	_ = raw.SetDeadline(time.Now().Add(d.patience)) // if this fails, so does the handshake
	calls, replies, err := greet(raw, request, d.key.authorize(request, common.Now()))
	if err != nil {
		_ = raw.Close() // err says more
		return nil, err
	}
	_ = raw.SetDeadline(time.Time{})
	return newConn(raw, replies, calls, &d.pool, d.patience), nil
}

// closeWith closes a connection if ctx ends before stop is called. stop reports whether it is still open.
func closeWith(ctx context.Context, c net.Conn) (stop func() bool) {
	return context.AfterFunc(ctx, func() { _ = c.Close() })
}

// reply is a dataServer's answer to a call.
type reply struct {
	failed bool
	body   []byte
}

// send makes a call with its body, and returns the body of the reply. That lies in into, unless into is nil.
func (d disk) send(ctx context.Context, c call, body, into []byte) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, d.unreachable(ctx, err)
	}
	c.disk, c.hidden = d.id, d.hidden
	if kept := d.idle.take(d.address); kept != nil {
		r, err := d.exchange(ctx, kept, c, body, into)
		if err == nil || ctx.Err() != nil || errors.Is(err, errForged) || errors.Is(err, os.ErrDeadlineExceeded) {
			return d.outcome(ctx, r, err)
		}
		// Most likely the dataServer has restarted. If the call did reach it, a second one changes nothing more: a
		// file is created only once, and an append names its offset.
		d.idle.closeOlder(d.address, 0)
	}
	fresh, err := d.connect(ctx)
	if err != nil {
		return nil, d.unreachable(ctx, err)
	}
	r, err := d.exchange(ctx, fresh, c, body, into)
	return d.outcome(ctx, r, err)
}

// exchange makes a call on a connection, which it then keeps or closes.
func (d disk) exchange(ctx context.Context, on *conn, c call, body, into []byte) (r reply, err error) {
	stop := closeWith(ctx, on)
	if err = on.send(c.encode(), body, c.hidden); err == nil {
		_ = on.SetReadDeadline(time.Now().Add(d.patience)) // if this fails, so does the read
		r, err = on.receiveReply(c, into)
	}
	if !stop() || err != nil || !d.idle.keep(d.address, on) {
		_ = on.Close() // it has nothing to send
	}
	return r, err
}

func (c *conn) receiveReply(to call, into []byte) (reply, error) {
	head, err := c.receiveHead(replySize)
	if err != nil {
		return reply{}, err
	}
	failed, length := decodeReply(head)
	if into == nil || failed {
		into = make([]byte, length)
	} else if length > len(into) {
		return reply{}, errors.New("its reply is longer than what was asked for")
	}
	return reply{failed, into[:length]}, c.receive(into[:length], to.hidesReply(failed))
}

// stream makes a call whose body comes from a reader. That cannot be read twice, so the call gets a connection of its own.
func (d disk) stream(ctx context.Context, c call, source io.Reader) error {
	c.disk, c.hidden = d.id, d.hidden
	on, err := d.connect(ctx)
	if err != nil {
		return d.unreachable(ctx, err)
	}
	defer on.Close()
	defer closeWith(ctx, on)()
	// The dataServer may refuse long before it has the whole body.
	var r reply
	replied := make(chan error, 1)
	go func() {
		var err error
		r, err = on.receiveReply(c, nil)
		replied <- err
		_ = on.Close() // which ends the sending
	}()
	frame := d.pool.Get(int(min(c.length, frameSize)))
	defer frame.Free()
	err = on.send(c.encode(), nil, c.hidden)
	for left := c.length; left > 0 && err == nil; left -= frameSize {
		b := frame.Bytes[:min(left, frameSize)]
		if _, err := io.ReadFull(source, b); err != nil {
			return sourceError(err)
		}
		err = on.send(nil, b, c.hidden)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		_ = on.SetReadDeadline(time.Now().Add(d.patience)) // if this fails, so does the read
		if err = <-replied; err == nil {
			_, err = d.outcome(ctx, r, nil)
			return err
		}
	}
	return d.unreachable(ctx, err)
}

func sourceError(err error) error {
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return common.Corrupt.Errorf("the shard to be sent ends early")
	case common.KindOf(err) == common.Internal:
		return common.Unavailable.Errorf("%w", err)
	}
	return err
}

// outcome gives a refusal back its kind, if that is one that shard.Disk promises.
func (d disk) outcome(ctx context.Context, r reply, err error) ([]byte, error) {
	if err == nil && !r.failed {
		return r.body, nil
	}
	var refusal wire.Error
	if err == nil {
		err = json.Unmarshal(r.body, &refusal)
	}
	if err != nil {
		return nil, d.unreachable(ctx, err)
	}
	kind := common.Kind(refusal.Code)
	if kind != common.NotFound && kind != common.Corrupt && kind != common.Full && kind != common.NewerFormat {
		kind = common.Unavailable
	}
	return nil, kind.Errorf("the dataServer at %s: %s", d.address, refusal.Message)
}

func (d disk) unreachable(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("it did not answer for %s", d.patience)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("it hung up") // not wrapped: a reader must not take this for the end of a short file
	}
	return common.Unavailable.Errorf("the dataServer at %s: %w", d.address, cmp.Or(context.Cause(ctx), err))
}
