package journal

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

// entryChanges is about how many changes one entry of the log takes.
const entryChanges = 4096

// leader writes the journal for as long as it holds the lease and nothing fails. The next one goes on from the jobs.
type leader struct {
	*Journal
	lease meta.Lease
	codec codec

	// mu admits one entry at a time, so that each stripe is one frame.
	mu sync.Mutex
	// failed is set once cursor and last may be ahead of the jobs. Nothing may follow from them then.
	failed error
	cursor string
	saved  time.Time // when the cursor last was
	last   common.ID
	// reached is the number and time of the last entry that the jobs have.
	reached common.Watermark
	// used has the chunks written since the last snapshot began.
	used map[common.ID]bool
}

func (l *leader) run(ctx context.Context) error {
	job, _, err := meta.Get[meta.Job](ctx, l.Store, meta.JournalJob)
	if err == nil {
		err = l.Store.Probe(ctx) // or each try would leave an entry that no commit follows
	}
	if err != nil {
		return err
	}
	l.used, l.cursor = map[common.ID]bool{}, job.Cursor
	l.reached = common.Watermark{Sequence: common.Sequence(job.Items), Time: job.Finished}
	if l.last, _ = common.ParseID(job.Subject); l.last.IsZero() {
		if err := l.startLog(ctx); err != nil {
			return err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, step := range []func(context.Context) error{l.serveLog, l.serveSnapshot} {
		group.Go(func() error {
			for running := true; running; running = loop.Sleep(ctx, interval, nil) {
				if err := step(ctx); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// startLog begins a log that follows no other, and so needs a snapshot of its own.
func (l *leader) startLog(ctx context.Context) (err error) {
	if l.cursor, err = l.Store.Cursor(ctx); err != nil {
		return err
	}
	return l.append(ctx, newLogEntry(common.ID{}, l.reached.Sequence+1, common.Now()), nil, func(tx *meta.Tx, _ *meta.Job) error {
		_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Finished = 0 })
		return err
	})
}

// append writes the log's next entry, which reaches up to the cursor. also adds to its commit.
func (l *leader) append(ctx context.Context, entry frame, changes []meta.Change, also func(*meta.Tx, *meta.Job) error) error {
	l.last = entry.ID
	err := l.write(ctx, entry, changes, func(tx *meta.Tx, size int64) error {
		var alsoErr error
		_, err := tx.UpdateJob(ctx, meta.JournalJob, func(j *meta.Job) {
			j.Cursor, j.Subject, j.Items, j.Bytes = l.cursor, entry.ID.String(), int64(entry.sequence()), j.Bytes+size
			alsoErr = also(tx, j)
		})
		return errors.Join(err, alsoErr)
	})
	if err == nil {
		l.reached = common.Watermark{Sequence: entry.sequence(), Time: entry.Time}
	}
	return err
}

// write stores an entry, and commits its chunks together with what record makes of its size.
func (l *leader) write(ctx context.Context, f frame, changes []meta.Change, record func(tx *meta.Tx, size int64) error) error {
	payload, err := l.codec.encode(changes)
	if err != nil {
		return err
	}
	var pieces []*stream.Written
	for _, stripe := range f.split(payload, l.Writer.Geometry.StripeSize()) {
		written, err := l.Writer.Pack(ctx, stripe)
		if err != nil {
			return err
		}
		defer written.Release()
		pieces, l.used[written.Extents[0].Chunk] = append(pieces, written), true
	}
	return l.lease.Update(ctx, l.Store, func(tx *meta.Tx) error {
		for _, written := range pieces {
			if err := written.Commit(ctx, tx); err != nil {
				return err
			}
		}
		return record(tx, int64(frameSize*len(pieces)+len(payload)))
	})
}

func (l *leader) serveLog(ctx context.Context) error {
	// Read first: a request is for the commits before it.
	jobs, err := meta.GetJobs(ctx, l.Store, meta.JournalJob, meta.SnapshotJob)
	if err != nil {
		return err
	}
	log, snapshot := jobs[0], jobs[1]
	if _, err := l.catchUp(ctx); err != nil {
		return err
	}
	l.mu.Lock()
	reached := l.reached
	l.mu.Unlock()
	known := l.RaiseWatermark(ctx, reached) >= l.Writer.Quorum
	if _, err := l.Store.Acquire(ctx, pulse, l.lease.Holder, time.Millisecond); err != nil {
		return err
	}
	if log.Asked > log.Served && snapshot.Finished != 0 && known {
		_, err = l.lease.UpdateJob(ctx, l.Store, meta.JournalJob, func(j *meta.Job) { j.Served = log.Asked })
	}
	return err
}

// catchUp logs every commit so far, and returns the last entry.
func (l *leader) catchUp(ctx context.Context) (common.ID, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for more := true; more && l.failed == nil; {
		now := common.Now()
		changes, next, err := l.Store.Changes(ctx, l.cursor, entryChanges)
		if errors.Is(err, common.NotFound) {
			l.Log.Warn("the metadata's history has a gap, so the journal starts again with a new snapshot")
			err = errors.Join(err, l.lease.Update(ctx, l.Store, func(tx *meta.Tx) error {
				_, logErr := tx.UpdateJob(ctx, meta.JournalJob, func(j *meta.Job) { j.Subject = "" })
				_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Faults = 1 })
				return errors.Join(logErr, err)
			}))
		}
		if more = len(changes) >= entryChanges; err == nil {
			err = l.log(ctx, slices.DeleteFunc(changes, func(c meta.Change) bool { return !kept(c) }), next, now, more)
		}
		l.failed = err
	}
	return l.last, l.failed
}

// log writes an entry if there are changes. Without any, it saves its position now and then, before that grows too old to resume from.
func (l *leader) log(ctx context.Context, changes []meta.Change, next string, now common.Time, behind bool) error {
	l.cursor = next
	var err error
	switch {
	case len(changes) > 0 || l.reached.Sequence == 0: // a log from an earlier release needs a number
		err = l.append(ctx, newLogEntry(l.last, l.reached.Sequence+1, now), changes, func(_ *meta.Tx, j *meta.Job) error {
			if !behind {
				j.Finished = now
			}
			return nil
		})
	case time.Since(l.saved) > 10*time.Minute:
		_, err = l.lease.UpdateJob(ctx, l.Store, meta.JournalJob, func(j *meta.Job) { j.Cursor = next })
	default:
		return nil
	}
	if l.saved = time.Now(); err != nil {
		return err
	}
	return l.Store.Trim(ctx, next)
}
