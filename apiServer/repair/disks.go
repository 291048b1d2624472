package repair

import (
	"context"
	"strings"

	"doss/common"
	"doss/meta"
)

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

// Drain starts or stops moving every shard off a disk.
func (r *Repairer) Drain(ctx context.Context, which string, drain bool) (meta.Disk, error) {
	return r.changeDisk(ctx, which, func(_ *meta.Tx, disk *meta.Disk) error {
		others := 0
		for _, d := range r.Fleet.Layout() {
			if d.ID != disk.ID {
				others++
			}
		}
		if width := r.Fleet.Geometry.Width(); drain && others < width {
			return common.Conflict.Errorf("that would leave %d disks, and a chunk needs %d: add a disk first", others, width)
		}
		disk.Draining = drain
		return nil
	})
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
		case left && !consent.Force:
			return common.Conflict.Errorf("the disk is offline and still has shards: drain it to rebuild them elsewhere first, or force its removal")
		}
		disk.Removed = true
		return tx.Exclusive(ctx) // so that no chunk lands on it between our look and our commit
	})
}

// Pause stops or resumes rebalancing and draining. Repair goes on.
func (r *Repairer) Pause(ctx context.Context, paused bool) error {
	_, err := meta.UpdateJob(ctx, r.Store, meta.RebalanceJob, func(j *meta.Job) { j.Paused = paused })
	return err
}
