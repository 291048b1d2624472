package objects

import (
	"cmp"
	"context"

	"doss/meta"
)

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
