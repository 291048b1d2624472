package repair

import (
	"context"

	"doss/common"
	"doss/meta"
)

// followAbsences records since when each disk has been away, and queues the shards of those that are not coming back.
func (r *Repairer) followAbsences(lease meta.Lease) func(context.Context) error {
	// queued has, for each such disk, the width up to which its chunks have been.
	queued := map[common.ID]int{}
	return func(ctx context.Context) error {
		disks, err := meta.All[meta.Disk](ctx, r.Store, meta.Range{})
		for _, disk := range disks {
			m := r.Fleet.Member(disk.ID)
			if m.Removed && !disk.Removed {
				continue // so new that we have not heard of it
			}
			if !disk.Removed && m.Online() == (disk.Away != 0) {
				if err := r.recordAbsence(ctx, lease, disk.ID, !m.Online()); err != nil {
					return err
				}
			}
			// With nowhere to rebuild them, queueing would only have the disk read in full if it does come back.
			width := 0
			if disk.Removed {
				width = common.MaxShards
			} else if !m.Online() && r.Fleet.Gone(m) {
				width = min(r.Fleet.Target().Lasting, common.MaxShards)
			}
			if width > queued[disk.ID] {
				if err := r.queueAll(ctx, lease, disk.ID, width); err != nil {
					return err
				}
			}
			queued[disk.ID] = width
		}
		return err
	}
}

func (r *Repairer) recordAbsence(ctx context.Context, lease meta.Lease, id common.ID, away bool) error {
	return lease.Update(ctx, r.Store, func(tx *meta.Tx) error {
		disk, found, err := meta.Get[meta.Disk](ctx, tx, id.String())
		if !found {
			return err
		}
		if disk.Away = common.Now(); !away {
			// Chunks that were written meanwhile went around the disk.
			disk.Away = 0
			_, err = tx.UpdateJob(ctx, meta.RebalanceJob, func(j *meta.Job) { j.Asked++ })
		}
		tx.Put(disk)
		return err
	})
}

func (r *Repairer) queueAll(ctx context.Context, lease meta.Lease, disk common.ID, width int) error {
	for after, more := "", true; more; more = after != "" {
		var next string
		err := lease.Update(ctx, r.Store, func(tx *meta.Tx) (err error) {
			var chunks []meta.Chunk
			chunks, next, err = meta.ChunksOn(ctx, tx, disk, after)
			for _, chunk := range chunks {
				if len(chunk.Shards) <= width {
					chunk.Bad = chunk.Bad.With(chunk.IndexOn(disk))
					tx.Put(chunk)
				}
			}
			return err
		})
		if after = next; err != nil {
			return err
		}
	}
	return nil
}
