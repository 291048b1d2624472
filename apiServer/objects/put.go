package objects

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
)

// Destination is where a new version goes, and what comes with it.
type Destination struct {
	Bucket, Name string
	Condition    meta.Condition
	Attributes   meta.Attributes
	// Encryption is that of new content. A copy keeps its source's.
	Encryption kms.Request
	// Without a retention in Lock, the version gets the bucket's default.
	Lock meta.Lock
}

func (d Destination) check() error {
	return errors.Join(Target{Bucket: d.Bucket, Name: d.Name}.check(), checkAttributes(d.Attributes), checkRetention(d.Lock.Retention))
}

func (d Destination) refs() []meta.Ref { return nameRefs(d.Bucket, d.Name) }

func checkAttributes(a meta.Attributes) error {
	size := 0
	for _, pair := range slices.Concat(a.Headers, a.Metadata, a.Tags) {
		if !utf8.ValidString(pair.Name) || !utf8.ValidString(pair.Value) {
			return common.Invalid.Errorf("the value of %q is not valid UTF-8", pair.Name)
		}
		size += len(pair.Name) + len(pair.Value)
	}
	for _, pair := range slices.Concat(a.Headers, a.Metadata) {
		if strings.ContainsFunc(pair.Value, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }) {
			return common.Invalid.Errorf("the value of %q has a control character, which no header can carry", pair.Name)
		}
	}
	if size > common.MaxAttributes {
		return common.Invalid.Errorf("the object's headers, metadata and tags take %d bytes: the limit is %d", size, common.MaxAttributes)
	}
	return nil
}

// admit refuses early what the commit would refuse, so that the client need not send its body first.
func (s *Service) admit(ctx context.Context, to Destination, size int64) error {
	if err := to.check(); err != nil {
		return err
	}
	bucket, err := s.CachedBucket(ctx, to.Bucket)
	if err != nil {
		return err
	}
	if checkLock(bucket, to.Lock) != nil {
		// Object lock may just have been enabled through another apiServer.
		if bucket, err = s.Bucket(ctx, to.Bucket); err != nil || bucket.Lock == nil {
			return cmp.Or(err, CheckLockable(bucket))
		}
	}
	key := meta.HeadKey(to.Bucket, to.Name)
	if err := s.admitBytes(ctx, to.Bucket, size, meta.Ref{Table: meta.Versions, Key: key}); err != nil || to.Condition.IsZero() {
		return err
	}
	head, _, err := meta.Get[meta.Version](ctx, s.store, key)
	if err != nil {
		return err
	}
	if checkPreserved(to.Condition, bucket, head) != nil {
		// Versioning may just have been enabled through another apiServer.
		if bucket, err = s.Bucket(ctx, to.Bucket); err != nil {
			return err
		}
	}
	return cmp.Or(check(to.Condition, to.Name, head), checkPreserved(to.Condition, bucket, head))
}

// put adds a version whose blobs exist.
func (c *change) put(to Destination, content meta.Content) (meta.Version, error) {
	h, err := c.open(to.Bucket, to.Name, to.Condition)
	if err != nil {
		return meta.Version{}, err
	}
	return h.add(meta.Version{Content: content, Attributes: to.Attributes, Lock: to.Lock})
}

// Put stores a new version. When it returns, that version is durable and visible.
func (s *Service) Put(ctx context.Context, to Destination, body Body) (v meta.Version, err error) {
	if err := s.admit(ctx, to, body.Size); err != nil {
		return v, err
	}
	domain, err := s.Domain(ctx, to)
	if err != nil {
		return v, err
	}
	err = s.receive(ctx, domain, body, func(st *staged) error {
		return s.commit(ctx, append(to.refs(), st.refs()...), func(c *change) (err error) {
			if err = c.store(st); err == nil {
				v, err = c.put(to, st.content())
			}
			return err
		})
	})
	return v, err
}
