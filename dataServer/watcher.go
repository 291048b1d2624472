package dataserver

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/loop"
)

const (
	// debounce is how long events gather. The kernel merges those of our own appends meanwhile.
	debounce = 500 * time.Millisecond
	// blindRescan is how often a disk that cannot be watched is rescanned.
	blindRescan = 10 * time.Minute
	// checkpointEvery bounds how much a rescan after a crash has to read in full.
	checkpointEvery = time.Hour
	// maxFound bounds the damage that is remembered until the metadata takes it.
	maxFound = 4096
	// scrubRetry is the time in which a scrub comes back to damage that it could not record.
	scrubRetry = 15 * time.Second
)

// watcher reports shard files that something else has changed, moved or deleted, and counts those that it has added.
type watcher struct {
	disk   *Disk
	store  Store
	notify *fsnotify.Watcher

	changed map[shard.Name]bool
	strays  strayWatch
	// found is damage that is yet to be recorded.
	found []shard.Name
	// recovered is since when the metadata has taken commits again, with the disk still marked as unrecorded.
	recovered time.Time
	// blind says that events may have been missed since seen, the time up to which every change has been checked.
	blind       bool
	seen, saved common.Time
}

func (w *watcher) run(ctx context.Context) {
	w.changed = map[shard.Name]bool{}
	loop.Every(ctx, w.disk.log, "watching the disk", debounce, nil, w.step)
	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if !w.blind && w.seen != 0 && len(w.found) == 0 {
		_ = w.checkpoint(ending) // without it, the next start reads more
	}
	w.stop()
}

func (w *watcher) step(ctx context.Context) error {
	if w.disk.state.Load().fault != nil {
		return nil // attaching it again brings a rescan
	}
	// The search goes on while nothing can be recorded, and is not repeated for that.
	if err := errors.Join(w.search(ctx), w.record(ctx)); err != nil {
		return err
	}
	if w.seen > w.saved.Add(checkpointEvery) {
		if err := w.checkpoint(ctx); err != nil {
			return err
		}
	}
	return w.strays.countIfDue(ctx, w.disk, w.store)
}

// search looks for damage among the files that have changed.
func (w *watcher) search(ctx context.Context) error {
	select {
	case <-w.disk.rescan:
		w.restart()
	default:
	}
	started := common.Now()
	w.drain()
	if w.notify == nil && !w.blind {
		if started < w.seen.Add(blindRescan) {
			return nil
		}
		w.blind = true
	}
	if w.blind {
		emptied := w.disk.emptied.Load()
		if err := w.rescan(ctx); err != nil {
			return err
		}
		// What is still to be recorded has marked the disk in another way by now.
		w.disk.emptied.CompareAndSwap(emptied, false)
		w.blind, w.strays.due = false, true
	}
	if err := w.checkChanged(ctx); err != nil {
		return err
	}
	w.seen = started
	return nil
}

// note keeps damage for record. It fails only if there is too much to keep.
func (w *watcher) note(ctx context.Context, name shard.Name) error {
	if len(w.found) >= maxFound {
		if err := w.record(ctx); err != nil {
			return err
		}
	}
	if !slices.Contains(w.found, name) {
		w.found = append(w.found, name)
	}
	return nil
}

// record queues what was found for repair.
func (w *watcher) record(ctx context.Context) error {
	for len(w.found) > 0 {
		page := w.found[:min(len(w.found), 128)]
		if _, err := w.disk.report(ctx, w.store, page...); err != nil {
			return err
		}
		w.found = w.found[len(page):]
	}
	// A mark that is left is the scrub's. It stays for ever if the shard was given up before the scrub came back to it.
	if !w.disk.unrecorded.Load() {
		w.recovered = time.Time{}
		return nil
	}
	_, err := meta.UpdateJob(ctx, w.store, w.job(), func(*meta.Job) {})
	if err != nil || w.recovered.IsZero() {
		w.recovered = time.Now()
	} else if time.Since(w.recovered) > scrubRetry {
		w.disk.unrecorded.Store(false)
	}
	return err
}

// restart watches the directory anew: the old watch ends without a word when it is deleted or unmounted.
func (w *watcher) restart() {
	w.stop()
	w.blind = true
	if !w.disk.onOS() {
		return
	}
	var err error
	if w.notify, err = fsnotify.NewWatcher(); err == nil {
		err = w.notify.Add(w.disk.dir)
	}
	if err != nil {
		w.stop()
		w.disk.log.Warn("the disk cannot be watched, so it is rescanned instead", "every", blindRescan, "error", err)
	}
}

