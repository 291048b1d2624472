package objects

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
)

// Import describes a version from another store, which keeps the ID, time and ETag that it had there.
type Import struct {
	Bucket, Name string
	// After is the number of the name's newest version, or 0 if it has none. It keeps a repeat from adding the version twice.
	After int64
	// ID is meta.NullVersion for the null version, and empty for a version that is to get one of ours.
	ID      string
	Time    common.Time
	Deleted bool

	Size int64
	// Parts are the sizes of a multipart object's parts.
	Parts []int64
	ETag  string
	// CheckETag says that the ETag was computed from the content as S3 does it, and so must be ours too.
	CheckETag  bool
	Attributes meta.Attributes
	// Lock is kept as it is, even if its retention is over. The bucket's default does not apply.
	Lock       meta.Lock
	Encryption kms.Request
}

func (in Import) destination() Destination {
	return Destination{Bucket: in.Bucket, Name: in.Name, Attributes: in.Attributes, Encryption: in.Encryption}
}

func (in Import) check() error {
	left := in.Size
	for _, size := range in.Parts {
		if left -= size; size < 0 || left < 0 {
			break
		}
	}
	switch {
	case in.ID != "" && in.ID != meta.NullVersion && !common.ValidSourceID(in.ID):
		return common.Invalid.Errorf("the version ID %.140q cannot be kept: it must have 16 to 128 letters, digits and any of ._-, and not look like a damaged ID of ours", in.ID)
	case in.Time <= 0:
		return common.Invalid.Errorf("the version's time is missing, or before 1970")
	case in.Size < 0 || in.Deleted && in.Size != 0 || len(in.Parts) > common.MaxParts || len(in.Parts) > 0 && left != 0:
		return common.Invalid.Errorf("the version's size, %d, does not fit its %d parts", in.Size, len(in.Parts))
	case in.Deleted && !in.Lock.IsZero():
		return common.Invalid.Errorf("a delete marker cannot have a lock")
	case len(in.ETag) > 128 || strings.ContainsFunc(in.ETag, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' }):
		return common.Invalid.Errorf("%.140q is not an ETag", in.ETag)
	}
	return checkImportedRetention(in.Lock.Retention)
}

func checkImportedRetention(r meta.Retention) error {
	if r != (meta.Retention{}) && (!r.Mode.Valid() || r.Until <= 0) {
		return common.Invalid.Errorf("a retention needs a mode, and a time after 1970")
	}
	return nil
}

// Import stores a version as the newest of its name. What it writes is read back before it is committed.
func (s *Service) Import(ctx context.Context, in Import, content io.Reader) (v meta.Version, err error) {
	if err := in.check(); err != nil {
		return v, err
	} else if err := s.admit(ctx, in.destination(), in.Size); err != nil {
		return v, err
	}
	refs := nameRefs(in.Bucket, in.Name)
	switch {
	case in.Deleted:
		err = s.commit(ctx, refs, func(c *change) (err error) {
			v, err = c.adopt(in, meta.Content{})
			return err
		})
	case len(in.Parts) > 0:
		return s.importParts(ctx, in, content)
	default:
		var domain kms.Domain
		if domain, err = s.Domain(ctx, in.destination()); err != nil {
			return v, err
		}
		err = s.receive(ctx, domain, Body{Reader: content, Size: in.Size, ReadBack: true}, func(st *staged) error {
			return s.commit(ctx, append(refs, st.refs()...), func(c *change) (err error) {
				if err = c.store(st); err == nil {
					v, err = c.adopt(in, st.content())
				}
				return err
			})
		})
	}
	return v, err
}

// importParts holds the parts in an upload. Its ID follows from the version, so a second try clears what a crash left.
func (s *Service) importParts(ctx context.Context, in Import, content io.Reader) (v meta.Version, err error) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", in.Bucket, in.Name, in.ID))
	m := Multipart{in.Bucket, in.Name, common.ID(sum[:])}
	if err := s.Abort(ctx, m); err != nil && !errors.Is(err, common.NoUpload) {
		return v, err
	}
	upload, err := s.createMultipart(ctx, in.destination(), m.ID, meta.Checksum{})
	parts := make([]meta.Part, len(in.Parts))
	for i := 0; i < len(parts) && err == nil; i++ {
		parts[i], err = s.PutPart(ctx, upload, i+1, Body{Reader: io.LimitReader(content, in.Parts[i]), Size: in.Parts[i], ReadBack: true})
	}
	var whole meta.Content
	if err == nil {
		_, err = io.Copy(io.Discard, &counter{reader: content}) // nothing may follow, and the end may be an error
	}
	if err == nil {
		whole, err = assemble(upload, parts)
	}
	if err == nil {
		err = s.submit(&commit{ctx: ctx, refs: nameRefs(in.Bucket, in.Name), weight: 2 * len(parts), apply: func(c *change) error {
			upload, err := c.multipart(m)
			if err != nil {
				return err
			}
			stored, err := meta.All[meta.Part](c.ctx, c.tx, meta.PartsOf(m.ID))
			if err == nil {
				v, err = c.adopt(in, whole)
			}
			c.tx.Delete(upload)
			return cmp.Or(err, c.dropParts(stored...))
		}})
	}
	if err != nil {
		_ = s.Abort(context.WithoutCancel(ctx), m) // otherwise it expires
	}
	return v, err
}

