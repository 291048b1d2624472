package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
)

// Progress is told how far a stage of the work has come. total is 0 if it is not known.
type Progress func(stage string, done, total int64)

// Recovery rebuilds a metadata store from the disks. It changes none of their data.
type Recovery struct {
	Store      Target
	Sources    []Source
	MasterKeys kms.MasterKeys
	// Branch, unless empty, names the one to bring back. A journal that has forked needs it.
	Branch string
	// AcceptLoss goes ahead although the disks show that there was a later state, which cannot be read.
	AcceptLoss bool
	Progress   Progress
	Log        *slog.Logger
}

// Recovered says what a recovery brought back.
type Recovered struct {
	Cluster meta.Cluster
	// Time is that of the last commits that it has.
	Time   common.Time
	Counts meta.Counts
	// Unnamed counts the shard files that nothing names. They are removed once the grace period has passed.
	Unnamed int64
}

// survey is what the disks hold.
type survey struct {
	*catalog
	files     map[common.ID][]file
	watermark common.Watermark
	branches  []Branch
}

func (r Recovery) survey(ctx context.Context) (survey, error) {
	s, err := r.glance(ctx)
	if err == nil {
		err = s.readJournal(ctx, r.MasterKeys, r.Progress)
	}
	return s, err
}

// glance learns whose the disks are and how far they have come, and reads no entry.
func (r Recovery) glance(ctx context.Context) (s survey, err error) {
	s.catalog = newCatalog(r.Log)
	for _, source := range r.Sources {
		beat, _ := source.Disk.Probe(ctx) // a disk that fails is warned of when it is listed
		s.watermark = s.watermark.Max(beat.Watermark)
	}
	s.files = s.findFiles(ctx, r.Sources)
	for _, files := range s.files {
		if _, err = s.claim(ctx, files); err != nil {
			break
		}
	}
	return s, err
}

func (s *survey) readJournal(ctx context.Context, masters kms.MasterKeys, progress Progress) error {
	if err := s.read(ctx, s.files, progress); err != nil {
		return err
	} else if err := s.unlock(masters); err != nil {
		return err
	}
	s.branches = s.catalog.branches(ctx, s.changes)
	return ctx.Err()
}

// nextEpoch is the journal's job for metadata that is ahead of everything on the disks, and starts a log of its own.
func (s survey) nextEpoch(now common.Time) meta.Job {
	highest := s.watermark.Sequence
	for _, e := range s.entries {
		highest = max(highest, e.sequence())
	}
	return meta.Job{Name: meta.JournalJob, Items: int64(highest.NextEpoch()), Finished: now}
}

// Branches lists the states that can be brought back, the latest first. It changes nothing.
func (r Recovery) Branches(ctx context.Context) ([]Branch, error) {
	s, err := r.survey(ctx)
	if err == nil && len(s.branches) == 0 {
		err = s.noSnapshot()
	}
	return s.branches, err
}

func (s survey) noSnapshot() error {
	return common.Corrupt.Errorf("the disks hold no whole snapshot of the metadata (%d journal chunks found, %d of them with too few good shards): give every disk that is left", len(s.chunks), len(s.broken))
}

// checkStore reports whether the store holds metadata that is older than the disks, and fails if it holds any other.
func (r Recovery) checkStore(ctx context.Context, s survey) (stale bool, err error) {
	occupied := checkTarget(ctx, r.Store)
	if !errors.Is(occupied, common.Conflict) {
		return false, occupied
	}
	cluster, found, err := meta.Get[meta.Cluster](ctx, r.Store, meta.ClusterKey)
	if err != nil {
		return false, err
	}
	if found && !s.cluster.IsZero() && cluster.ID != s.cluster {
		return false, common.Conflict.Errorf("the metadata store belongs to cluster %s and the disks to cluster %s, so it is never overwritten", cluster.ID, s.cluster)
	}
	if _, err = meta.CompareWatermark(ctx, r.Store, s.watermark); err == nil {
		err = CompareUnnumbered(ctx, r.Store, r.Sources, r.MasterKeys, r.Log)
	}
	if errors.Is(err, meta.ErrBehind) {
		return true, nil
	}
	return false, cmp.Or(err, occupied)
}

