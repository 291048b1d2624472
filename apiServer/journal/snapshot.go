package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"doss/common"
	"doss/meta"
)

// serveSnapshot takes a snapshot if the log has none or one is asked for. The log goes on meanwhile.
func (l *leader) serveSnapshot(ctx context.Context) error {
	job, _, err := meta.Get[meta.Job](ctx, l.Store, meta.SnapshotJob)
	if err != nil || job.Finished != 0 && job.Served >= job.Asked {
		return err
	}
	if err = l.takeSnapshot(ctx, job); errors.Is(err, errPostponed) {
		l.Log.Warn("the journal keeps its old snapshot", "reason", err)
		_, err = l.lease.UpdateJob(ctx, l.Store, meta.SnapshotJob, func(j *meta.Job) { j.Served = job.Asked })
	}
	return err
}

// errPostponed ends a snapshot that could wait, while the disks take no object data. Their reserve is for the log,
// without which no space can be freed; and with disks away, the new snapshot would have fewer shards than the old.
const errPostponed = common.Kind("the disks cannot take a snapshot now")

func (l *leader) takeSnapshot(ctx context.Context, job meta.Job) error {
	l.mu.Lock()
	l.Writer.Retire()
	clear(l.used)
	start := l.last
	l.mu.Unlock()

	s := &snapshot{leader: l, optional: job.Finished != 0}
	if err := s.add(ctx, frame{Kind: snapshotStart, Log: start}, nil); err != nil {
		return err
	}
	var old []meta.Chunk
	for _, table := range meta.SourceTables() {
		err := table.EachPage(ctx, l.Store, meta.Range{}, func(page []meta.Record) error {
			for _, change := range puts(page) {
				if chunk, _ := change.Record.(meta.Chunk); chunk.Journal {
					old = append(old, chunk)
				} else if kept(change) {
					s.waiting = append(s.waiting, change)
				}
			}
			return s.flush(ctx, entryChanges)
		})
		if err != nil {
			return err
		}
	}
	if err := s.flush(ctx, 1); err != nil {
		return err
	}
	end, err := l.catchUp(ctx)
	if err != nil {
		return err
	}
	if err := s.add(ctx, frame{Kind: snapshotEnd, Log: end}, nil); err != nil {
		return err
	}
	if err := l.drop(ctx, old, job.Faults > 0); err != nil {
		return err
	}
	return l.lease.Update(ctx, l.Store, func(tx *meta.Tx) error {
		_, logErr := tx.UpdateJob(ctx, meta.JournalJob, func(j *meta.Job) { j.Bytes = 0 })
		_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Finished, j.Served, j.Faults = common.Now(), job.Asked, 0 })
		return errors.Join(logErr, err)
	})
}

// snapshot is one that is being written.
type snapshot struct {
	*leader
	optional bool
	prev     common.ID
	size     int64
	waiting  []meta.Change
}

func (s *snapshot) flush(ctx context.Context, least int) error {
	if len(s.waiting) < least {
		return nil
	}
	changes := s.waiting
	s.waiting = nil
	return s.add(ctx, frame{Kind: snapshotPage}, changes)
}

func (s *snapshot) add(ctx context.Context, f frame, changes []meta.Change) error {
	if err := s.Ready(); s.optional && err != nil {
		return fmt.Errorf("%w: %w", errPostponed, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f.ID, f.Prev, f.Time = common.NewID(), s.prev, common.Now()
	s.prev = f.ID
	before := s.size
	return s.write(ctx, f, changes, func(tx *meta.Tx, size int64) error {
		s.size = before + size
		_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Bytes = s.size })
		return err
	})
}

// drop gives up the journal chunks that hold nothing of the new snapshot or of the log since it began. After a gap
// their files wait out the grace period, since someone may have put back a part of the metadata from a backup.
func (l *leader) drop(ctx context.Context, chunks []meta.Chunk, afterGap bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var keys []string
	for _, chunk := range chunks {
		if !l.used[chunk.ID] {
			keys = append(keys, chunk.Key())
		}
	}
	for page := range slices.Chunk(keys, 128) {
		err := l.lease.Update(ctx, l.Store, func(tx *meta.Tx) error {
			current, err := meta.GetAll[meta.Chunk](ctx, tx, page)
			for _, chunk := range current {
				meta.DropChunk(tx, chunk)
				for i := 0; afterGap && i < len(chunk.Shards); i++ {
					order := chunk.Discard(i)
					order.Marked = common.Now()
					tx.Put(order)
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
