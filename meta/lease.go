package meta

import (
	"context"
	"time"

	"doss/common"
)

// Lease is a lock that ends by itself.
type Lease struct {
	Name    string      `json:"name"`
	Holder  common.ID   `json:"holder"`
	Fence   int64       `json:"fence"`
	Expires common.Time `json:"expires"`
}

// Table implements Record.
func (Lease) Table() Table { return Leases }

// Key implements Record.
func (l Lease) Key() string { return l.Name }

// Check fails unless the lease is still with its holder when the transaction commits.
// A holder that was frozen past its term cannot know otherwise that it was replaced.
func (l Lease) Check(ctx context.Context, tx *Tx) error {
	now, _, err := Get[Lease](ctx, tx, l.Name)
	if err == nil && !l.same(now) {
		return l.lost()
	}
	return err
}

func (l Lease) same(other Lease) bool { return l.Holder == other.Holder && l.Fence == other.Fence }

func (l Lease) lost() error {
	return common.Unavailable.Errorf("the lease %q ran out and was taken by another server", l.Name)
}

// Update is the function Update for a transaction that may commit only while the lease is held.
func (l Lease) Update(ctx context.Context, store Committer, change func(*Tx) error) error {
	return Update(ctx, store, func(tx *Tx) error {
		if err := l.Check(ctx, tx); err != nil {
			return err
		}
		return change(tx)
	})
}

// UpdateJob is the function UpdateJob under the lease.
func (l Lease) UpdateJob(ctx context.Context, store Committer, name string, change func(*Job)) (job Job, err error) {
	err = l.Update(ctx, store, func(tx *Tx) error {
		job, err = tx.UpdateJob(ctx, name, change)
		return err
	})
	return job, err
}

// Hold runs work under the named lease, renewing it meanwhile, and reports false if someone else has it.
// work's context ends if the lease is lost. A commit that two holders must not both make still has to Check it.
func Hold(ctx context.Context, store Leaser, name string, term time.Duration, work func(context.Context, Lease) error) (bool, error) {
	holder := common.NewID()
	lease, err := store.Acquire(ctx, name, holder, term)
	if err != nil || lease.Holder != holder {
		return false, err
	}
	held, stop := context.WithCancelCause(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-held.Done():
				return
			case <-time.After(term / 4):
			}
			// A failed renewal is tried again: Check, not this loop, keeps commits safe.
			if now, err := store.Acquire(held, name, holder, term); err == nil && !lease.same(now) {
				stop(lease.lost())
			}
		}
	}()
	err = work(held, lease)
	if err != nil && held.Err() != nil {
		err = context.Cause(held)
	}
	stop(nil)
	<-stopped
	releasing, cancel := context.WithTimeout(context.WithoutCancel(ctx), term/4)
	defer cancel()
	_ = store.Release(releasing, lease) // it expires by itself
	return true, err
}