// choose returns the branch to bring back, if there is no doubt about it and no loss that the operator has not accepted.
func (r Recovery) choose(s survey) (Branch, error) {
	if len(s.branches) == 0 {
		return Branch{}, s.noSnapshot()
	}
	var listed strings.Builder
	var fit []Branch
	for _, b := range s.branches {
		if listed.WriteString("\n  " + b.String()); b.Name == r.Branch || r.Branch == "" && !b.Superseded {
			fit = append(fit, b)
		}
	}
	switch {
	case len(fit) == 0 && r.Branch != "":
		return Branch{}, common.NotFound.Errorf("the journal has no branch %.40q, only:%s", r.Branch, &listed)
	case len(fit) != 1:
		return Branch{}, common.Conflict.Errorf("the journal has forked, as it does when an old copy of the metadata is put to use, and nothing was changed. Its branches are:%s\n"+
			"Choose one with --branch NAME. What was written only on the others is given up, and its files are removed after the grace period", &listed)
	}
	if signs, until := s.wentOn(s.branches, s.watermark); signs && !r.AcceptLoss {
		later := ""
		if until != 0 {
			later = " until " + until.Std().Format(time.RFC3339)
		}
		return Branch{}, common.Corrupt.Errorf("the journal can be read only up to %s, and the disks show that it went on%s: give every disk that is left or, to give up all that was written in between, run again with --accept-loss",
			fit[0].Until.Std().Format(time.RFC3339), later)
	}
	return fit[0], nil
}

// Run fails, with nothing changed, unless the store is empty, is older than the disks, or holds an unfinished recovery.
func (r Recovery) Run(ctx context.Context) (result Recovered, err error) {
	s, err := r.glance(ctx)
	if err != nil {
		return result, err
	}
	stale, err := r.checkStore(ctx, s)
	if err == nil {
		err = s.readJournal(ctx, r.MasterKeys, r.Progress)
	}
	if err != nil {
		return result, err
	}
	branch, err := r.choose(s)
	if stale && errors.Is(err, common.Corrupt) {
		err = fmt.Errorf("%w; --keep-metadata goes on with the old metadata instead", err)
	}
	if err != nil {
		return result, err
	}
	restorer, err := startRestoring(ctx, r.Store, stale)
	if err != nil {
		return result, err
	}
	entries := branch.replay()
	for i, e := range entries {
		r.Progress("replaying the journal", int64(i), int64(len(entries)))
		changes, err := s.changes(ctx, e)
		if err == nil {
			err = restorer.add(ctx, changes)
		}
		if err != nil {
			return result, err
		}
	}
	result.Time = branch.Until
	if err := restorer.add(ctx, puts([]meta.Record{s.nextEpoch(result.Time)})); err != nil {
		return result, err
	}
	if err := restorer.flush(ctx); err != nil {
		return result, err
	}
	if err := r.markUnnamed(ctx, &result); err != nil {
		return result, err
	}
	result.Cluster, result.Counts, err = restorer.finish(ctx)
	return result, err
}

// KeepMetadata has the disks accept metadata that is older than they are. It needs AcceptLoss.
func (r Recovery) KeepMetadata(ctx context.Context) (result Recovered, err error) {
	s, err := r.survey(ctx)
	if err != nil {
		return result, err
	}
	cluster, found, err := meta.Get[meta.Cluster](ctx, r.Store, meta.ClusterKey)
	if err != nil || !found || cluster.Restoring {
		return result, cmp.Or(err, common.NotFound.Errorf("the metadata store is empty or unfinished: there is nothing to keep"))
	}
	if _, err := r.checkStore(ctx, s); err != nil {
		return result, err
	}
	own, err := meta.ReadWatermark(ctx, r.Store)
	if err != nil {
		return result, err
	}
	if !r.AcceptLoss {
		return result, common.Conflict.Errorf("that gives up every write since %s, and the older objects whose shards have been moved or removed since then: to do so, add --accept-loss",
			own.Time.Std().Format(time.RFC3339))
	}
	if err := r.markUnnamed(ctx, &result); err != nil {
		return result, err
	}
	err = meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
		tx.Put(s.nextEpoch(own.Time))
		tx.Put(meta.Job{Name: meta.SnapshotJob, Faults: meta.AfterGap})
		return nil
	})
	if result.Cluster, result.Time = cluster, own.Time; err == nil {
		result.Counts, err = meta.Count(ctx, r.Store)
	}
	return result, err
}
