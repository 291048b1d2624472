package objects

import (
	"context"
	"errors"

	"doss/common"
	"doss/meta"
)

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
