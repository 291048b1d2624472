// Package maintain expires old versions and uploads, purges garbage and compacts chunks.
// Each of its commits checks again what it rests on, so a run is safe beside any traffic, and even beside another run.
package maintain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/robfig/cron/v3"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
	"doss/wire"
)

// Maintainer runs maintenance, on one apiServer at a time.
type Maintainer struct {
	Store   stream.Store
	Objects *objects.Service
	// Schedule is nil if maintenance runs only when asked.
	Schedule cron.Schedule
	// Founded is when the first period began.
	Founded                 common.Time
	Lease, Grace, UploadTTL time.Duration
	// Checkpoint replaces the journal's snapshot, and Sweep removes the files that have been given up.
	Checkpoint func(context.Context) error
	Sweep      func(ctx context.Context, grace time.Duration) error
	Log        *slog.Logger

	uptime uptime
}

// Now runs maintenance, after waiting for any run that is under way.
func (m *Maintainer) Now(ctx context.Context, grace time.Duration, dryRun bool) (report wire.Maintenance, err error) {
	for {
		held, err := meta.Hold(ctx, m.Store, meta.MaintainJob, m.Lease, func(ctx context.Context, lease meta.Lease) (err error) {
			report, err = m.perform(ctx, lease, grace, dryRun)
			return err
		})
		if held || err != nil || !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			return report, cmp.Or(err, ctx.Err())
		}
	}
}

// run is one round of maintenance.
type run struct {
	*Maintainer
	// now is the trusted time for rules and expiry dates, and graceNow that for the grace period.
	now, graceNow common.Time
	grace         time.Duration
	report        wire.Maintenance
}

// ripe reports whether what was marked at a time has waited long enough. Without grace, no clock can say otherwise.
func (r *run) ripe(marked common.Time) bool { return r.grace == 0 || marked.Add(r.grace) <= r.graceNow }

func (m *Maintainer) perform(ctx context.Context, lease meta.Lease, grace time.Duration, dryRun bool) (wire.Maintenance, error) {
	started, timer := common.Now(), time.Now()
	r := &run{Maintainer: m, grace: grace, report: wire.Maintenance{DryRun: dryRun}}
	sweep := r.unlessDry(func(ctx context.Context) error { return m.Sweep(ctx, grace) })
	var failures []error
	// A step that fails does not hold up the others: on full disks, the later ones are what frees space.
	for _, step := range []struct {
		what string
		do   func(context.Context) error
	}{
		{"expiring versions", r.expireVersions},
		{"expiring uploads", r.expireUploads},
		{"expiring receipts", r.expireReceipts},
		{"taking back open chunks", r.recall},
		{"purging garbage", r.purge},
		{"compacting", r.compact},
		{"removing files", sweep},
		{"renewing the journal", r.unlessDry(m.Checkpoint)},
		{"removing the old journal", sweep},
	} {
		if err := step.do(ctx); ctx.Err() != nil {
			return r.report, context.Cause(ctx)
		} else if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", step.what, err))
		}
	}
	r.report.Seconds = time.Since(timer).Seconds()
	if err := errors.Join(failures...); err != nil || dryRun {
		return r.report, err
	}
	m.Log.Info("maintenance is done", "versions", r.report.Versions, "uploads", r.report.Uploads, "purgedBytes", r.report.PurgedBytes,
		"compactedBytes", r.report.CompactedBytes, "freedBytes", r.report.FreedBytes, "seconds", r.report.Seconds)
	if delay, err := m.HeldBack(ctx); err == nil && !delay.Until.IsZero() {
		m.logDelay(delay)
	}
	_, err := lease.UpdateJob(ctx, m.Store, meta.MaintainJob, func(j *meta.Job) {
		j.Started, j.Finished, j.Bytes = started, common.Now(), r.report.FreedBytes
	})
	return r.report, err
}

func (r *run) unlessDry(step func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		if r.report.DryRun {
			return nil
		}
		return step(ctx)
	}
}
