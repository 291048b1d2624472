package objects

import (
	"cmp"
	"context"
	"errors"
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

// Expire carries out, in order, verdicts that follow from a bucket's settings. It returns how many still stood.
func (s *Service) Expire(ctx context.Context, judged meta.Bucket, verdicts []Expiry) (done int64, err error) {
	weights, stood := make([]int, len(verdicts)), make([]bool, len(verdicts))
	for i, e := range verdicts {
		if weights[i] = 2 + len(e.Version.Content.Parts) + len(e.Head.Content.Parts); e.Version.Head && !e.Hide {
			weights[i] += 2 * roundTripWeight
		}
	}
	committed, err := s.commitPages(weights, func(from, to int) *commit { return expiriesCommit(ctx, judged, verdicts[from:to], stood[from:to]) })
	for _, carriedOut := range stood[:committed] {
		if carriedOut {
			done++
		}
	}
	return done, err
}

func expiriesCommit(ctx context.Context, judged meta.Bucket, verdicts []Expiry, stood []bool) *commit {
	var refs []meta.Ref
	for _, e := range verdicts {
		refs = append(append(refs, nameRefs(e.Version.Bucket, e.Version.Name)...), meta.RefOf(e.Version))
	}
	return &commit{ctx: ctx, refs: refs, apply: func(c *change) error {
		clear(stood)
		bucket, _, err := meta.Get[meta.Bucket](c.ctx, c.tx, judged.Name)
		if err != nil || !reflect.DeepEqual(bucket, judged) {
			return err // its owner may have just withdrawn the rule
		}
		for i, e := range verdicts {
			if stood[i], err = c.expire(e); err != nil {
				return err
			}
		}
		return nil
	}}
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
	if err = h.remove(v, cmp.Or(e.Since, c.now), nil); errors.Is(err, common.Locked) {
		return false, nil
	}
	return true, err
}

// DropUpload abandons an upload of either kind, unless it has moved on since it was read.
func (s *Service) DropUpload(ctx context.Context, seen meta.Upload) (dropped bool, err error) {
	err = s.drop(ctx, nil, func(c *change) (meta.Upload, bool, error) {
		upload, found, err := meta.Get[meta.Upload](c.ctx, c.tx, seen.Key())
		dropped = found && upload.Active == seen.Active
		return upload, dropped, err
	})
	return dropped, err
}
