// Package status reports on the whole store. A report reads a bounded number of chunks and buckets, whatever the store's size.
package status

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/encrypt"
	"doss/apiServer/fleet"
	"doss/apiServer/maintain"
	"doss/apiServer/reencode"
	"doss/apiServer/repair"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// Store is what a Reporter needs of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
	meta.Leaser
	meta.Prober
}

// Reporter gathers the status.
type Reporter struct {
	Store      Store
	Cluster    meta.Cluster
	Fleet      *fleet.Fleet
	Repairer   *repair.Repairer
	Reencoder  *reencode.Reencoder
	Encrypter  *encrypt.Encrypter
	Maintainer *maintain.Maintainer
	Gate       *access.Gate
	// Public has the operator's settings, to which a report adds the buckets.
	Public wire.PublicAccess
	Log    *slog.Logger

	probe    probe
	progress progress
}

// Report returns the status as this apiServer sees it.
func (r *Reporter) Report(ctx context.Context) (wire.Status, error) {
	// So that it shows a drain that has just been begun through another apiServer.
	if err := r.Fleet.Refresh(ctx); err != nil {
		return wire.Status{}, err
	}
	g := r.Fleet.Target()
	s := wire.Status{Cluster: r.Cluster.ID.String(), Time: common.Now().Std(), DataShards: g.Data, ParityShards: g.Parity, FixedGeometry: g.Fixed}
	// Before the counts, which must not pass for complete if the backfill ends in between.
	backfilled, err := meta.Backfilled(ctx, r.Store)
	if err != nil {
		return s, err
	}
	counts, err := meta.Count(ctx, r.Store)
	if err != nil {
		return s, err
	}
	s.Usage = wire.Usage{
		Objects: counts.Objects, Versions: counts.Versions, VersionBytes: counts.VersionBytes, ContentBytes: counts.ContentBytes,
		SavedBytes: counts.SavedBytes(), GarbageBytes: counts.GarbageBytes, ShardBytes: counts.ShardBytes,
	}
	s.Chunks.Total, s.Repair.Backlog = counts.Chunks, counts.Degraded
	if s.Disks, err = r.Disks(ctx); err != nil {
		return s, err
	}
	s.Capacity = r.capacity()
	err = errors.Join(r.addHealth(ctx, &s, g), r.addJobs(ctx, &s), r.addScrub(ctx, &s), r.addJournal(ctx, &s),
		r.addSpace(ctx, &s, counts, !backfilled), r.addBuckets(ctx, &s))
	if err != nil {
		return s, err
	}
	// Last, so that a store which does not answer at all fails the report without this wait.
	refusal := r.ProbeMetadata()
	plan, unready := r.Fleet.Plan()
	if err := cmp.Or(refusal, unready); err != nil {
		s.Unwritable = err.Error()
	} else if plan.Geometry != g.Geometry {
		s.Narrowed = &wire.Geometry{DataShards: plan.Data, ParityShards: plan.Parity}
	}
	if s.MetadataUnwritable = refusal != nil; (s.MetadataUnwritable || s.Journal.Stalled) && s.Health == wire.Healthy {
		s.Health = wire.Degraded
	}
	return s, nil
}

// when keeps "never" as the zero time.
func when(t common.Time) time.Time {
	if t == 0 {
		return time.Time{}
	}
	return t.Std()
}

func (r *Reporter) addJobs(ctx context.Context, s *wire.Status) error {
	jobs, err := meta.GetJobs(ctx, r.Store, meta.LossJob, meta.RebalanceJob, meta.MaintainJob)
	if err != nil {
		return err
	}
	loss, moves, last := jobs[0], jobs[1], jobs[2]
	s.Repair.LostVersions, s.Repair.LostObjects = loss.Items, append([]string{}, loss.Names...)

	due := moves.Finished == 0 || moves.Asked > moves.Served || moves.Subject != r.Repairer.LayoutID()
	s.Rebalance = wire.RebalanceStatus{Running: due && !moves.Paused, Paused: moves.Paused, MovedChunks: moves.Items, MovedBytes: moves.Bytes}

	if s.Reencoding, err = r.Reencoder.Status(ctx); err != nil {
		return err
	}
	if s.Encryption, err = r.Encrypter.Status(ctx); err != nil {
		return err
	}

	s.Maintenance = wire.MaintenanceStatus{Last: when(last.Finished), FreedBytes: last.Bytes}
	if r.Maintainer.Schedule != nil {
		s.Maintenance.Next = r.Maintainer.Next(last).UTC()
	}
	delay, err := r.Maintainer.HeldBack(ctx)
	s.Maintenance.ClockDoubtedUntil = delay.Until
	return err
}

func (r *Reporter) addScrub(ctx context.Context, s *wire.Status) error {
	keys := []string{meta.ScrubJob}
	for _, m := range r.Fleet.Members() {
		if m.Online() {
			keys = append(keys, meta.DiskScrubJob(m.ID))
		}
	}
	jobs, err := meta.GetJobs(ctx, r.Store, keys...)
	if err != nil {
		return err
	}
	request := jobs[0]
	for _, job := range jobs[1:] {
		known := job.Started != 0
		s.Scrub.Running = s.Scrub.Running || job.Served < request.Asked || known && job.Finished == 0
		s.Scrub.Shards, s.Scrub.Bytes, s.Scrub.Damaged = s.Scrub.Shards+job.Items, s.Scrub.Bytes+job.Bytes, s.Scrub.Damaged+job.Faults
		if started := job.Started.Std(); known && (s.Scrub.Oldest.IsZero() || started.Before(s.Scrub.Oldest)) {
			s.Scrub.Oldest = started
		}
	}
	return nil
}
