package objects

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"doss/common"
	"doss/meta"
)

// Expiry is maintenance's verdict on a version. It is carried out only if what it rested on still stands.
type Expiry struct {
	// Version is removed for good or, with Hide, deleted as a client would delete its name.
	Version meta.Version
	Hide    bool
	// Head is the name's newest version at the time of the verdict. Later ones void it, unless Outranked.
	Head meta.Version
	// Outranked says that further versions would only strengthen the verdict.
	Outranked bool
	// Since is when the content became garbage, if that was earlier than now.
	Since common.Time
}

// Expire carries out, in one commit, verdicts that follow from a bucket's settings. It returns how many still stood.
func (s *Service) Expire(ctx context.Context, judged meta.Bucket, verdicts []Expiry) (done int64, err error) {
	var refs []meta.Ref
	for _, e := range verdicts {
		refs = append(append(refs, nameRefs(e.Version.Bucket, e.Version.Name)...), meta.RefOf(e.Version))
	}
	err = s.commit(ctx, refs, func(c *change) error {
		done = 0
		bucket, _, err := meta.Get[meta.Bucket](c.ctx, c.tx, judged.Name)
		if err != nil || !reflect.DeepEqual(bucket, judged) {
			return err // its owner may have just withdrawn the rule
		}
		for _, e := range verdicts {
			stood, err := c.expire(e)
			if err != nil {
				return err
			}
			if stood {
				done++
			}
		}
		return nil
	})
	return done, err
}

func (c *change) expire(e Expiry) (bool, error) {
	h, err := c.open(e.Version.Bucket, e.Version.Name, meta.Condition{})
	if err != nil {
		return false, err
	}
	same := h.head.Number == e.Head.Number && h.head.Time == e.Head.Time
	if !same && (!e.Outranked || h.head.Number < e.Head.Number) {
		return false, nil
	}
	v, found, err := find(c.ctx, c.tx, h.head, Selector{Number: e.Version.Number, Time: e.Version.Time})
	if !found || !slices.Equal(v.Attributes.Tags, e.Version.Attributes.Tags) {
		return false, err
	}
	if e.Hide {
		_, err = h.delete()
		return true, err
	}
	if v.Head {
		// Removing a marker that still has versions under it would bring the object back.
		if all, err := meta.Scan[meta.Version](c.ctx, c.tx, meta.Prefix(v.Key()), 2); err != nil || len(all) > 1 {
			return false, err
		}
	}
	return true, h.remove(v, cmp.Or(e.Since, c.now))
}

// DropUpload abandons an upload of either kind, unless it has moved on since it was read.
func (s *Service) DropUpload(ctx context.Context, seen meta.Upload) (dropped bool, err error) {
	err = s.commit(ctx, nil, func(c *change) error {
		upload, found, err := meta.Get[meta.Upload](c.ctx, c.tx, seen.Key())
		if dropped = found && upload.Active == seen.Active; !dropped {
			return err
		}
		return c.dropUpload(upload)
	})
	return dropped, err
}
