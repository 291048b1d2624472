package common

import (
	"errors"
	"fmt"
	"net/http"
)

// Kind classifies an error. It is the "code" of the native API, so released values never change.
// Test for one with errors.Is.
type Kind string

// The error kinds.
const (
	Invalid         Kind = "InvalidRequest"
	NameTooLong     Kind = "NameTooLong"
	BadDigest       Kind = "BadDigest"
	IncompleteBody  Kind = "IncompleteBody"
	InvalidPart     Kind = "InvalidPart"
	PartOrder       Kind = "InvalidPartOrder"
	TooSmall        Kind = "TooSmall"
	TooLarge        Kind = "TooLarge"
	Unauthenticated Kind = "Unauthenticated"
	Denied          Kind = "AccessDenied"
	Locked          Kind = "Locked"
	NotFound        Kind = "NotFound"
	NoBucket        Kind = "NoSuchBucket"
	NoVersion       Kind = "NoSuchVersion"
	NoUpload        Kind = "NoSuchUpload"
	BadMethod       Kind = "MethodNotAllowed"
	Timeout         Kind = "RequestTimeout"
	Conflict        Kind = "Conflict"
	Precondition    Kind = "PreconditionFailed"
	BadRange        Kind = "InvalidRange"
	NotImplemented  Kind = "NotImplemented"
	Unavailable     Kind = "Unavailable"
	Busy            Kind = "Busy"
	Throttled       Kind = "TooManyFailures"
	Full            Kind = "StorageFull"
	OverQuota       Kind = "QuotaExceeded"
	Corrupt         Kind = "Corrupt"
	NewerFormat     Kind = "NewerFormat"
	Internal        Kind = "InternalError"
)

func (k Kind) Error() string { return string(k) }

// Errorf returns an error of this kind whose text is only the message. It wraps a %w operand.
func (k Kind) Errorf(format string, args ...any) error {
	return &kindError{kind: k, cause: fmt.Errorf(format, args...)}
}

// Status is the HTTP status that reports this kind.
func (k Kind) Status() int {
	switch k {
	case Invalid, NameTooLong, BadDigest, IncompleteBody, InvalidPart, PartOrder, TooSmall:
		return http.StatusBadRequest
	case TooLarge:
		return http.StatusRequestEntityTooLarge
	case Unauthenticated:
		return http.StatusUnauthorized
	case Denied, Locked, OverQuota:
		return http.StatusForbidden
	case NotFound, NoBucket, NoVersion, NoUpload:
		return http.StatusNotFound
	case BadMethod:
		return http.StatusMethodNotAllowed
	case Timeout:
		return http.StatusRequestTimeout
	case Conflict:
		return http.StatusConflict
	case Precondition:
		return http.StatusPreconditionFailed
	case BadRange:
		return http.StatusRequestedRangeNotSatisfiable
	case NotImplemented:
		return http.StatusNotImplemented
	case Unavailable, Busy:
		return http.StatusServiceUnavailable
	case Throttled:
		return http.StatusTooManyRequests
	case Full:
		return http.StatusInsufficientStorage
	default:
		return http.StatusInternalServerError
	}
}

// KindOf returns the outermost kind in err's chain, or Internal if there is none.
func KindOf(err error) Kind {
	if kind, ok := errors.AsType[Kind](err); ok {
		return kind
	}
	return Internal
}

type kindError struct {
	kind  Kind
	cause error
}

func (e *kindError) Error() string   { return e.cause.Error() }
func (e *kindError) Unwrap() []error { return []error{e.kind, e.cause} }
