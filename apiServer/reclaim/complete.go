package reclaim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// Order says how a run of maintenance reclaims.
type Order struct {
	Wait Wait
	// Asked says that an operator waits for it. It then does not rest, and moves more if room is short.
	Asked bool
}

func (r *Reclaimer) barFor(order Order) int64 {
	if order.Asked && r.Short() {
		return max(askedBar, r.pressure().bar())
	}
	return calmBar
}

// askedLease is held for a run that an operator waits for.
const askedLease = "reclaim/asked"

// Attend calls run, for which an operator waits. Meanwhile no server reclaims in the background unless a write needs room,
// so that the run reports all that was done. Nor does a scheduled run, which it may have to wait for, rest any more.
func (r *Reclaimer) Attend(ctx context.Context, run func() error) error {
	held, err := meta.Hold(ctx, r.Store, askedLease, r.Lease, func(context.Context, meta.Lease) error { return run() })
	if held || err != nil {
		return err
	}
	return run()
}

// Prepare finishes the backfill, which a run rests on.
func (r *Reclaimer) Prepare(ctx context.Context, order Order) error {
	p := r.newPass(!order.Asked)
	return p.repeat(ctx, func() error {
		_, err := p.backfillSome(ctx)
		return err
	})
}

func (r *Reclaimer) runAsked(ctx context.Context) (bool, error) {
	lease, _, err := meta.Get[meta.Lease](ctx, r.Store, askedLease)
	// The second bound keeps a clock that was set back from holding everything up.
	return lease.Expires > common.Now() && lease.Expires < common.Now().Add(2*r.Lease), err
}

// Complete purges all that is due, and compacts every chunk that is sparse, small or lost.
func (r *Reclaimer) Complete(ctx context.Context, order Order) (Report, error) {
	p, bar := r.newPass(!order.Asked), r.barFor(order)
	r.stuck.forget()
	var failures []error
	// A step that fails does not hold up the others: on full disks, the later ones are what frees space.
	step := func(what string, err error) {
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", what, err))
		}
	}
	step("taking back open chunks", p.recallAll(ctx))
	step("purging garbage", p.purgeAll(ctx, order.Wait))
	step("compacting", p.compactAll(ctx, meta.Sparse.Under(bar)))
	step("emptying chunks that are lost", p.compactAll(ctx, meta.Unrepairable.All()))
	step("merging small chunks", p.mergeSmall(ctx))
	step("tidying up", p.repeat(ctx, func() error { return p.tidySome(ctx) }))
	counts, err := meta.Count(ctx, r.Store)
	p.report.WaitingBytes = counts.GarbageBytes
	return p.report, errors.Join(append(failures, err)...)
}

func (p *pass) purgeAll(ctx context.Context, wait Wait) error {
	ripe, err := p.ripeAfter(ctx, wait)
	if err != nil {
		return err
	}
	// Other servers have yet to list the downloads of what has only just become garbage.
	fresh, err := meta.Scan[meta.Garbage](ctx, p.Store, meta.MarkedBetween(common.Now().Add(-pinDelay), ripe.by), 1)
	if err != nil || len(fresh) > 0 && !loop.Sleep(ctx, pinDelay, nil) {
		return cmp.Or(err, ctx.Err())
	}
	var failure error
	err = p.eachRipe(ctx, wait, ripe, true, func(b batch) error { return p.purge(ctx, b, &failure) })
	return cmp.Or(err, failure)
}

// compactAll gives up no more chunks than there are now, so that it ends beside any traffic.
func (p *pass) compactAll(ctx context.Context, candidates meta.Range) error {
	counts, err := meta.Count(ctx, p.Store)
	if err != nil {
		return err
	}
	limit := p.report.Chunks + counts.Chunks
	return p.repeat(ctx, func() error {
		if p.report.Chunks >= limit {
			return nil
		}
		before := p.stuck.count()
		err := p.compactSome(ctx, candidates)
		p.progress = p.progress || p.stuck.count() > before
		return err
	})
}

// repeat runs a step until neither it nor another server has anything left to do. It returns the first failure.
func (p *pass) repeat(ctx context.Context, step func() error) (failure error) {
	for p.progress = true; (p.progress || p.waiting) && ctx.Err() == nil; {
		if !p.progress {
			loop.Sleep(ctx, 100*time.Millisecond, nil)
		}
		p.progress, p.waiting = false, false
		failure = cmp.Or(failure, step())
	}
	return cmp.Or(failure, ctx.Err())
}

func (r *Reclaimer) smallSize() int64 { return r.Fleet.ChunkSize() / 8 }

// worthMerging is false for one small chunk by itself, which would only become another.
func worthMerging(small int, report Report) bool { return small > 1 || report.CompactedBytes > 0 }

func (p *pass) mergeSmall(ctx context.Context) error {
	small := meta.Small.Under(p.smallSize())
	first, err := meta.Scan[meta.Candidate](ctx, p.Store, small, 2)
	if err != nil || !worthMerging(len(first), p.report) {
		return err
	}
	return p.compactAll(ctx, small)
}
