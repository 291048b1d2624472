package objects

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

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

// Completion lists the parts that make up the object.
type Completion struct {
	Multipart
	Parts     []Choice
	Condition meta.Condition
	// Checksum, unless nil, may refuse the chosen parts, and returns the object's additional checksum.
	// It runs inside the transaction, perhaps more than once.
	Checksum func(meta.Upload, []meta.Part) (meta.Checksum, error)
}

// Choice is one part as the client remembers it. Its ETag has no quotes.
type Choice struct {
	Number int
	ETag   string
}

// Complete makes a version of the chosen parts, and moves no bytes. Repeating it gives the same result.
func (s *Service) Complete(ctx context.Context, r Completion) (result meta.Result, err error) {
	if err := r.check(); err != nil {
		return result, err
	}
	request := common.Hash(sha256.Sum256(fmt.Appendf(nil, "%q %#v", r.key(), r.Parts)))
	refs := append(r.refs(), nameRefs(r.Bucket, r.Name)...)
	// Each part has a record and a blob.
	err = s.submit(&commit{ctx: ctx, refs: refs, weight: 2 * len(r.Parts), apply: func(c *change) error {
		upload, err := c.multipart(r.Multipart)
		if errors.Is(err, common.NoUpload) {
			if receipt, found, _ := getReceipt(c.ctx, c.tx, uploadReceipt(r.ID)); found && receipt.Request == request {
				result = receipt.Results[0]
				return nil
			}
		}
		if err != nil {
			return err
		}
		stored, err := meta.All[meta.Part](c.ctx, c.tx, meta.PartsOf(r.ID))
		if err != nil {
			return err
		}
		chosen, err := choose(stored, r.Parts)
		if err != nil {
			return err
		}
		content, err := assemble(upload, chosen)
		if err == nil && r.Checksum != nil {
			content.Checksum, err = r.Checksum(upload, chosen)
		}
		if err != nil {
			return err
		}
		if _, err := c.open(r.Bucket, r.Name, upload.Condition); err != nil {
			return err
		}
		v, err := c.put(Destination{Bucket: r.Bucket, Name: r.Name, Condition: r.Condition, Attributes: upload.Attributes, Lock: upload.Lock}, content)
		if err != nil {
			return err
		}
		result = v.Result()
		c.keepReceipt(uploadReceipt(r.ID), request, result)
		c.tx.Delete(upload)
		return c.dropParts(stored...)
	}})
	return result, err
}

func choose(stored []meta.Part, choices []Choice) ([]meta.Part, error) {
	if len(choices) == 0 {
		return nil, common.Invalid.Errorf("an object needs at least one part")
	}
	for i := 1; i < len(choices); i++ {
		if choices[i].Number <= choices[i-1].Number {
			return nil, common.PartOrder.Errorf("part %d follows part %d: list the parts in ascending order", choices[i].Number, choices[i-1].Number)
		}
	}
	var chosen []meta.Part
	for _, choice := range choices {
		for len(stored) > 0 && stored[0].Segment.Number < choice.Number {
			stored = stored[1:]
		}
		if len(stored) == 0 || stored[0].Segment.Number != choice.Number || stored[0].MD5.Hex() != choice.ETag {
			return nil, common.InvalidPart.Errorf("no part %d with the ETag %.40q was uploaded", choice.Number, choice.ETag)
		}
		chosen = append(chosen, stored[0])
	}
	return chosen, nil
}

func assemble(upload meta.Upload, parts []meta.Part) (content meta.Content, err error) {
	sha, digests, sum := sha256.New(), sha256.New(), md5.New()
	for i, part := range parts {
		if part.Segment.Size < common.MinPart && i < len(parts)-1 {
			return content, common.TooSmall.Errorf("part %d has %d bytes: all but the last need %d", part.Segment.Number, part.Segment.Size, common.MinPart)
		}
		content.Size += part.Segment.Size
		content.Parts = append(content.Parts, part.Segment)
		sha.Write(part.Segment.Hash[:])
		digest := cmp.Or(part.Digest, part.Segment.Hash)
		digests.Write(digest[:])
		sum.Write(part.MD5[:])
	}
	if content.Size > common.MaxObject {
		return content, common.TooLarge.Errorf("the object would have %d bytes: the limit is 5 TiB", content.Size)
	}
	content.Hash, content.ETag = common.Hash(sha.Sum(nil)), fmt.Sprintf("%x-%d", sum.Sum(nil), len(parts))
	// An upload that began before the store had a key has parts of both kinds.
	if content.Encryption = upload.Encryption; slices.ContainsFunc(parts, func(p meta.Part) bool { return !p.Digest.IsZero() }) {
		content.Digest = common.Hash(digests.Sum(nil))
	}
	if len(parts) == 1 {
		content.Hash, content.Digest = parts[0].Segment.Hash, parts[0].Digest
	}
	return content, nil
}