func (w *watcher) stop() {
	if w.notify != nil {
		_ = w.notify.Close() // nothing is left to lose
		w.notify = nil
	}
}

// drain takes the events that have gathered.
func (w *watcher) drain() {
	if w.notify == nil {
		return
	}
	for end := time.After(debounce / 50); ; {
		select {
		case event := <-w.notify.Events:
			if name, err := shard.ParseName(filepath.Base(event.Name)); err == nil {
				w.changed[name] = true
			} else if event.Name == w.disk.dir && event.Has(fsnotify.Remove|fsnotify.Rename) {
				w.restart()
				return
			}
		case err := <-w.notify.Errors:
			w.blind = true
			w.disk.log.Info("the watcher missed events, so the disk is rescanned", "reason", err)
		case <-end:
			return
		}
	}
}

func (w *watcher) checkChanged(ctx context.Context) error {
	for name := range w.changed {
		if !w.disk.untouched(name) {
			if err := w.disk.present(); err != nil {
				return err // it is the disk that has gone, not the file
			}
			chunk, found, err := meta.Get[meta.Chunk](ctx, w.store, name.Chunk.String())
			if err != nil {
				return err
			}
			if found && chunk.Has(w.disk.ID(), name) {
				// The record of an open chunk does not yet cover all that is written, so repair must judge it once it is sealed.
				damaged := !chunk.Sealed
				if chunk.Sealed {
					damaged, err = w.disk.damaged(ctx, name, chunk.Length)
				}
				if damaged {
					err = w.note(ctx, name)
				}
			} else {
				err = w.strays.notice(ctx, w.disk, w.store, name)
			}
			if err != nil {
				return err
			}
		}
		delete(w.changed, name)
	}
	return nil
}

// rescan checks that each shard which the metadata places here is present, long enough and itself.
// It reads in full those that were modified while nobody watched.
func (w *watcher) rescan(ctx context.Context) error {
	job, _, err := meta.Get[meta.Job](ctx, w.store, w.job())
	if err != nil {
		return err
	}
	// A minute's margin, for events that were still queued and for clocks that were set.
	since := max(job.Finished, w.seen).Add(-time.Minute).Std().UnixNano()
	for after, more := "", true; more; more = after != "" {
		var chunks []meta.Chunk
		if chunks, after, err = meta.ChunksOn(ctx, w.store, w.disk.ID(), after); err != nil {
			return err
		}
		for _, chunk := range chunks {
			if !chunk.Sealed && chunk.Length == shard.HeaderSize {
				continue // its files may not exist yet, and its writer learns of any that goes missing
			}
			name, length := chunk.ShardName(chunk.IndexOn(w.disk.ID())), chunk.Length
			if found, err := w.disk.look(w.disk.path(name)); err == nil && found.size >= length && found.modified < since {
				length = 0
			}
			damaged, err := w.disk.damaged(ctx, name, length)
			if damaged {
				err = w.note(ctx, name)
			}
			if err != nil {
				return err
			}
		}
		_ = w.record(ctx) // repair need not wait for the rest, and step tries again
	}
	return nil
}

func (w *watcher) job() string { return "watch/" + w.disk.ID().String() }

func (w *watcher) checkpoint(ctx context.Context) error {
	_, err := meta.UpdateJob(ctx, w.store, w.job(), func(j *meta.Job) { j.Finished = w.seen })
	if err == nil {
		w.saved = w.seen
	}
	return err
}

// damaged verifies a shard. An error means that the disk could not tell.
func (d *Disk) damaged(ctx context.Context, name shard.Name, length int64) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	err := d.Verify(ctx, name, length)
	if errors.Is(err, common.NotFound) || errors.Is(err, common.Corrupt) {
		return true, nil
	}
	if errors.Is(err, common.NewerFormat) {
		d.log.Warn("a shard cannot be checked", "error", err)
		return false, nil
	}
	return false, err
}

// report queues shards for repair, and returns how many of them are still wanted. If it fails the heartbeat says
// so, and the caller must try again.
func (d *Disk) report(ctx context.Context, store meta.Committer, names ...shard.Name) (queued int64, err error) {
	if len(names) > 0 {
		queued, err = meta.ReportDamage(ctx, store, d.ID(), names...)
		if failed := err != nil; d.unrecorded.Swap(failed) != failed && failed && ctx.Err() == nil {
			d.log.Warn("found damaged shards, which cannot be queued for repair yet", "first", names[0].String(), "error", err)
		}
	}
	if queued > 0 {
		d.log.Warn("found damaged shards", "count", queued, "first", names[0].String())
	}
	return queued, err
}
