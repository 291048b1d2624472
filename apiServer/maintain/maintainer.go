// Package maintain is the scheduled run: it expires old versions, the trash and uploads, and has their space reclaimed.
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
	"doss/apiServer/reclaim"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
	"doss/wire"
)

// Maintainer runs maintenance. One apiServer leads a run, and the others help with a scheduled one.
type Maintainer struct {
	Store     stream.Store
	Objects   *objects.Service
	Reclaimer *reclaim.Reclaimer
	// Schedule is nil if maintenance runs only when asked.
	Schedule cron.Schedule
	// Founded is when the first period began.
	Founded                 common.Time
	Lease, Grace, UploadTTL time.Duration
	// Checkpoint replaces the journal's snapshot if that is worthwhile, and Sweep removes the files that have been given up.
	Checkpoint func(context.Context) error
	Sweep      func(ctx context.Context, grace time.Duration) error
	Log        *slog.Logger

	uptime uptime
}

// UsualGrace asks for the waits that the server's settings give.
const UsualGrace time.Duration = -1

// Now runs maintenance, after waiting for any run that is under way. A grace is the wait for trash and garbage alike.
func (m *Maintainer) Now(ctx context.Context, grace time.Duration, dryRun bool) (wire.Maintenance, error) {
	r := m.newRun()
	if r.order.Asked, r.report.DryRun = true, dryRun; grace != UsualGrace {
		r.grace, r.order.Wait = grace, reclaim.Wait{For: grace, Fixed: true}
	}
	err := m.lead(ctx, r.maintain)
	return r.report, err
}

// EmptyTrash removes one bucket's deleted objects for good, and reclaims their space.
func (m *Maintainer) EmptyTrash(ctx context.Context, bucket string, dryRun bool) (wire.Maintenance, error) {
	if _, err := m.Objects.Bucket(ctx, bucket); err != nil {
		return wire.Maintenance{}, err
	}
	r := m.newRun()
	r.order.Asked, r.report.DryRun, r.emptying, r.grace = true, dryRun, true, 0
	if !m.Reclaimer.Automatic {
		r.order.Wait = reclaim.Wait{For: forGood, Fixed: true} // other garbage waits for a run, as the operator has chosen
	}
	err := m.lead(ctx, func(ctx context.Context, _ meta.Lease) error {
		return r.perform(ctx, []step{
			{"emptying the trash", func(ctx context.Context) error { return r.purgeTrash(ctx, bucket) }},
			{"reclaiming space", r.reclaim},
			{"removing files", r.unlessDry(func(ctx context.Context) error { return m.Sweep(ctx, m.Grace) })},
		})
	})
	if err == nil && !dryRun {
		m.Log.Info("a bucket's trash was emptied", "bucket", bucket, "versions", r.report.Versions, "freedBytes", r.report.FreedBytes)
	}
	return r.report, err
}

// forGood is a wait that only garbage marked with meta.AtOnce has behind it.
const forGood = 200 * 365 * 24 * time.Hour

// lead does some work for an operator, once no other run is under way.
func (m *Maintainer) lead(ctx context.Context, work func(context.Context, meta.Lease) error) error {
	return m.Reclaimer.Attend(ctx, func() error {
		for {
			held, err := meta.Hold(ctx, m.Store, meta.MaintainJob, m.Lease, work)
			if held || err != nil || !loop.Sleep(ctx, 250*time.Millisecond, nil) {
				return cmp.Or(err, ctx.Err())
			}
		}
	})
}

// run is one round of maintenance.
type run struct {
	*Maintainer
	grace time.Duration
	order reclaim.Order
	// emptying has the trash go whatever the bucket's settings, and helping says that another server leads.
	emptying, helping bool

	// now is the trusted time for rules and expiry dates, and graceNow that for the grace period.
	started, now, graceNow common.Time
	retained               func(meta.Version) bool
	// forecast is set in a dry run.
	forecast *reclaim.Forecast
	report   wire.Maintenance
}

