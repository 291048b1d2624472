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
	// used has the chunks written since the last snapshot began.
	used map[common.ID]bool
}

func (l *leader) run(ctx context.Context) error {
	job, _, err := meta.Get[meta.Job](ctx, l.Store, logJob)
	if err != nil {
		return err
	}
	l.used, l.cursor = map[common.ID]bool{}, job.Cursor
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
	first := frame{Kind: logEntry, ID: common.NewID(), Time: common.Now()}
	l.last = first.ID
	return l.write(ctx, first, nil, func(tx *meta.Tx, _ int64) error {
		_, logErr := tx.UpdateJob(ctx, logJob, func(j *meta.Job) { j.Cursor, j.Subject = l.cursor, first.ID.String() })
		_, snapshotErr := tx.UpdateJob(ctx, snapshotJob, func(j *meta.Job) { j.Finished = 0 })
		return errors.Join(logErr, snapshotErr)
	})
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
	jobs, err := meta.GetJobs(ctx, l.Store, logJob, snapshotJob)
	if err != nil {
		return err
	}
	log, snapshot := jobs[0], jobs[1]
	if _, err := l.catchUp(ctx); err != nil {
		return err
	}
	if _, err := l.Store.Acquire(ctx, pulse, l.lease.Holder, time.Millisecond); err != nil {
		return err
	}
	if log.Asked > log.Served && snapshot.Finished != 0 {
		_, err = l.lease.UpdateJob(ctx, l.Store, logJob, func(j *meta.Job) { j.Served = log.Asked })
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
			_, saveErr := l.lease.UpdateJob(ctx, l.Store, logJob, func(j *meta.Job) { j.Subject = "" })
			err = errors.Join(err, saveErr)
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
	switch entry := (frame{Kind: logEntry, ID: common.NewID(), Prev: l.last, Time: now}); {
	case len(changes) > 0:
		l.last = entry.ID
		err = l.write(ctx, entry, changes, func(tx *meta.Tx, size int64) error {
			_, err := tx.UpdateJob(ctx, logJob, func(j *meta.Job) {
				if j.Cursor, j.Subject, j.Bytes = next, entry.ID.String(), j.Bytes+size; !behind {
					j.Finished = now
				}
			})
			return err
		})
	case time.Since(l.saved) > 10*time.Minute:
		_, err = l.lease.UpdateJob(ctx, l.Store, logJob, func(j *meta.Job) { j.Cursor = next })
	default:
		return nil
	}
	if l.saved = time.Now(); err != nil {
		return err
	}
	return l.Store.Trim(ctx, next)
}
