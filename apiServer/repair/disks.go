package repair

import (
	"context"
	"errors"
	"strings"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/utils/terminal"
)

var errLastMirror = common.Conflict.Errorf("that would leave one disk, and no redundancy: put an empty disk in this one's place, or add one first; to go on with one disk for good, force this one's removal")

// findDisk returns the one disk that is meant by its ID, the start or end of that, its path, or HOST:PATH.
func findDisk(ctx context.Context, r meta.Reader, which string) (meta.Disk, error) {
	disks, err := meta.All[meta.Disk](ctx, r, meta.Range{})
	var matches []meta.Disk
	for _, d := range disks {
		partOfID := len(which) >= 4 && (strings.HasPrefix(d.Key(), which) || strings.HasSuffix(d.Key(), which))
		if !d.Removed && (partOfID || which == d.Path || which == d.Host+":"+d.Path) {
			matches = append(matches, d)
		}
	}
	switch {
	case err != nil:
		return meta.Disk{}, err
	case len(matches) == 0:
		return meta.Disk{}, common.NotFound.Errorf("there is no disk %.200q: doss disk ls lists them", which)
	case len(matches) > 1:
		return meta.Disk{}, common.Invalid.Errorf("%.200q fits %d disks: give the whole ID", which, len(matches))
	}
	return matches[0], nil
}

// changeDisk edits a disk's record, and has this apiServer act on the change before it returns.
func (r *Repairer) changeDisk(ctx context.Context, which string, edit func(*meta.Tx, *meta.Disk) error) (disk meta.Disk, err error) {
	err = meta.Update(ctx, r.Store, func(tx *meta.Tx) (err error) {
		if disk, err = findDisk(ctx, tx, which); err != nil {
			return err
		}
		err = edit(tx, &disk)
		tx.Put(disk)
		return err
	})
	if err == nil {
		err = r.Fleet.Refresh(ctx)
	}
	return disk, err
}

// Drain starts or stops moving every shard off a disk. If too few are left for the geometry, the store is re-encoded.
func (r *Repairer) Drain(ctx context.Context, which string, drain bool) (meta.Disk, error) {
	counts, err := meta.Count(ctx, r.Store)
	if err == nil {
		err = r.Fleet.Refresh(ctx) // another apiServer may have just begun a drain
	}
	if err != nil {
		return meta.Disk{}, err
	}
	return r.changeDisk(ctx, which, func(tx *meta.Tx, disk *meta.Disk) error {
		if drain && !disk.Draining {
			if err := errors.Join(r.checkDrain(disk.ID, counts), holdOthers(ctx, tx, r.Fleet.Members())); err != nil {
				return err
			}
		}
		disk.Draining = drain
		return nil
	})
}

// holdOthers keeps two drains that are each allowed alone from both being begun.
func holdOthers(ctx context.Context, tx *meta.Tx, members []fleet.Member) error {
	keys := make([]string, len(members))
	for i, m := range members {
		keys[i] = m.Key()
	}
	records, err := tx.Get(ctx, meta.Disks, keys)
	for i, record := range records {
		if disk, _ := record.(meta.Disk); disk.Draining != members[i].Draining {
			return common.Unavailable.Errorf("another drain has just been begun or cancelled: try again")
		}
	}
	return err
}

// checkDrain refuses a drain that the other disks could not take.
func (r *Repairer) checkDrain(id common.ID, counts meta.Counts) error {
	after, capacity := r.Fleet.Without(id, counts.ShardBytes)
	switch {
	case after.Fixed && after.Lasting < after.Width():
		return common.Conflict.Errorf("that would leave %d disks, and a chunk needs %d: add a disk first, or restart with fewer --data-shards or --parity-shards, or with neither", after.Lasting, after.Width())
	case after.Lasting < after.Width():
		return common.Conflict.Errorf("that would leave %d disks, and a chunk needs %d: add a disk first", after.Lasting, after.Width())
	case after.Geometry == r.Fleet.Target().Geometry:
		return nil
	case after.Parity == 0 && !r.Fleet.Member(id).Online():
		return errLastMirror
	}
	for _, m := range r.Fleet.Members() {
		if m.ID != id && !r.Fleet.Gone(m) && !m.Working() {
			return common.Conflict.Errorf("the store would shrink to %s, which needs all its other disks, and %s:%s takes no writes: bring it back first, or give it up with doss disk rm --force", after.Geometry, m.Host, m.Path)
		}
	}
	if need := counts.ContentBytes + counts.GarbageBytes + counts.ResumeBytes; need > capacity {
		return common.Conflict.Errorf("the store would shrink to %s and hold about %s, and it has %s: add a disk, or free some space first", after.Geometry, terminal.Bytes(capacity), terminal.Bytes(need))
	}
	return nil
}

// Consent is what an operator allows the removal of a disk to do.
type Consent struct {
	// Force takes out a disk that is offline, whose shards are then rebuilt.
	Force bool
	// AcceptLoss takes it out although some of them cannot be rebuilt from the disks that are online.
	AcceptLoss bool
}

// Remove takes a disk out of the cluster. Without consent, it must have been drained.
func (r *Repairer) Remove(ctx context.Context, which string, consent Consent) (meta.Disk, error) {
	if consent.Force && !consent.AcceptLoss {
		// Outside the transaction, since it may read much. What changes meanwhile would have a moment later too.
		disk, err := findDisk(ctx, r.Store, which)
		if err == nil && !r.Fleet.Member(disk.ID).Online() {
			err = r.refuseLoss(ctx, disk.ID)
		}
		if err != nil {
			return disk, err
		}
	}
	return r.changeDisk(ctx, which, func(tx *meta.Tx, disk *meta.Disk) error {
		left, err := meta.HasShards(ctx, tx, disk.ID)
		online := r.Fleet.Member(disk.ID).Online()
		switch {
		case err != nil:
			return err
		case left && disk.Draining && online:
			return common.Conflict.Errorf("the disk is still draining: try again when doss disk ls shows it as drained")
		case online && !disk.Draining:
			return common.Conflict.Errorf("the disk is in use: drain it first, with doss disk drain")
		case left && !consent.Force && r.Fleet.Target().Kept == 2:
			return errLastMirror
		case left && !consent.Force:
			return common.Conflict.Errorf("the disk is offline and still has shards: drain it to rebuild them elsewhere first, or force its removal")
		}
		disk.Removed = true
		return tx.Exclusive(ctx) // so that no chunk lands on it between our look and our commit
	})
}

// Pause stops or resumes rebalancing, re-encoding and draining. Repair goes on.
func (r *Repairer) Pause(ctx context.Context, paused bool) error {
	_, err := meta.UpdateJob(ctx, r.Store, meta.RebalanceJob, func(j *meta.Job) { j.Paused = paused })
	return err
}
