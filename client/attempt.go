package client

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net/http/httptrace"
	"sync/atomic"
	"time"
)

// attempt watches one exchange for a stall. Its timer runs only while we wait for the network, and not for the caller.
type attempt struct {
	client              *Client
	caller, ctx         context.Context
	cancel              context.CancelCauseFunc
	stall               *time.Timer
	dialling, connected atomic.Bool
}

func (c *Client) newAttempt(ctx context.Context) *attempt {
	a := &attempt{client: c, caller: ctx}
	a.ctx, a.cancel = context.WithCancelCause(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { a.dialling.Store(true) },
		GotConn: func(httptrace.GotConnInfo) {
			a.connected.Store(true)
			c.reached.Store(true)
		},
	}))
	a.stall = time.AfterFunc(c.options.StallTimeout, func() {
		e := Errorf(Unreachable, "the connection to %s stalled for %s", c.Endpoint(), c.options.StallTimeout)
		e.unsent = a.unsent()
		a.cancel(e)
	})
	return a
}

// unsent is false for a transport that does not report on its connections.
func (a *attempt) unsent() bool { return a.dialling.Load() && !a.connected.Load() }

func (a *attempt) wait() { a.stall.Reset(a.client.options.StallTimeout) }

func (a *attempt) end() {
	a.stall.Stop()
	a.cancel(nil)
}

// blame finds what is behind a failure of the transport: the caller, a stall, the body's source or the network.
func (a *attempt) blame(err error) error {
	if a.caller.Err() != nil {
		return a.caller.Err()
	}
	if a.ctx.Err() != nil {
		return context.Cause(a.ctx)
	}
	if !a.unsent() {
		return Errorf(Unreachable, "the connection to %s broke: %w", a.client.Endpoint(), err)
	}
	e := Errorf(Unreachable, "cannot connect to %s: %w", a.client.Endpoint(), err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, plain := errors.AsType[tls.RecordHeaderError](err)
	e.unsent, e.lasting = true, untrusted || plain
	return e
}

type requestBody struct {
	source io.Reader
	a      *attempt
}

func (b requestBody) Read(p []byte) (int, error) {
	b.a.stall.Stop()
	n, err := b.source.Read(p)
	if err != nil && err != io.EOF {
		b.a.cancel(err)
	}
	if b.a.ctx.Err() == nil {
		b.a.wait()
	}
	return n, err
}

type replyBody struct {
	body io.ReadCloser
	a    *attempt
}

func (b replyBody) Read(p []byte) (int, error) {
	b.a.wait()
	n, err := b.body.Read(p)
	b.a.stall.Stop()
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		err = b.a.blame(err)
	}
	return n, err
}

func (b replyBody) Close() error {
	defer b.a.end()
	return b.body.Close()
}
