package repair

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
)

// Sweep removes the files that have been ordered removed, from the disks that are online. Any number of sweeps may run at
// once, however late, because no name that they remove is ever used again.
func (r *Repairer) Sweep(ctx context.Context, grace time.Duration) error {
	var failure error
	gone := map[common.ID]bool{}
	err := meta.EachPage(ctx, r.Store, meta.Range{}, func(page []meta.Discard) error {
		now, err := meta.TrustedTime(ctx, r.Store, grace)
		if err != nil {
			return err
		}
		byDisk := map[common.ID][]meta.Discard{}
		for _, order := range page {
			m := r.Fleet.Member(order.Disk)
			switch {
			case order.Marked != 0 && grace > 0 && order.Marked.Add(grace) > now:
			case !m.Removed && (!m.Online() || m.Beat.ReadOnly):
			case m.Removed && !r.goneForGood(ctx, order.Disk, gone):
			case !order.Tentative || r.confirm(ctx, order):
				byDisk[order.Disk] = append(byDisk[order.Disk], order)
			}
		}
		if len(byDisk) == 0 {
			return nil
		}
		// Were the metadata lost now, the journal must not bring back records that name these files.
		if err := r.Barrier(ctx); err != nil {
			return err
		}
		var wg sync.WaitGroup
		var mu sync.Mutex
		var obeyed []meta.Discard
		for disk, orders := range byDisk {
			wg.Go(func() {
				n, err := len(orders), error(nil)
				if !gone[disk] {
					n, err = r.remove(ctx, disk, orders)
				}
				mu.Lock()
				defer mu.Unlock()
				obeyed, failure = append(obeyed, orders[:n]...), cmp.Or(failure, err)
			})
		}
		wg.Wait()
		return meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
			for _, order := range obeyed {
				tx.Delete(order)
			}
			return nil
		})
	})
	return errors.Join(err, failure)
}

// confirm makes a tentative order final if the move that wrote it is over. That move can then no longer commit.
func (r *Repairer) confirm(ctx context.Context, order meta.Discard) (final bool) {
	_, err := meta.Hold(ctx, r.Store, chunkLease(order.Chunk), r.Lease, func(ctx context.Context, _ meta.Lease) error {
		return meta.Modify(ctx, r.Store, order.Key(), func(d *meta.Discard, found bool) (bool, error) {
			d.Tentative, final = false, found
			return found, nil
		})
	})
	return final && err == nil
}

// goneForGood reports whether the orders for a disk that the fleet lacks can be forgotten. They cannot if it is only
// too new to be known, or still has shards, for which it is used again if it comes back. known keeps the answers.
func (r *Repairer) goneForGood(ctx context.Context, id common.ID, known map[common.ID]bool) bool {
	if _, asked := known[id]; !asked {
		record, found, err := meta.Get[meta.Disk](ctx, r.Store, id.String())
		wanted, shardsErr := meta.HasShards(ctx, r.Store, id)
		known[id] = err == nil && shardsErr == nil && (!found || record.Removed) && !wanted
	}
	return known[id]
}

// remove returns how many of a disk's orders are done with.
func (r *Repairer) remove(ctx context.Context, id common.ID, orders []meta.Discard) (int, error) {
	disk, err := r.Fleet.Disk(id)
	if err != nil {
		return 0, nil // it has just gone offline
	}
	for i, order := range orders {
		name, err := shard.ParseName(order.File)
		if err == nil {
			limited, cancel := context.WithTimeout(ctx, 30*time.Second)
			err = disk.Remove(limited, name)
			cancel()
		}
		if err != nil {
			return i, err
		}
	}
	return len(orders), nil
}
