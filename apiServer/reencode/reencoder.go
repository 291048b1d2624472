// Package reencode gives chunks the geometry that the store's disks call for. It moves their data as compaction does, so
// it needs no state of its own to be safe, and goes on after a restart with whatever is left.
package reencode

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"doss/apiServer/fleet"
	"doss/apiServer/reclaim"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

const (
	// look is how often a store that has nothing to re-encode is looked at.
	look = 2 * time.Second
	// settle is how long the target must have stood. Disks tend to come and go several at a time.
	settle = 3 * time.Second
)

// Reencoder runs on every apiServer, and works on the one that holds its lease. Servers whose settings differ thus never
// undo each other's work.
type Reencoder struct {
	Store     stream.Store
	Fleet     *fleet.Fleet
	Reclaimer *reclaim.Reclaimer
	Lease     time.Duration
	Log       *slog.Logger
}

// Run works until ctx ends.
func (r *Reencoder) Run(ctx context.Context) {
	loop.Every(ctx, r.Log, "claiming the task "+meta.ReencodeJob, look, nil, func(ctx context.Context) error {
		_, err := meta.Hold(ctx, r.Store, meta.ReencodeJob, r.Lease, func(ctx context.Context, lease meta.Lease) error {
			l := &leader{Reencoder: r, lease: lease}
			loop.Every(ctx, r.Log, "re-encoding", look, nil, l.work)
			return nil
		})
		return err
	})
}

// leader re-encodes for as long as it holds the lease.
type leader struct {
	*Reencoder
	lease meta.Lease
	// target has been the fleet's from since on.
	target fleet.Target
	since  time.Time
	// rest is until when chunks that could not be re-encoded are left alone, unless the target changes.
	rest time.Time
}

// work goes on until nothing is left that can be done now.
func (l *leader) work(ctx context.Context) error {
	for ctx.Err() == nil {
		if target := l.Fleet.Target(); target != l.target {
			l.target, l.since, l.rest = target, time.Now(), time.Time{}
		}
		if time.Since(l.since) < settle || time.Now().Before(l.rest) {
			return nil
		}
		if more, err := l.step(ctx); err != nil || !more {
			return err
		}
	}
	return nil
}

func (l *leader) step(ctx context.Context) (more bool, err error) {
	s, err := read(ctx, l.Store, l.target)
	switch {
	case err != nil || !s.counted:
		return false, err
	case len(s.due) == 0:
		return false, l.finish(ctx, s.job)
	case s.paused:
		return false, nil
	}
	started := time.Now()
	batch, wait, err := l.pick(ctx, s.due)
	if err != nil {
		return false, err
	}
	if err := l.announce(ctx, s.job, wait); err != nil || len(batch.chunks) == 0 {
		l.rest = time.Now().Add(20 * time.Since(started))
		return false, err
	}
	did, busy, err := l.Reclaimer.Rewrite(ctx, batch.chunks, batch.accept)
	if did != (reclaim.Report{}) {
		_, saveErr := l.lease.UpdateJob(ctx, l.Store, meta.ReencodeJob, func(j *meta.Job) { j.Items, j.Bytes = j.Items+did.Chunks, j.Bytes+did.CompactedBytes })
		err = cmp.Or(err, saveErr)
	}
	return did.Chunks > 0 || busy && loop.Sleep(ctx, 100*time.Millisecond, nil), err
}

// announce records that a run has begun, and why it waits if it does.
func (l *leader) announce(ctx context.Context, job meta.Job, wait reason) error {
	subject := l.target.String()
	fresh := job.Finished != 0 || job.Subject != subject
	if !fresh && reason(job.Faults) == wait {
		return nil
	}
	if fresh {
		l.Log.Info("re-encoding has begun", "geometry", subject)
	}
	_, err := l.lease.UpdateJob(ctx, l.Store, meta.ReencodeJob, func(j *meta.Job) {
		if fresh {
			*j = meta.Job{Subject: subject, Started: common.Now()}
		}
		j.Faults = int64(wait)
	})
	return err
}

func (l *leader) finish(ctx context.Context, job meta.Job) error {
	if job.Started == 0 || job.Finished != 0 {
		return nil
	}
	l.Log.Info("re-encoding is done", "geometry", l.target.String(), "chunks", job.Items, "bytes", job.Bytes)
	_, err := l.lease.UpdateJob(ctx, l.Store, meta.ReencodeJob, func(j *meta.Job) { j.Finished, j.Faults = common.Now(), 0 })
	return err
}
