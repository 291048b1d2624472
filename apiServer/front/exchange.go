// Package front is the HTTP that every front end shares: request IDs, logs, deadlines, ranges and conditions.
package front

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"os"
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
	// Client is the sender's address, and Secure says that it used TLS. Only a trusted proxy's word counts for either.
	Client netip.Addr
	Secure bool
	// Confidential says that the request may carry a key: it is Secure, or comes from a trusted proxy that does not say otherwise.
	Confidential bool
	// Trail is nil unless requests are audited.
	Trail *Trail

	Started time.Time
	Status  int
	// Err is what the request failed with.
	Err error

	mentioned      error
	received, sent int64
	control        *http.ResponseController
	stall          time.Duration
	unread         bool // the body has not been read to its end
}

// Trail is what the audit log says of a request besides its route and its outcome.
type Trail struct {
	// User is the key's. Parent and Session are the key behind temporary credentials, and the name that they were given.
	User    string `json:"user,omitempty"`
	Parent  string `json:"parent,omitempty"`
	Session string `json:"session,omitempty"`
	// Subject is the user, group, policy, key or disk that the request is about, and Change what it asks of that.
	Subject string          `json:"subject,omitempty"`
	Change  json.RawMessage `json:"change,omitempty"`
	Acts    []Act           `json:"actions,omitempty"`
}

// NoteChange has the audit log say what a request asks of its subject. change must hold no secret.
func NoteChange[T any](x *Exchange, subject string, change T) {
	if x.Trail != nil {
		x.Trail.Subject = subject
		x.Trail.Change, _ = json.Marshal(change) // it has only what JSON can carry
	}
}

// Act is one thing that a request asked to do.
type Act struct {
	Action  string `json:"action"`
	Bucket  string `json:"bucket,omitempty"`
	Name    string `json:"name,omitempty"`
	Version string `json:"version,omitempty"`
	Allowed bool   `json:"allowed"`
}

// forClient keeps the text of an internal error to the log.
func (x *Exchange) forClient(err error) error {
	switch {
	case common.KindOf(err) != common.Internal:
		return err
	case x.Request.Context().Err() != nil:
		return common.IncompleteBody.Errorf("the client hung up")
	case errors.Is(err, context.DeadlineExceeded):
		return common.Unavailable.Errorf("the store took too long to answer: try again")
	}
	return common.Internal.Errorf("an internal error occurred: the server's log has it under the request ID %s", x.ID)
}

// Mention is for a failure that is reported inside a reply of success. It has the server's own faults logged, and
// returns the error as the client may see it.
func (x *Exchange) Mention(err error) error {
	if x.mentioned == nil && common.KindOf(err).Status() >= http.StatusInternalServerError {
		x.mentioned = err
	}
	return x.forClient(err)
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
	x.sent += int64(written)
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
	x.received += int64(n)
	switch {
	case err == nil:
	case errors.Is(err, io.EOF):
		// From here on the server watches the connection for a hang-up, and would take our deadline for one.
		x.unread = false
		_ = x.control.SetReadDeadline(time.Time{})
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = common.Timeout.Errorf("the body stalled for %s after %d bytes", x.stall, x.received)
	default:
		err = common.IncompleteBody.Errorf("the body broke off after %d bytes: %w", x.received, err)
	}
	return n, err
}
