// Package front is the HTTP that every front end shares: request IDs, logs, deadlines, ranges and conditions.
package front

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"runtime/debug"
	"time"

	"doss/common"
)

// RequestIDHeader carries the ID under which a request is logged.
const RequestIDHeader = "X-Request-Id"

// Exchange is one request and its reply. It is the http.ResponseWriter that front ends write to.
type Exchange struct {
	http.ResponseWriter
	Request *http.Request
	ID      string
	// Route names what was asked, for logs and metrics. It comes from a fixed set, and never from the request's text.
	Route string
	// Bucket, Name and Key are for the log. The URL is not logged, since it may hold a token or a signature.
	Bucket, Name, Key string

	Started        time.Time
	Status         int
	Received, Sent int64
	// Err is what the request failed with.
	Err error

	control *http.ResponseController
	stall   time.Duration
	unread  bool // the body has not been read to its end
}

// Frontend serves one API.
type Frontend interface {
	// Serve answers the request, or returns the error to answer it with.
	Serve(*Exchange) error
	// WriteError sends an error in the API's own form. Its message is fit for the client.
	WriteError(*Exchange, error)
}

// Handler runs a front end.
type Handler struct {
	Frontend Frontend
	Log      *slog.Logger
	// Stall is how long a client may go without sending a byte of its body. StallListener does the same for replies.
	Stall time.Duration
	// Slots has room for as many requests as may be served at once.
	Slots chan struct{}
	// Observe, unless nil, sees each finished exchange.
	Observe func(*Exchange)
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &Exchange{
		ResponseWriter: w, ID: rand.Text()[:16], Route: "unknown", Started: time.Now(),
		control: http.NewResponseController(w), stall: h.Stall, unread: r.ContentLength != 0,
	}
	// A copy, because the server looks at the type of the original's body to finish the request.
	x.Request = r.WithContext(r.Context())
	x.Request.Body = body{r.Body, x}
	w.Header().Set(RequestIDHeader, x.ID)
	w.Header().Set("X-Content-Type-Options", "nosniff")

	x.Err = h.serve(x)
	broken := x.Err != nil && x.Status != 0
	if x.Err != nil && !broken {
		h.refuse(x)
	}
	if x.Status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	h.log(x)
	if h.Observe != nil {
		h.Observe(x)
	}
	if broken {
		panic(http.ErrAbortHandler) // the only way left to tell the client that it has not got everything
	}
}

func (h Handler) serve(x *Exchange) (err error) {
	select {
	case h.Slots <- struct{}{}:
		defer func() { <-h.Slots }()
	default:
		x.Header().Set("Connection", "close")
		return common.Busy.Errorf("the server is serving its limit of %d requests: try again shortly", cap(h.Slots))
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return h.Frontend.Serve(x)
}

func (h Handler) refuse(x *Exchange) {
	err := x.Err
	if common.KindOf(err) == common.Internal {
		switch {
		case x.Request.Context().Err() != nil:
			err = common.IncompleteBody.Errorf("the client hung up")
		case errors.Is(err, context.DeadlineExceeded):
			err = common.Unavailable.Errorf("the store took too long to answer: try again")
		default:
			err = common.Internal.Errorf("an internal error occurred: the server's log has it under the request ID %s", x.ID)
		}
	}
	if common.KindOf(err).Status() == http.StatusServiceUnavailable {
		x.Header().Set("Retry-After", "1")
	}
	h.Frontend.WriteError(x, err)
}

func (h Handler) log(x *Exchange) {
	ctx, level := x.Request.Context(), slog.LevelDebug
	if x.Err != nil && common.KindOf(x.Err).Status() >= http.StatusInternalServerError && ctx.Err() == nil && x.Status != http.StatusNotImplemented {
		level = slog.LevelError
	}
	if errors.Is(x.Err, common.Busy) {
		level = slog.LevelDebug // a line for each would add to the overload
	}
	if !h.Log.Enabled(ctx, level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("request", x.ID), slog.String("route", x.Route), slog.Int("status", x.Status),
		slog.String("bucket", x.Bucket), slog.String("name", x.Name), slog.String("key", x.Key), slog.String("client", x.Request.RemoteAddr),
		slog.Int64("received", x.Received), slog.Int64("sent", x.Sent), slog.Duration("took", time.Since(x.Started)),
	}
	if x.Err != nil {
		attrs = append(attrs, slog.String("error", x.Err.Error()))
	}
	h.Log.LogAttrs(ctx, level, "request", attrs...)
}

// Context is the request's.
func (x *Exchange) Context() context.Context { return x.Request.Context() }

// Unwrap lets an http.ResponseController reach the connection.
func (x *Exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }

// WriteHeader implements http.ResponseWriter.
func (x *Exchange) WriteHeader(status int) {
	if status >= http.StatusOK {
		x.Status = status
		if x.unread {
			// The server reads what is left of a short body before it replies, and would wait for a stalled one forever.
			_ = x.control.SetReadDeadline(time.Now().Add(min(x.stall, time.Second)))
		}
	}
	x.ResponseWriter.WriteHeader(status)
}

// Write implements http.ResponseWriter.
func (x *Exchange) Write(p []byte) (written int, err error) {
	if x.Status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	written, err = x.ResponseWriter.Write(p)
	x.Sent += int64(written)
	return written, err
}

// body gives each read of the request's body a deadline of its own.
type body struct {
	io.ReadCloser
	x *Exchange
}

func (b body) Read(p []byte) (int, error) {
	x := b.x
	if !x.unread {
		return 0, io.EOF
	}
	_ = x.control.SetReadDeadline(time.Now().Add(x.stall)) // fails only if there is no connection to stall
	n, err := b.ReadCloser.Read(p)
	x.Received += int64(n)
	switch {
	case err == nil:
	case errors.Is(err, io.EOF):
		// From here on the server watches the connection for a hang-up, and would take our deadline for one.
		x.unread = false
		_ = x.control.SetReadDeadline(time.Time{})
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = common.Timeout.Errorf("the body stalled for %s after %d bytes", x.stall, x.Received)
	default:
		err = common.IncompleteBody.Errorf("the body broke off after %d bytes: %w", x.Received, err)
	}
	return n, err
}
