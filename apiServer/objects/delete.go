package objects

import (
	"context"

	"doss/meta"
)

// Deletion names what to delete. With a version selected, that version is removed for good. Otherwise the name
// becomes absent, by a delete marker if the bucket has versioning.
type Deletion struct {
	Target
	// Condition applies to the newest version.
	Condition meta.Condition
	// Prepare, unless nil, may refuse to delete the selected version, which is the zero value if there is none.
	// It runs inside the transaction, perhaps more than once.
	Prepare func(meta.Version) error
	Bypass  Bypass
}

// Deleted is the outcome of a Deletion.
type Deleted struct {
	// Version is the marker that was added or the selected version that was removed. Its Number is 0 if there is neither.
	Version meta.Version
	Err     error
}

func (c *change) delete(d Deletion) (meta.Version, error) {
	h, err := c.open(d.Bucket, d.Name, d.Condition)
	if err != nil {
		return meta.Version{}, err
	}
	v, found, err := find(c.ctx, c.tx, h.head, d.Version)
	if !found {
		v = meta.Version{}
	}
	if err == nil && d.Prepare != nil {
		err = d.Prepare(v)
	}
	switch {
	case err != nil:
		return meta.Version{}, err
	case d.Version.Newest():
		return h.delete()
	case found:
		err = h.remove(v, c.now, d.Bypass)
	}
	return v, err
}

// Delete carries out one deletion. Deleting what does not exist is no error.
func (s *Service) Delete(ctx context.Context, d Deletion) (meta.Version, error) {
	outcomes, err := s.DeleteMany(ctx, []Deletion{d})
	if err != nil {
		return meta.Version{}, err
	}
	return outcomes[0].Version, outcomes[0].Err
}

// DeleteMany carries out deletions in order, in as many commits as their parts call for. Each succeeds or fails by
// itself. It returns an error only if no commit succeeded.
func (s *Service) DeleteMany(ctx context.Context, deletions []Deletion) ([]Deleted, error) {
	targets := make([]Target, len(deletions))
	for i, d := range deletions {
		targets[i] = d.Target
	}
	weights, err := s.countParts(ctx, targets)
	if err != nil {
		return nil, err
	}
	for i, d := range deletions {
		if weights[i]++; !d.Version.Newest() {
			weights[i] += roundTripWeight
		}
	}
	outcomes := make([]Deleted, len(deletions))
	done, err := s.commitPages(weights, func(from, to int) *commit { return deletionsCommit(ctx, deletions[from:to], outcomes[from:to]) })
	if done == 0 {
		return outcomes, err
	}
	for i := done; i < len(outcomes); i++ {
		outcomes[i] = Deleted{Err: err}
	}
	return outcomes, nil
}

func deletionsCommit(ctx context.Context, deletions []Deletion, outcomes []Deleted) *commit {
	var refs []meta.Ref
	for _, d := range deletions {
		if d.check() == nil {
			refs = append(refs, nameRefs(d.Bucket, d.Name)...)
		}
	}
	return &commit{ctx: ctx, refs: refs, apply: func(c *change) error {
		for i, d := range deletions {
			outcome := &outcomes[i]
			outcome.Err = c.tx.Try(func() (err error) {
				if err = d.check(); err == nil {
					outcome.Version, err = c.delete(d)
				}
				return err
			})
			if c.tx.Overflowed() {
				break
			}
		}
		return nil
	}}
}