func (m *Maintainer) newRun() *run {
	return &run{Maintainer: m, grace: m.Grace, order: reclaim.Order{Wait: m.Reclaimer.Wait}, started: common.Now()}
}

// ripe reports whether what was deleted at a time has waited long enough. Without grace, no clock can say otherwise.
func (r *run) ripe(deleted common.Time) bool {
	if r.emptying {
		return deleted <= r.started || deleted > common.Now() // what is deleted meanwhile was not meant
	}
	return r.grace == 0 || deleted.Add(r.grace) <= r.graceNow
}

func (r *run) yield(ctx context.Context, started time.Time) {
	if !r.order.Asked {
		r.Reclaimer.Yield(ctx, started)
	}
}

type step struct {
	what string
	do   func(context.Context) error
}

func (r *run) perform(ctx context.Context, steps []step) error {
	timer := time.Now()
	err := r.Reclaimer.Prepare(ctx, r.order)
	if err == nil && r.report.DryRun {
		r.forecast, err = r.Reclaimer.Forecast(ctx, r.order)
	}
	if err != nil {
		return err
	}
	var failures []error
	// A step that fails does not hold up the others: on full disks, the later ones are what frees space.
	for _, step := range steps {
		if err := step.do(ctx); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", step.what, err))
		}
	}
	r.report.Seconds = time.Since(timer).Seconds()
	return errors.Join(failures...)
}

func (r *run) maintain(ctx context.Context, lease meta.Lease) error {
	started := common.Now()
	sweep := r.unlessDry(func(ctx context.Context) error { return r.Sweep(ctx, r.grace) })
	err := r.perform(ctx, []step{
		{"expiring versions", r.expireVersions},
		{"expiring uploads", r.expireUploads},
		{"expiring receipts", r.unlessDry(r.expireReceipts)},
		{"reclaiming space", r.reclaim},
		{"removing files", sweep},
		{"renewing the journal", r.unlessDry(r.Checkpoint)},
		{"removing the old journal", sweep},
	})
	if err != nil || r.report.DryRun {
		return err
	}
	r.Log.Info("maintenance is done", "versions", r.report.Versions, "uploads", r.report.Uploads, "purgedBytes", r.report.PurgedBytes,
		"compactedBytes", r.report.CompactedBytes, "freedBytes", r.report.FreedBytes, "seconds", r.report.Seconds)
	if delay, err := r.HeldBack(ctx); err == nil && !delay.Until.IsZero() {
		r.logDelay(delay)
	}
	_, err = lease.UpdateJob(ctx, r.Store, meta.MaintainJob, func(j *meta.Job) {
		j.Started, j.Finished, j.Bytes = started, common.Now(), r.report.FreedBytes
	})
	return err
}

// help takes a share of the scheduled run that another server leads. Reclaiming is shared at all times.
func (m *Maintainer) help(ctx context.Context) error {
	r := m.newRun()
	r.helping = true
	err := r.perform(ctx, []step{{"expiring versions", r.expireVersions}})
	if r.report.Versions > 0 {
		m.Log.Info("helped with maintenance", "versions", r.report.Versions, "seconds", r.report.Seconds)
	}
	return err
}

func (r *run) reclaim(ctx context.Context) (err error) {
	var did reclaim.Report
	if r.forecast != nil {
		did, err = r.forecast.Report(ctx)
	} else {
		did, err = r.Reclaimer.Complete(ctx, r.order)
	}
	r.report.PurgedBytes, r.report.WaitingBytes = did.PurgedBytes, did.WaitingBytes
	r.report.CompactedBytes, r.report.Chunks, r.report.FreedBytes = did.CompactedBytes, did.Chunks, did.FreedBytes
	return err
}

func (r *run) unlessDry(step func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		if r.report.DryRun {
			return nil
		}
		return step(ctx)
	}
}
