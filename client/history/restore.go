package history

import (
	"context"
	"time"

	"doss/client"
	"doss/client/plan"
)

// Restore puts a scope back by adding versions and delete markers, and removes none. Planning it again after an
// interruption gives the steps that are left.
type Restore struct {
	Scope
	Bucket client.Bucket
	// Seen counts the names that a plan looked at.
	Seen int
}

// NewRestore refuses a bucket in which a new version could take the place of another.
func NewRestore(ctx context.Context, s Scope) (*Restore, error) {
	bucket, err := s.versioned(ctx)
	return &Restore{Scope: s, Bucket: bucket}, err
}

func (s Scope) versioned(ctx context.Context) (client.Bucket, error) {
	bucket, err := s.Client.FindBucket(ctx, s.Client.Bucket())
	switch {
	case err != nil || bucket.Versioning == "enabled":
		return bucket, err
	case bucket.Versioning == "suspended":
		return bucket, client.Errorf(client.Conflict, "versioning is suspended in the bucket %s, so a restore could replace a version for good.\n"+
			"Enable it first: doss bucket set %[1]s --versioning enabled", bucket.Name)
	}
	return bucket, client.Errorf(client.Conflict, "the bucket %s has no versioning, so it has kept nothing that was deleted or replaced", bucket.Name)
}

// Rewind plans to give each name the content that it had at a time, and to delete those that did not exist.
func (r *Restore) Rewind(ctx context.Context, t time.Time, p *plan.Plan) error {
	for state, err := range states(r.Versions(ctx), r.Bucket.KeepVersions, before(t)) {
		switch r.Seen++; {
		case err != nil:
		case state.Unknown:
			err = p.Add(plan.Step{Action: plan.Skip, Name: state.Now.Name, Reason: state.Doubt()})
		case state.Then.Hash != state.Now.Hash:
			err = p.Add(state.step())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Left is the deleted objects that Undelete leaves, since they were deleted earlier.
type Left struct {
	Objects int
	// Latest is when the last of them was deleted.
	Latest time.Time
}

// Undelete plans to bring back the objects that were deleted at a time or later, and are still deleted.
func (r *Restore) Undelete(ctx context.Context, since time.Time, p *plan.Plan) (left Left, err error) {
	for state, err := range states(r.Versions(ctx), r.Bucket.KeepVersions, func(v client.Version) bool { return v.Hash != "" }) {
		switch r.Seen++; {
		case err != nil || state.Now.Hash != "":
		case state.next.Time.Before(since):
			if state.Then.Hash != "" {
				left.add(state.next.Time)
			}
		case state.Unknown:
			err = p.Add(plan.Step{Action: plan.Skip, Name: state.Now.Name, Reason: state.Doubt()})
		case state.Then.Hash != "":
			err = p.Add(state.step())
		}
		if err != nil {
			return left, err
		}
	}
	return left, nil
}

func (l *Left) add(deleted time.Time) {
	if l.Objects++; deleted.After(l.Latest) {
		l.Latest = deleted
	}
}

// step makes Then the newest.
func (s State) step() plan.Step {
	step := plan.Step{Action: plan.Delete, Name: s.Now.Name}
	if s.Then.Hash != "" {
		step.Action, step.From, step.FromVersion, step.Size = plan.Copy, s.Then.Name, s.Then.Version, s.Then.Size
	}
	if s.Now.Hash != "" {
		step.Current = s.Now.Version
	}
	if s.last.Hash != "" && s.last.Hash != s.Then.Hash {
		step.Displaces = s.last.Version
	}
	return step
}

// Apply carries out a plan, and stops if versioning is suspended meanwhile.
func (r *Restore) Apply(ctx context.Context, p *plan.Plan, done func(plan.Step)) error {
	return plan.Target{Client: r.Client, Done: done, Before: func(ctx context.Context) error {
		_, err := r.versioned(ctx)
		return err
	}}.Apply(ctx, p)
}
