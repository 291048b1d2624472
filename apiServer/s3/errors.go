package s3

import (
	"errors"
	"net/http"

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
	case common.Busy:
		code = "SlowDown"
	case common.Corrupt, common.NewerFormat:
		code = "InternalError"
	}
	if finer := common.CodeOf(err); finer != "" {
		code = finer
	}
	return status, code
}

// WriteError implements front.Frontend.
func (a *API) WriteError(x *front.Exchange, err error) {
	status, code := describe(err)
	x.Header()["X-Amz-Request-Id"] = []string{x.ID}
	w := a.document(x, status, "Error")
	w.text("Code", code)
	w.prose("Message", err.Error())
	w.text("Resource", x.Request.URL.EscapedPath())
	w.text("RequestId", x.ID)
	_ = w.finish() // nobody is left to tell
}
