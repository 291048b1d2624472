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

// Copy describes a new version with the content of another. It moves no bytes.
type Copy struct {
	From Target
	To   Destination
	// Prepare, unless nil, may refuse the source or choose the copy's attributes, which are otherwise the source's.
	// It runs inside the transaction, perhaps more than once.
	Prepare func(source meta.Version) (meta.Attributes, error)
	// Move also deletes the source, which must be the newest version.
	Move bool
	// PreserveSource is meta.Condition's Preserve for that deletion.
	PreserveSource bool
}

func (r Copy) check() error {
	if r.Move && (!r.From.Version.Newest() || r.From.Bucket == r.To.Bucket && r.From.Name == r.To.Name) {
		return common.Invalid.Errorf("a move takes the newest version of one name to another name")
	}
	return errors.Join(r.From.check(), r.To.check())
}

func (r Copy) refs() []meta.Ref { return append(r.To.refs(), nameRefs(r.From.Bucket, r.From.Name)...) }

func (c *change) copy(r Copy) (source, made meta.Version, err error) {
	from, err := c.open(r.From.Bucket, r.From.Name, meta.Condition{Preserve: r.PreserveSource})
	if err != nil {
		return source, made, err
	}
	if source, err = lookup(c.ctx, c.tx, r.From); err != nil {
		return source, made, err
	}
	if r.To.Attributes = source.Attributes; r.Prepare != nil {
		if r.To.Attributes, err = r.Prepare(source); err == nil {
			err = checkAttributes(r.To.Attributes)
		}
	}
	if err == nil {
		made, err = c.put(r.To, source.Content)
	}
	if err == nil && r.Move {
		_, err = from.delete()
	}
	return source, made, err
}

// Copy returns the source as well as the new version.
func (s *Service) Copy(ctx context.Context, r Copy) (source, made meta.Version, err error) {
	if err := r.check(); err != nil {
		return source, made, err
	}
	err = s.commit(ctx, r.refs(), func(c *change) (err error) {
		source, made, err = c.copy(r)
		return err
	})
	return source, made, err
}

// Restore makes an earlier version the newest again, as a copy. With no version selected, it takes the newest one that
// has content, and does nothing if the object is not deleted. admit, unless nil, may refuse that version.
func (s *Service) Restore(ctx context.Context, t Target, condition meta.Condition, admit func(meta.Version) error) (v meta.Version, err error) {
	prepare := func(source meta.Version) (meta.Attributes, error) {
		if admit == nil {
			return source.Attributes, nil
		}
		return source.Attributes, admit(source)
	}
	if err := t.check(); err != nil {
		return v, err
	}
	err = s.commit(ctx, nameRefs(t.Bucket, t.Name), func(c *change) error {
		h, err := c.open(t.Bucket, t.Name, condition)
		if err != nil {
			return err
		}
		if !t.Version.Newest() {
			_, v, err = c.copy(Copy{From: t, To: Destination{Bucket: t.Bucket, Name: t.Name}, Prepare: prepare})
			return err
		}
		for old, err := range meta.Each[meta.Version](c.ctx, c.tx, meta.Prefix(meta.HeadKey(t.Bucket, t.Name))) {
			if err == nil && exists(old) {
				_, err = prepare(old)
			}
			if v = old; err == nil && exists(old) && !old.Head {
				v, err = h.add(meta.Version{Content: old.Content, Attributes: old.Attributes})
			}
			if err != nil || exists(old) {
				return err
			}
		}
		return common.NotFound.Errorf("%q has no version left to restore", t.Name)
	})
	return v, err
}

// Edit changes a version's attributes in place. edit may refuse, and may run more than once.
func (s *Service) Edit(ctx context.Context, t Target, edit func(meta.Version) (meta.Attributes, error)) (meta.Version, error) {
	return s.edit(ctx, t, func(_ *change, _ meta.Bucket, v *meta.Version) (err error) {
		v.Attributes, err = edit(*v)
		return cmp.Or(err, checkAttributes(v.Attributes))
	})
}

func (s *Service) edit(ctx context.Context, t Target, edit func(*change, meta.Bucket, *meta.Version) error) (v meta.Version, err error) {
	if err := t.check(); err != nil {
		return v, err
	}
	err = s.commit(ctx, nameRefs(t.Bucket, t.Name), func(c *change) error {
		bucket, err := c.bucket(t.Bucket)
		if err != nil {
			return err
		}
		if v, err = lookup(c.ctx, c.tx, t); err != nil {
			return err
		}
		err = edit(c, bucket, &v)
		c.tx.Put(v)
		return err
	})
	return v, err
}
