package repair

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

const (
	// ordersPage is how many orders are read or deleted at once, and ordersBatch how many share one wait for the journal.
	ordersPage, ordersBatch = 500, 4000
	// removalsAtOnce is how many files of one disk are removed together, which lets them share syncs of the directory.
	removalsAtOnce = 8
	// removalCost is about the processor time that it takes to free a shard's blocks and cached pages.
	removalCost   = 3 * time.Millisecond
	removeTimeout = 10 * time.Second
	// The task rereads more than fewWaiting orders that are not due only when something has changed, or after rereadAfter.
	fewWaiting, rereadAfter = 64, time.Minute
)

// Sweep removes the files that have been ordered removed, from the disks that are online. Any number of sweeps may run at
// once, however late, because no name that they remove is ever used again. Those of one process take turns, so as not
// to do the same work twice.
func (r *Repairer) Sweep(ctx context.Context, grace time.Duration) error {
	_, err := r.sweep(ctx, grace)
	return err
}

// sweepTask sweeps, unless the last time found many orders that must wait and nothing has changed since.
func (r *Repairer) sweepTask(meta.Lease) func(context.Context) error {
	type state struct {
		orderedBytes int64
		skippedDisks int
	}
	var last state
	var crowded bool
	var restUntil time.Time
	return func(ctx context.Context) error {
		var now state
		if crowded {
			counts, err := meta.Count(ctx, r.Store)
			if now = (state{counts.DiscardBytes, len(r.unsweepable())}); err != nil || now == last && time.Now().Before(restUntil) {
				return err
			}
		}
		waiting, err := r.sweep(ctx, r.Grace)
		last, crowded, restUntil = now, err == nil && waiting > fewWaiting, time.Now().Add(min(rereadAfter, r.Grace/4))
		return err
	}
}

// unsweepable returns the disks from which nothing can be removed now, in the order of their keys.
func (r *Repairer) unsweepable() (disks []common.ID) {
	for _, m := range r.Fleet.Members() {
		if !m.Removed && (!m.Online() || m.Beat.ReadOnly) {
			disks = append(disks, m.ID)
		}
	}
	return disks
}

// sweeping is one pass over the orders.
type sweeping struct {
	*Repairer
	grace time.Duration
	// gone has goneForGood's answers.
	gone map[common.ID]bool
	due  []meta.Discard
	// waiting counts the orders that were read and are not due.
	waiting int
	// failed has the disks that are left for the next pass.
	failed map[common.ID]error
}

func (r *Repairer) sweep(ctx context.Context, grace time.Duration) (waiting int, err error) {
	r.sweeps.once.Do(func() { r.sweeps.turn = make(chan struct{}, 1) })
	select {
	case r.sweeps.turn <- struct{}{}:
		defer func() { <-r.sweeps.turn }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	s := &sweeping{Repairer: r, grace: grace, gone: map[common.ID]bool{}, failed: map[common.ID]error{}}
	// The orders of a disk that cannot carry them out are not even read.
	from := ""
	for _, disk := range r.unsweepable() {
		skipped := meta.OnDisk(disk)
		if err := s.read(ctx, meta.Range{From: from, To: skipped.From}); err != nil {
			return 0, err
		}
		from = skipped.To
	}
	if err = s.read(ctx, meta.Range{From: from}); err == nil {
		err = s.execute(ctx)
	}
	for _, failure := range s.failed {
		err = cmp.Or(err, failure)
	}
	return s.waiting, err
}

func (s *sweeping) read(ctx context.Context, keys meta.Range) error {
	return meta.EachPage(ctx, s.Store, keys, func(page []meta.Discard) (err error) {
		var now common.Time
		if s.grace > 0 && slices.ContainsFunc(page, func(order meta.Discard) bool { return order.Marked != 0 }) {
			if now, err = meta.TrustedTime(ctx, s.Store, s.grace); err != nil {
				return err
			}
		}
		for _, order := range page {
			switch {
			case order.Marked != 0 && s.grace > 0 && order.Marked.Add(s.grace) > now:
				s.waiting++
			case s.Fleet.Member(order.Disk).Removed && !s.goneForGood(ctx, order.Disk):
				s.waiting++
			case s.failed[order.Disk] == nil && (!order.Tentative || s.confirm(ctx, order)):
				s.due = append(s.due, order)
			}
		}
		if len(s.due) < ordersBatch {
			return nil
		}
		return s.execute(ctx)
	})
}

// execute carries out the orders that are due, on all their disks at once.
func (s *sweeping) execute(ctx context.Context) error {
	if len(s.due) == 0 {
		return nil
	}
	// Were the metadata lost now, the journal must not bring back records that name these files.
	if err := s.Barrier(ctx); err != nil {
		return err
	}
	byDisk := map[common.ID][]meta.Discard{}
	for _, order := range s.due {
		byDisk[order.Disk] = append(byDisk[order.Disk], order)
	}
	s.due = nil
	var wg sync.WaitGroup
	var mu sync.Mutex
	var obeyed []meta.Discard
	for disk, orders := range byDisk {
		wg.Go(func() {
			var err error
			if !s.gone[disk] {
				orders, err = s.remove(ctx, disk, orders)
			}
			mu.Lock()
			defer mu.Unlock()
			obeyed, s.failed[disk] = append(obeyed, orders...), err
		})
	}
	wg.Wait()
	for page := range slices.Chunk(obeyed, ordersPage) {
		err := meta.Update(ctx, s.Store, func(tx *meta.Tx) error {
			for _, order := range page {
				tx.Delete(order)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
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
// too new to be known, or still has shards, for which it is used again if it comes back.
func (s *sweeping) goneForGood(ctx context.Context, id common.ID) bool {
	if _, asked := s.gone[id]; !asked {
		record, found, err := meta.Get[meta.Disk](ctx, s.Store, id.String())
		wanted, shardsErr := meta.HasShards(ctx, s.Store, id)
		s.gone[id] = err == nil && shardsErr == nil && (!found || record.Removed) && !wanted
	}
	return s.gone[id]
}

// remove returns those of a disk's orders that are done with. It starts on no more after a failure.
func (r *Repairer) remove(ctx context.Context, id common.ID, orders []meta.Discard) (obeyed []meta.Discard, err error) {
	disk, err := r.Fleet.Disk(id)
	if err != nil {
		return nil, nil // it has just gone offline
	}
	group, working := errgroup.WithContext(ctx)
	group.SetLimit(removalsAtOnce)
	var mu sync.Mutex
	for _, order := range orders {
		if r.RemovalPacer.Wait(working, removalCost); working.Err() != nil {
			break
		}
		group.Go(func() error {
			name, err := shard.ParseName(order.File)
			if err == nil {
				err = r.removeFile(ctx, id, disk, name)
			}
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				obeyed = append(obeyed, order)
			}
			return err
		})
	}
	err = errors.Join(group.Wait(), ctx.Err())
	return obeyed, err
}

// removeFile gives up on a disk that goes offline meanwhile. A local one that hangs heeds no context, and would hold up
// all reclaiming.
func (r *Repairer) removeFile(ctx context.Context, id common.ID, disk shard.Disk, name shard.Name) error {
	ctx, cancel := context.WithTimeout(ctx, removeTimeout)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- disk.Remove(ctx, name) }()
	for {
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return common.Unavailable.Errorf("the disk %s has not removed %s: %w", id, name, ctx.Err())
		case <-time.After(common.HeartbeatInterval):
			if _, err := r.Fleet.Disk(id); err != nil {
				return err
			}
		}
	}
}
