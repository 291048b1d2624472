// Package repair keeps every shard whole and on the disk where it belongs, and removes the files that are given up.
package repair

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

// Store is what repair needs of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
	meta.Leaser
	meta.Watcher
}

// Repairer runs on every apiServer. They share the queue by leasing chunks, and each other task by leasing it whole.
type Repairer struct {
	Store  Store
	Fleet  *fleet.Fleet
	Reader *stream.Reader
	// Pacer paces the work on chunks that still have parity to lose, and RemovalPacer the removal of files. Either may be nil.
	Pacer, RemovalPacer *stream.Pacer
	Cluster             common.ID
	Lease               time.Duration
	// Grace is how long the files that recovery found no name for are kept.
	Grace time.Duration
	// Barrier returns once the journal has every commit so far.
	Barrier func(context.Context) error
	Log     *slog.Logger

	Stats Stats

	// sweeps admits one at a time.
	sweeps struct {
		once sync.Once
		turn chan struct{}
	}
}

// Stats count what this process has done since it started.
type Stats struct {
	RebuiltShards, MovedShards, WrittenBytes, Failures atomic.Int64
}

// Run works until ctx ends.
func (r *Repairer) Run(ctx context.Context) {
	var wg sync.WaitGroup
	q := &queue{Repairer: r, delays: map[common.ID]delay{}}
	wg.Go(func() { loop.Every(ctx, r.Log, "repairing", time.Second, r.Store.Watch(ctx, meta.Repairs), q.pass) })
	wg.Go(func() { r.lead(ctx, "absences", r.followAbsences) })
	wg.Go(func() { r.lead(ctx, meta.RebalanceJob, r.rebalance) })
	wg.Go(func() { r.lead(ctx, meta.LossJob, r.nameLosses) })
	wg.Go(func() { r.lead(ctx, "sweep", r.sweepTask) })
	wg.Wait()
}

// lead takes on a task whenever no other apiServer has it, and runs the step that start returns about once a second.
func (r *Repairer) lead(ctx context.Context, task string, start func(meta.Lease) func(context.Context) error) {
	loop.Every(ctx, r.Log, "claiming the task "+task, time.Second, nil, func(ctx context.Context) error {
		_, err := meta.Hold(ctx, r.Store, task, r.Lease, func(ctx context.Context, lease meta.Lease) error {
			loop.Every(ctx, r.Log, "the task "+task, time.Second, nil, start(lease))
			return nil
		})
		return err
	})
}

func chunkLease(id common.ID) string { return "chunk/" + id.String() }
