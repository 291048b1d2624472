package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"doss/common"
	"doss/wire"
)

// Code classifies an Error, as in errors.Is(err, client.NotFound). A later server may send codes that are not named here.
type Code = common.Kind

// The codes that a caller is likely to act on.
const (
	Invalid         = common.Invalid
	NameTooLong     = common.NameTooLong
	TooLarge        = common.TooLarge
	Unauthenticated = common.Unauthenticated
	AccessDenied    = common.Denied
	NotFound        = common.NotFound
	NoSuchBucket    = common.NoBucket
	NoSuchVersion   = common.NoVersion
	NoSuchUpload    = common.NoUpload
	Conflict        = common.Conflict
	// PreconditionFailed says that a condition did not hold, or that an object was replaced while it was being read.
	PreconditionFailed = common.Precondition
	InvalidRange       = common.BadRange
	// BadDigest says that content did not match its digest, on its way in either direction.
	BadDigest   = common.BadDigest
	Corrupt     = common.Corrupt
	StorageFull = common.Full
	// QuotaExceeded says that a write would take its bucket past its quota. Its status is 403, though the key is good.
	QuotaExceeded = common.OverQuota
	// Locked says that a retention or a legal hold protects a version. Its status is 403 too.
	Locked = common.Locked
	// TooManyFailures says that too many wrong secrets for the key have come from this address.
	TooManyFailures = common.Throttled
	Busy            = common.Busy
	Unavailable     = common.Unavailable
	// Unreachable comes from the client: the connection could not be made, broke or stalled.
	Unreachable Code = "Unreachable"
	// BadReply comes from the client: what answered did not speak the native API.
	BadReply Code = "BadReply"
)

// Error is a refusal by the server, or a failure that the client found. The end of a context, and a failure of the
// caller's own reader, are returned as they are.
type Error struct {
	Code    Code
	Message string
	// Status and RequestID are those of the reply, if there was one. The server's log has the request under that ID.
	Status    int
	RequestID string
	// Operation, unless nil, is the index of the operation that kept a transaction from being applied.
	Operation *int

	cause error
	// unsent says that no connection was made, and lasting that another try would fare no better.
	unsent, lasting bool
}

// Errorf returns an Error with this code. It wraps a %w operand.
func Errorf(code Code, format string, args ...any) *Error {
	err := fmt.Errorf(format, args...)
	return &Error{Code: code, Message: err.Error(), cause: errors.Unwrap(err)}
}

func (e *Error) Error() string { return e.Message }

// Is reports whether target is the error's code.
func (e *Error) Is(target error) bool { return target == e.Code }

// Unwrap returns the failure behind the error, such as the network's, or nil.
func (e *Error) Unwrap() error { return e.cause }

// transient reports whether another try may succeed.
func (e *Error) transient() bool {
	switch e.Code {
	case Unreachable, Busy, Unavailable, common.Timeout, common.IncompleteBody:
		return !e.lasting
	}
	return false
}

// unapplied reports whether a transient failure is known to have changed nothing. A 503 alone does not show that:
// a commit that took too long may still have gone through.
func (e *Error) unapplied() bool {
	return e.unsent || e.Code == Busy || e.Code == common.Timeout || e.Code == common.IncompleteBody
}

// refusal reads the error in a reply. One from a proxy, or to a HEAD, has only its status.
func (c *Client) refusal(r *http.Response) *Error {
	e := &Error{Status: r.StatusCode, RequestID: r.Header.Get("X-Request-Id")}
	var body wire.Error
	if json.NewDecoder(io.LimitReader(r.Body, 64*common.KiB)).Decode(&body) == nil && body.Code != "" {
		e.Code, e.Message, e.Operation = Code(body.Code), body.Message, body.Operation
		return e
	}
	e.Message = fmt.Sprintf("%s answered %d %s", c.Endpoint(), r.StatusCode, http.StatusText(r.StatusCode))
	switch r.StatusCode {
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		e.Code = Unavailable
	case http.StatusTooManyRequests:
		e.Code = Busy
	case http.StatusRequestEntityTooLarge:
		e.Code, e.Message = TooLarge, e.Message+": raise the proxy's limit on request bodies"
	default:
		e.Code, e.Message = BadReply, e.Message+", and not as Doss's native API would: check the endpoint's scheme and port (the S3 port will not do)"
	}
	return e
}
