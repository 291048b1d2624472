// Package source describes what an import reads, whether from MinIO's directories or from an S3 endpoint.
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"doss/wire"
)

// NullID is the ID of a version that was written without versioning.
const NullID = "null"

// Source is a store to import from. Its methods may be called concurrently.
type Source interface {
	// Gaps names the parts of the store that cannot be seen at all.
	Gaps(ctx context.Context) []string
	Buckets(ctx context.Context) ([]Bucket, error)
	// Walk yields a bucket's objects. It is fastest to import if they come in the byte order of their names.
	Walk(ctx context.Context, bucket string) iter.Seq2[Object, error]
	// Versions returns those of one name, oldest first.
	Versions(ctx context.Context, bucket, name string) ([]Version, error)
	Identities(ctx context.Context) (Identities, error)
}

// Object is a name that may have versions.
type Object struct {
	Name string
	// Versions returns them oldest first.
	Versions func() ([]Version, error)
}

// Version is one version of an object, or a delete marker. Of its description, only ID, Time, Deleted, Size and ETag need be set.
type Version struct {
	wire.ImportedVersion
	// Fetch returns the whole description and the content. It is nil for a delete marker, and where Loss is set.
	Fetch func(context.Context) (wire.ImportedVersion, io.ReadCloser, error)
	// Lock returns its lock, in a bucket that is Locked. It is nil where Fetch is.
	Lock func(context.Context) (wire.Lock, error)
	// Loss says why the version cannot be carried over, if that is known without reading it.
	Loss error
}

// Loss is the failure to read one thing, after which an import can go on. Any other error ends it.
type Loss struct{ error }

// Lossf returns a Loss.
func Lossf(format string, args ...any) error { return Loss{fmt.Errorf(format, args...)} }

// IsLoss reports whether an error is or wraps a Loss.
func IsLoss(err error) bool {
	_, is := errors.AsType[Loss](err)
	return is
}

// ErrChanged says that a version was replaced or deleted after it had been listed.
var ErrChanged = errors.New("it changed while it was being read")