// adopt adds an imported version whose blobs exist.
func (c *change) adopt(in Import, content meta.Content) (meta.Version, error) {
	if in.CheckETag && content.ETag != in.ETag {
		return meta.Version{}, common.BadDigest.Errorf("the content's ETag is %s, and the source says %s: nothing was stored", content.ETag, in.ETag)
	}
	if !in.Deleted {
		content.ETag = cmp.Or(in.ETag, content.ETag)
	}
	h, err := c.open(in.Bucket, in.Name, meta.Condition{})
	if err != nil {
		return meta.Version{}, err
	}
	v := meta.Version{SourceID: in.ID, Null: in.ID == meta.NullVersion, Time: in.Time, Deleted: in.Deleted, Content: content, Attributes: in.Attributes, Lock: in.Lock}
	switch head := h.head; {
	case head.SourceID == v.SourceID && head.Time == v.Time && head.Deleted == v.Deleted && head.Content.SHA256() == content.SHA256() && head.Number != in.After:
		return head, nil // the sender did not see our reply
	case head.Number != in.After:
		return v, common.Precondition.Errorf("%q was changed during the import", in.Name)
	case head.Time > v.Time && (!v.Null || head.SourceID != meta.NullVersion):
		return v, common.Conflict.Errorf("the store has a newer version of %q, and no older one can be put under that", in.Name)
	case h.bucket.Versioning == meta.Unversioned && (!v.Null || v.Deleted):
		return v, common.Invalid.Errorf("the bucket %s has no versioning, so it takes no version IDs or delete markers", in.Bucket)
	}
	return h.push(v)
}

// ImportLock gives an imported version what its lock lacks of the one that it now has in the other store. It weakens nothing.
// If the two retentions cannot be joined, the version still gains the hold, and the error is of kind Conflict.
func (s *Service) ImportLock(ctx context.Context, t Target, id string, lock meta.Lock) (meta.Version, error) {
	if err := checkImportedRetention(lock.Retention); err != nil {
		return meta.Version{}, err
	}
	joined := false
	v, err := s.edit(ctx, t, func(c *change, bucket meta.Bucket, v *meta.Version) (err error) {
		if id == "" || v.SourceID != id {
			return common.Precondition.Errorf("version %d of %q was not imported with the ID %.140q", v.Number, v.Name, id)
		}
		v.Lock.Hold = v.Lock.Hold || lock.Hold
		v.Lock.Retention, joined, err = c.joinRetention(*v, lock.Retention)
		return cmp.Or(err, CheckLockable(bucket))
	})
	if kept := v.Lock.Retention; err == nil && !joined {
		err = common.Conflict.Errorf("the store retains it in %s mode until %s, and a version has only one retention", kept.Mode, kept.Until.Std().Format(time.RFC3339))
	}
	return v, err
}

// joinRetention returns whichever protects the version for as long and as firmly as both, or else the one that it has.
func (c *change) joinRetention(v meta.Version, theirs meta.Retention) (r meta.Retention, joined bool, err error) {
	ours := v.Lock.Retention
	covers := func(a, b meta.Retention) bool {
		return a.Until >= b.Until && (a.Mode == b.Mode || b.Mode != meta.Compliance)
	}
	switch {
	case covers(ours, theirs):
		return ours, true, nil
	case covers(theirs, ours):
		return theirs, true, nil
	case theirs.Until <= c.now:
		return ours, true, nil
	}
	if err = c.checkReleased(v, nil); err == nil {
		return theirs, true, nil
	} else if errors.Is(err, common.Locked) {
		err = nil
	}
	return ours, false, err
}

// findImported reads a name's versions, from the last one that was imported.
func findImported(ctx context.Context, r meta.Reader, head meta.Version, id string) (meta.Version, bool, error) {
	if head.SourceID == id || head.LastImported == 0 {
		return head, head.SourceID == id, nil
	}
	for v, err := range meta.Each[meta.Version](ctx, r, meta.Prefix(head.Key()).Since(meta.VersionKey(head.Bucket, head.Name, head.LastImported))) {
		if err != nil {
			return v, false, err
		} else if v.SourceID == id {
			return meta.Get[meta.Version](ctx, r, v.Key()) // a transaction holds only what it reads by key
		}
	}
	return meta.Version{}, false, nil
}
