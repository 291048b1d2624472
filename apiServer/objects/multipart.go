package objects

import (
	"cmp"
	"context"
	"errors"

	"doss/common"
	"doss/meta"
)

// Multipart names a multipart upload.
type Multipart struct {
	Bucket, Name string
	ID           common.ID
}

func (m Multipart) check() error { return Target{Bucket: m.Bucket, Name: m.Name}.check() }

func (m Multipart) key() string { return meta.MultipartKey(m.Bucket, m.Name, m.ID) }

func (m Multipart) refs() []meta.Ref {
	return []meta.Ref{{Table: meta.Buckets, Key: m.Bucket}, {Table: meta.Uploads, Key: m.key()}}
}

func noUpload() error {
	return common.NoUpload.Errorf("there is no such upload: it may have been completed or aborted")
}

// sameBucket fails if the upload's bucket was deleted, even if another has its name now.
func (c *change) sameBucket(upload meta.Upload) error {
	bucket, err := c.bucket(upload.Bucket)
	if err == nil && bucket.ID != upload.BucketID {
		return noUpload()
	}
	return err
}

func (c *change) multipart(m Multipart) (meta.Upload, error) {
	upload, _, err := meta.Get[meta.Upload](c.ctx, c.tx, m.key())
	if err != nil {
		return upload, err
	}
	upload.Bucket = m.Bucket // so that an upload which is absent fails as one from another bucket does
	return upload, c.sameBucket(upload)
}

// CreateMultipart starts a multipart upload. checksum has the algorithm and type that its parts will carry, if any.
func (s *Service) CreateMultipart(ctx context.Context, to Destination, checksum meta.Checksum) (meta.Upload, error) {
	return s.createMultipart(ctx, to, common.NewID(), checksum)
}

func (s *Service) createMultipart(ctx context.Context, to Destination, id common.ID, checksum meta.Checksum) (upload meta.Upload, err error) {
	if err := s.admit(ctx, to, 0); err != nil {
		return upload, err
	}
	domain, err := s.Domain(ctx, to)
	if err != nil {
		return upload, err
	}
	err = s.commit(ctx, nil, func(c *change) error {
		bucket, err := c.bucket(to.Bucket)
		upload = meta.Upload{
			Bucket: to.Bucket, BucketID: bucket.ID, Name: to.Name, ID: id, Started: c.now, Active: c.now,
			Attributes: to.Attributes, Checksum: checksum, Condition: to.Condition, Encryption: domain.Encryption, Lock: to.Lock,
		}
		c.tx.Put(upload)
		return cmp.Or(err, c.tx.CheckKey(c.ctx, upload.Encryption))
	})
	return upload, err
}

// Multipart returns an unfinished upload.
func (s *Service) Multipart(ctx context.Context, m Multipart) (meta.Upload, error) {
	if err := m.check(); err != nil {
		return meta.Upload{}, err
	}
	upload, found, err := meta.Get[meta.Upload](ctx, s.store, m.key())
	if err != nil {
		return upload, err
	}
	bucket, err := s.CachedBucket(ctx, m.Bucket)
	if err == nil && bucket.ID != upload.BucketID {
		bucket, err = s.Bucket(ctx, m.Bucket)
	}
	if err == nil && (!found || bucket.ID != upload.BucketID) {
		err = noUpload()
	}
	return upload, err
}

// PutPart stores a part of an upload that Multipart returned, in place of any with that number.
func (s *Service) PutPart(ctx context.Context, upload meta.Upload, number int, body Body) (part meta.Part, err error) {
	if number < 1 || number > common.MaxParts {
		return part, common.Invalid.Errorf("the part number is %d: use 1 to %d", number, common.MaxParts)
	}
	m := Multipart{upload.Bucket, upload.Name, upload.ID}
	if err := s.admitBytes(ctx, m.Bucket, body.Size, meta.Ref{Table: meta.Parts, Key: meta.PartKey(m.ID, number)}); err != nil {
		return part, err
	}
	domain, err := s.keys.For(ctx, upload.Encryption, body.CustomerKey)
	if err != nil {
		return part, err
	}
	err = s.receive(ctx, domain, body, func(st *staged) error {
		segment := meta.Segment{Number: number, Size: st.blob.Size, Hash: st.blob.Hash, Checksum: st.checksum.Value}
		part = meta.Part{Upload: m.ID, MD5: st.blob.MD5, Segment: segment, Bucket: m.Bucket, Digest: st.content().Digest}
		return s.commit(ctx, append(append(m.refs(), st.refs()...), meta.RefOf(part)), func(c *change) error {
			upload, err := c.multipart(m)
			if err != nil {
				return err
			}
			if err := c.store(st); err != nil {
				return err
			}
			old, err := meta.GetAll[meta.Part](c.ctx, c.tx, []string{part.Key()})
			if err = errors.Join(err, c.reference([]meta.Segment{segment}, ""), c.dropParts(old...)); err != nil {
				return err
			}
			// Writing the upload also makes this commit conflict with one that completes or aborts it.
			part.Time, upload.Active = c.now, c.now
			c.tx.Put(part)
			c.tx.Put(upload)
			return nil
		})
	})
	return part, err
}

func (c *change) dropParts(parts ...meta.Part) error {
	segments := make([]meta.Segment, len(parts))
	for i, part := range parts {
		segments[i] = part.Segment
		c.tx.Delete(part)
	}
	return c.dereference(segments, "", c.now)
}

// Parts returns up to limit of an upload's parts after the one with a number, and whether there are more.
func (s *Service) Parts(ctx context.Context, upload meta.Upload, after, limit int) (parts []meta.Part, more bool, err error) {
	limit = max(min(limit, common.MaxPage), 0)
	keys := meta.PartsOf(upload.ID).After(meta.PartKey(upload.ID, max(min(after, common.MaxParts), 0)))
	parts, err = meta.Scan[meta.Part](ctx, s.store, keys, limit+1)
	return parts[:min(limit, len(parts))], len(parts) > limit, err
}

// Abort ends a multipart upload and gives up its parts.
func (s *Service) Abort(ctx context.Context, m Multipart) error {
	if err := m.check(); err != nil {
		return err
	}
	return s.drop(ctx, m.refs(), func(c *change) (meta.Upload, bool, error) {
		upload, err := c.multipart(m)
		return upload, true, err
	})
}
