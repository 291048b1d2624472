package common

import "errors"

// Codef is Errorf for a failure that S3 reports under a code of its own, finer than the kind.
func (k Kind) Codef(code, format string, args ...any) error {
	return &codedError{error: k.Errorf(format, args...), code: code}
}

// CodeOf returns the outermost code that Codef gave in err's chain, or "".
func CodeOf(err error) string {
	if coded, ok := errors.AsType[*codedError](err); ok {
		return coded.code
	}
	return ""
}

type codedError struct {
	error
	code string
}

func (e *codedError) Unwrap() error { return e.error }
