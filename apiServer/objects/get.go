package objects

import (
	"context"
	"errors"
	"io"
	"slices"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/crypt"
)

// Selector picks a version. The zero value picks the newest.
type Selector struct {
	Number int64
	// Time, if set, must be the version's too. Numbers start again once a name has no versions left; number and time do not recur.
	Time common.Time
	Null bool
	// SourceID picks an imported version, if Number picks none.
	SourceID string
}

// Newest reports whether the selector names no particular version.
func (s Selector) Newest() bool { return s == Selector{} }

// Target names a version.
type Target struct {
	Bucket, Name string
	Version      Selector
}

func (t Target) check() error { return errors.Join(checkBucketKey(t.Bucket), common.CheckName(t.Name)) }

// find returns the selected version of the name whose newest version is head.
func find(ctx context.Context, r meta.Reader, head meta.Version, which Selector) (v meta.Version, found bool, err error) {
	if which.Null {
		which.Number = head.NullNumber
	}
	switch {
	case head.Number == 0 || which.Null && which.Number == 0:
		return meta.Version{}, false, nil
	case which.Number == 0 && which.SourceID != "":
	case which.Number == 0 || which.Number == head.Number:
		v, found = head, true
	default:
		v, found, err = meta.Get[meta.Version](ctx, r, meta.VersionKey(head.Bucket, head.Name, which.Number))
	}
	if found = found && (which.Time == 0 || which.Time == v.Time); !found && err == nil && which.SourceID != "" {
		return findImported(ctx, r, head, which.SourceID)
	}
	return v, found, err
}

// lookup is find for a version that must have content. It returns a delete marker together with NotFound.
func lookup(ctx context.Context, r meta.Reader, t Target) (meta.Version, error) {
	head, _, err := meta.Get[meta.Version](ctx, r, meta.HeadKey(t.Bucket, t.Name))
	if err != nil {
		return meta.Version{}, err
	}
	v, found, err := find(ctx, r, head, t.Version)
	switch {
	case err != nil:
		return meta.Version{}, err
	case !found && t.Version.Newest():
		return meta.Version{}, notFound(t.Name)
	case !found:
		return meta.Version{}, common.NoVersion.Errorf("%q has no such version", t.Name)
	case v.Deleted:
		return v, common.NotFound.Errorf("%q was deleted: version %d is a delete marker", t.Name, v.Number)
	}
	return v, nil
}

// Stat returns a version. For a delete marker it returns both the marker and an error of kind NotFound.
func (s *Service) Stat(ctx context.Context, t Target) (v meta.Version, err error) {
	if err := t.check(); err != nil {
		return v, err
	}
	if t.Version.Newest() {
		v, err = lookup(ctx, s.store, t)
	} else {
		// An older version takes two reads, between which it could become the head.
		err = s.store.View(ctx, func(r meta.Reader) (err error) {
			v, err = lookup(ctx, r, t)
			return err
		})
	}
	if v.Number == 0 && (errors.Is(err, common.NotFound) || errors.Is(err, common.NoVersion)) {
		if _, bucketErr := s.Bucket(ctx, t.Bucket); bucketErr != nil {
			return v, bucketErr
		}
	}
	return v, err
}

// ErrReplaced says that a version was removed and its content purged while it was being read.
// If nothing has been sent yet, the caller can start again from Stat.
const ErrReplaced = replaced("the version was removed while it was being read")

type replaced string

func (e replaced) Error() string { return string(e) }

// Read writes a range of a version's bytes to w. Every byte is verified before it is written.
func (s *Service) Read(ctx context.Context, w io.Writer, v meta.Version, offset, length int64) error {
	return s.ReadWithKey(ctx, w, v, nil, offset, length)
}

// ReadWithKey is Read with the customer's key that the caller has given, if any.
func (s *Service) ReadWithKey(ctx context.Context, w io.Writer, v meta.Version, customer *crypt.Key, offset, length int64) error {
	domain, err := s.keys.For(ctx, v.Content.Encryption, customer)
	if err != nil || length == 0 {
		return err
	}
	defer s.pins.add(v.Entry(), v.Content)()
	release, err := s.Reserve(ctx, min(length+2*common.KiB, stream.DownloadMemory))
	if err != nil {
		return err
	}
	defer release()
	for _, segment := range v.Content.Segments() {
		if n := min(segment.Size-offset, length); n > 0 {
			if err := s.readBlob(ctx, w, domain, segment.Hash, offset, n); common.KindOf(err) == common.Corrupt {
				return common.Corrupt.Errorf("%q in the bucket %s is damaged: %w", v.Name, v.Bucket, err)
			} else if err != nil {
				return err
			}
			offset, length = offset+n, length-n
		}
		offset -= segment.Size
	}
	if length != 0 {
		return common.BadRange.Errorf("the range runs past the end of %q", v.Name)
	}
	return nil
}

// readBlob follows the blob if compaction moves it meanwhile. Any extents that it ever had hold the same bytes or fail
// their checks, so a remembered location or a hint does for the first try.
func (s *Service) readBlob(ctx context.Context, w io.Writer, domain kms.Domain, hash common.Hash, offset, length int64) error {
	var tried []meta.Extent
	var failure error
	records, hinted := s.store.Hints(), true
	if at, found := s.locations.get(hash); found {
		var n int64
		if n, failure = s.copyContent(ctx, w, domain, at.extents, at.sections, offset, length); failure == nil || common.KindOf(failure) == common.Internal {
			return failure
		}
		records, hinted, tried, offset, length = s.store, false, at.extents, offset+n, length-n
	}
	for ; ; records, hinted = s.store, false {
		blob, found, err := meta.Get[meta.Blob](ctx, records, hash.Hex())
		switch {
		case err != nil:
			return err
		case !found && hinted:
			continue
		case !found:
			return common.Unavailable.Errorf("%w: try again", ErrReplaced)
		case failure != nil && slices.Equal(blob.Extents, tried):
			if errors.Is(failure, common.NotFound) {
				return common.Corrupt.Errorf("the object's data is missing: %w", failure)
			}
			return failure
		}
		s.locations.note(blob)
		var n int64
		if n, failure = s.copyContent(ctx, w, domain, blob.Extents, blob.Sections, offset, length); failure == nil || common.KindOf(failure) == common.Internal {
			return failure
		}
		tried, offset, length = blob.Extents, offset+n, length-n
	}
}

// pipe returns a reader of what write writes, which ends with write's error. Closing it makes write fail.
func pipe(write func(io.Writer) error) io.ReadCloser {
	r, w := io.Pipe()
	go func() { w.CloseWithError(write(w)) }()
	return r
}

// Chunks returns the chunks that hold a version's bytes, in the order of their first use.
func (s *Service) Chunks(ctx context.Context, v meta.Version) ([]meta.Chunk, error) {
	var hashes, ids []string
	for _, segment := range v.Content.Segments() {
		hashes = append(hashes, segment.Hash.Hex())
	}
	blobs, err := meta.GetAll[meta.Blob](ctx, s.store, hashes)
	if err != nil {
		return nil, err
	}
	seen := map[common.ID]bool{}
	for _, blob := range blobs {
		for _, e := range blob.Extents {
			if !seen[e.Chunk] {
				seen[e.Chunk], ids = true, append(ids, e.Chunk.String())
			}
		}
	}
	return meta.GetAll[meta.Chunk](ctx, s.store, ids)
}
