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
	"doss/shard"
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
	// generation is that of the master key which opens the last entry.
	generation int64
	// reached is the number and time of the last entry that the jobs have.
	reached common.Watermark
	// warned is when a snapshot was last said to be postponed.
	warned   time.Time
	measured measurement
	// outdated is the last answer of Outdated, which was asked at judged.
	outdated bool
	judged   time.Time
}

func (l *leader) run(ctx context.Context) error {
	p, err := readProgress(ctx, l.Store)
	if err == nil {
		err = l.Store.Probe(ctx) // or each try would leave an entry that no commit follows
	}
	if err != nil {
		return err
	}
	job := p.log
	l.cursor = job.Cursor
	l.reached = common.Watermark{Sequence: common.Sequence(job.Items), Time: job.Finished}
	if l.last, _ = common.ParseID(job.Subject); l.last.IsZero() {
		if err := l.startLog(ctx); err != nil {
			return err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return l.serve(ctx, l.serveLog, progress.barriers) })
	group.Go(func() error { return l.serve(ctx, l.serveSnapshot, func(p progress) int64 { return p.snapshot.Asked }) })
	return group.Wait()
}

// serve runs step at each interval, and at once when the count of requests for it has changed. Other changes to the
// jobs, the step's own among them, cost only a read.
func (l *leader) serve(ctx context.Context, step func(context.Context, progress) error, requests func(progress) int64) error {
	changed := l.Store.Watch(ctx, meta.Jobs)
	var seen int64
	for next := time.Now(); loop.Sleep(ctx, time.Until(next), changed); {
		// Read first: a request is for the commits before it.
		p, err := readProgress(ctx, l.Store)
		if err == nil && (requests(p) != seen || !time.Now().Before(next)) {
			err = step(ctx, p)
			seen, next = requests(p), time.Now().Add(interval)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// startLog begins a log that follows no other, and so needs a snapshot of its own.
func (l *leader) startLog(ctx context.Context) (err error) {
	if l.cursor, err = l.Store.Cursor(ctx); err != nil {
		return err
	}
	return l.append(ctx, newLogEntry(common.ID{}, l.reached.Sequence+1, common.Now()), nil, func(tx *meta.Tx, _ *meta.Job) error {
		tx.Delete(meta.Job{Name: meta.DraftJob})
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
	if err == nil {
		payload, l.generation, err = l.encrypt(ctx, f.ID, payload)
	}
	if err != nil {
		return err
	}
	// Every geometry's stripes take that much.
	stripes, size := f.split(payload, shard.MaxCell), int64(0)
	for _, stripe := range stripes {
		size += int64(shard.Span(len(stripe)))
	}
	// A write that is refused costs the open chunk, and a record for each new one that it tries.
	if l.Free() < size {
		return common.Full.Errorf("the disks have no room even for the journal: remove other files from them, or add disks")
	}
	var pieces []*stream.Written
	for _, stripe := range stripes {
		written, err := l.Writer.Pack(ctx, stripe)
		if err != nil {
			return refusal{err}
		}
		defer written.Release()
		pieces = append(pieces, written)
	}
	return l.lease.Update(ctx, l.Store, func(tx *meta.Tx) error {
		if err := record(tx, size); err != nil {
			return err
		}
		draft, drafting, err := meta.Get[meta.Job](ctx, tx, meta.DraftJob)
		if err != nil {
			return err
		}
		for _, written := range pieces {
			if chunk := written.Extents[0].Chunk.String(); drafting && !slices.Contains(draft.Names, chunk) {
				draft.Names = append(slices.Clip(draft.Names), chunk)
				tx.Put(draft)
			}
			if err := written.Commit(ctx, tx); err != nil {
				return err
			}
		}
		return nil
	})
}

// refusal is the error of a write that reached the writer, and may have left records of chunks to be cleared away.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func (l *leader) serveLog(ctx context.Context, p progress) (err error) {
	log, snapshot := p.log, p.snapshot
	if _, err := l.catchUp(ctx); err != nil {
		return err
	}
	l.mu.Lock()
	reached := l.reached
	l.mu.Unlock()
	known := l.RaiseWatermark(ctx, reached)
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
				_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Faults = meta.AfterGap })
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
