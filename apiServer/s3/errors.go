package s3

import (
	"errors"
	"io"
	"net/http"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/common"
)

func badArgument(format string, args ...any) error {
	return common.Invalid.Codef("InvalidArgument", format, args...)
}

func badXML(format string, args ...any) error {
	return common.Invalid.Codef("MalformedXML", format, args...)
}

func notImplemented(what string) error {
	return common.NotImplemented.Errorf("Doss does not implement %s, so it did nothing", what)
}

// describe returns the status and the code with which S3 reports an error.
func describe(err error) (status int, code string) {
	kind := common.KindOf(err)
	if kind == common.Precondition && errors.Is(err, common.NotFound) {
		kind = common.NotFound
	}
	status, code = kind.Status(), string(kind)
	switch kind {
	case common.Unauthenticated:
		status, code = http.StatusForbidden, "AccessDenied"
	case common.Locked:
		code = "AccessDenied"
	case common.NotFound:
		code = "NoSuchKey"
	case common.NameTooLong:
		code = "KeyTooLongError"
	case common.TooSmall:
		code = "EntityTooSmall"
	case common.TooLarge:
		status, code = http.StatusBadRequest, "EntityTooLarge"
	case common.Timeout:
		status = http.StatusBadRequest
	case common.Conflict:
		code = "OperationAborted"
	case common.Unavailable:
		code = "ServiceUnavailable"
	case common.Busy, common.Throttled:
		code = "SlowDown"
	case common.Corrupt, common.NewerFormat:
		code = "InternalError"
	}
	if finer := common.CodeOf(err); finer != "" {
		code = finer
	}
	if code == auth.ExpiredToken || code == auth.InvalidToken {
		status = http.StatusBadRequest
	}
	return status, code
}

// maxDrained is the largest body that is read to its end only so that its sender hears the refusal.
const maxDrained = 64 * common.MiB

// drain is for a refusal that sound requests meet. A client that is cut off while it sends may report a broken
// connection in its place, and try again. The AWS SDK for Go does so even after Expect: 100-continue.
func drain(r *http.Request) {
	if r.ContentLength <= maxDrained {
		_, _ = io.CopyN(io.Discard, r.Body, maxDrained+1) // the refusal stands whatever this meets
	}
}

// WriteError implements front.Frontend.
func (a *API) WriteError(x *front.Exchange, err error) {
	if errors.Is(err, common.OverQuota) {
		drain(x.Request)
	}
	status, code := describe(err)
	x.Header()["X-Amz-Request-Id"] = []string{x.ID}
	w := a.document(x, status, "Error")
	w.text("Code", code)
	w.prose("Message", err.Error())
	w.text("Resource", x.Request.URL.EscapedPath())
	w.text("RequestId", x.ID)
	_ = w.finish() // nobody is left to tell
}
