package objects

import (
	"cmp"
	"context"
	"slices"

	"doss/common"
	"doss/meta"
)

// change is a transaction, with the steps that all writes are made of.
type change struct {
	ctx context.Context
	tx  *meta.Tx
	now common.Time
}

// nameRefs names the records that any write to a name reads.
func nameRefs(bucket, name string) []meta.Ref {
	return []meta.Ref{{Table: meta.Buckets, Key: bucket}, {Table: meta.Versions, Key: meta.HeadKey(bucket, name)}}
}

func blobRef(hash common.Hash) meta.Ref { return meta.RefOf(meta.Blob{Hash: hash}) }

func blobRefs(segments []meta.Segment) []meta.Ref {
	refs := make([]meta.Ref, len(segments))
	for i, segment := range segments {
		refs[i] = blobRef(segment.Hash)
	}
	return refs
}

// versions reads the versions among some records.
func (c *change) versions(refs []meta.Ref) ([]meta.Version, error) {
	var keys []string
	for _, ref := range refs {
		if ref.Table == meta.Versions {
			keys = append(keys, ref.Key)
		}
	}
	return meta.GetAll[meta.Version](c.ctx, c.tx.Peek(), keys)
}

// load reads ahead the given records and, as far as a group's weight allows, the blobs of the versions among them,
// which may be replaced or copied.
func (c *change) load(refs []meta.Ref) error {
	versions, err := c.versions(refs)
	if err != nil {
		return err
	}
	refs, room := slices.Clip(refs), groupWeight
	for _, v := range versions {
		if segments := v.Content.Segments(); len(segments) <= room {
			refs, room = append(refs, blobRefs(segments)...), room-len(segments)
		}
	}
	return c.tx.Load(c.ctx, refs)
}

// partsOf counts the parts of the versions among some records.
func (c *change) partsOf(refs []meta.Ref) (parts int, err error) {
	versions, err := c.versions(refs)
	for _, v := range versions {
		parts += len(v.Content.Parts)
	}
	return parts, err
}

// bucket does not hold the record, which all writers read. DeleteBucket makes up for that.
func (c *change) bucket(name string) (meta.Bucket, error) {
	bucket, found, err := meta.Get[meta.Bucket](c.ctx, c.tx.Peek(), name)
	if err == nil && !found {
		err = noBucket(name)
	}
	return bucket, err
}

// history is one name's versions in a transaction. Every step reads the head, so that rivals for a name conflict.
type history struct {
	*change
	bucket meta.Bucket
	name   string
	head   meta.Version // its Number is 0 if the name has no version
}

// open checks the condition against the name's newest version.
func (c *change) open(bucket, name string, condition meta.Condition) (*history, error) {
	b, err := c.bucket(bucket)
	if err != nil {
		return nil, err
	}
	head, _, err := meta.Get[meta.Version](c.ctx, c.tx, meta.HeadKey(bucket, name))
	if err != nil {
		return nil, err
	}
	return &history{change: c, bucket: b, name: name, head: head}, cmp.Or(check(condition, name, head), checkPreserved(condition, b, head))
}

// add makes v the newest version. Unless versioning is enabled, it takes the place of the null version.
func (h *history) add(v meta.Version) (meta.Version, error) {
	v.Time = max(h.now, h.head.Time) // in order, even between servers whose clocks differ
	v.Null = h.bucket.Versioning != meta.Enabled
	if h.bucket.Lock != nil && !v.Deleted && v.Lock.Retention.Mode == "" {
		v.Lock.Retention = h.bucket.Lock.RetentionFrom(v.Time)
	}
	return h.push(v)
}

// push is add for a version that has its time, and says whether it is the null version.
func (h *history) push(v meta.Version) (meta.Version, error) {
	if err := cmp.Or(checkLock(h.bucket, v.Lock), h.tx.CheckKey(h.ctx, v.Content.Encryption), h.reference(v.Content.Segments(), h.bucket.Name)); err != nil {
		return v, err
	}
	old := h.head
	v.Bucket, v.Name, v.Head = h.bucket.Name, h.name, true
	v.Number, v.Issued, v.NullNumber, v.LastImported = old.Issued+1, old.Issued+1, old.NullNumber, old.LastImported
	if v.SourceID != "" {
		v.LastImported = v.Number
	}
	if v.Null {
		v.NullNumber = v.Number
		null, found, err := find(h.ctx, h.tx, old, Selector{Null: true})
		if found {
			err = h.discard(null, h.now, nil)
		}
		if err != nil {
			return v, err
		}
	}
	if old.Number != 0 && (!old.Null || !v.Null) {
		old.Head, old.Issued, old.NullNumber, old.LastImported = false, 0, 0, 0
		h.tx.Put(old)
	}
	h.tx.Put(v)
	h.head = v
	return v, nil
}

// delete makes the name absent: with a delete marker, which it returns, unless the bucket never had versioning.
func (h *history) delete() (meta.Version, error) {
	if h.bucket.Versioning != meta.Unversioned {
		return h.add(meta.Version{Deleted: true})
	}
	if h.head.Number == 0 {
		return meta.Version{}, nil
	}
	return meta.Version{}, h.remove(h.head, h.now, nil)
}

// discard is the only way in which a version is lost, and so the only check of its lock. If that fails, it has changed
// nothing. Content that only the version referenced counts as garbage from the given time.
func (c *change) discard(v meta.Version, since common.Time, bypass Bypass) error {
	if err := c.checkUnlocked(v, bypass); err != nil {
		return err
	}
	c.tx.Delete(v)
	return c.dereference(v.Content.Segments(), v.Bucket, since)
}

// remove discards a version, and has the next older one take the place of a head.
func (h *history) remove(v meta.Version, since common.Time, bypass Bypass) error {
	if err := h.discard(v, since, bypass); err != nil {
		return err
	}
	head := h.head
	// A name in a bucket that never had versioning has no other version, which saves a round trip.
	if v.Head && h.bucket.Versioning == meta.Unversioned {
		head = meta.Version{}
	} else if v.Head {
		older, err := meta.Scan[meta.Version](h.ctx, h.tx, meta.Prefix(v.Key()), 1)
		if err != nil {
			return err
		}
		if head = (meta.Version{}); len(older) > 0 {
			h.tx.Delete(older[0])
			head = older[0]
			head.Head, head.Issued, head.NullNumber, head.LastImported = true, v.Issued, v.NullNumber, v.LastImported
		}
	}
	if v.Null {
		head.NullNumber = 0
	}
	if h.head = head; head.Number != 0 {
		h.tx.Put(head)
	}
	return nil
}

func (c *change) reference(segments []meta.Segment, bucket string) error {
	return c.eachBlob(segments, func(blob *meta.Blob) error {
		blob.Reference(bucket)
		return nil
	})
}

func (c *change) dereference(segments []meta.Segment, bucket string, since common.Time) error {
	return c.eachBlob(segments, func(blob *meta.Blob) error { return blob.Dereference(bucket, since) })
}

func (c *change) eachBlob(segments []meta.Segment, edit func(*meta.Blob) error) error {
	if err := c.tx.Load(c.ctx, blobRefs(segments)); err != nil {
		return err
	}
	for _, segment := range segments {
		blob, found, err := meta.Get[meta.Blob](c.ctx, c.tx, segment.Hash.Hex())
		if err != nil {
			return err
		}
		if !found {
			return common.Corrupt.Errorf("the metadata has no record of the content %s", segment.Hash.Hex())
		}
		if err := edit(&blob); err != nil {
			return err
		}
		c.tx.Put(blob)
	}
	return nil
}
