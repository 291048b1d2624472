package journal

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// serveSnapshot takes a snapshot if the log has none or has outgrown it, if one is asked for, or if the journal
// must be re-encoded or is from before the present master key. The log goes on meanwhile.
func (l *leader) serveSnapshot(ctx context.Context, p progress) error {
	outdated, err := l.judge(ctx, p)
	if err != nil || !outdated && !p.awaited() && !p.drafting() && !l.outgrown(p) {
		return err
	}
	err = l.admit(ctx, p)
	if err == nil {
		err = l.takeSnapshot(ctx, p)
		l.outdated = l.outdated && err != nil
	}
	if !errors.Is(err, errPostponed) {
		return err
	}
	if time.Since(l.warned) > time.Hour {
		l.Log.Warn("the journal keeps its old snapshot", "reason", err)
		l.warned = time.Now()
	}
	if !p.awaited() {
		return nil
	}
	_, err = l.lease.UpdateJob(ctx, l.Store, meta.SnapshotJob, func(j *meta.Job) { j.Served = p.snapshot.Asked })
	return err
}

// snapshot is one that is being written. Its progress is in meta.DraftJob, and any leader goes on from there. The log
// shares its chunks, so a half that was abandoned would stay on the disks until another was whole.
type snapshot struct {
	*leader
	waiting []meta.Change
	// rested is when it last made way for requests.
	rested time.Time
}

func (l *leader) takeSnapshot(ctx context.Context, p progress) error {
	s := &snapshot{leader: l, rested: time.Now()}
	sound, err := s.resumable(ctx, p)
	if err == nil && !sound {
		p.draft, err = meta.Job{}, s.begin(ctx, p.snapshot.Asked)
	}
	if err == nil {
		err = s.copyRecords(ctx, p.draft.Cursor)
	}
	if err != nil {
		return err
	}
	end, err := l.catchUp(ctx)
	if err != nil {
		return err
	}
	// The draft stays at its last page, so that a leader who takes over from here writes an end of its own.
	if err := s.add(ctx, frame{Kind: snapshotEnd, Log: end}, ""); err != nil {
		return err
	}
	return s.finish(ctx, p.snapshot.Faults == meta.AfterGap)
}

// resumable reports whether a snapshot was begun, and all that it rests on can still be read.
func (s *snapshot) resumable(ctx context.Context, p progress) (bool, error) {
	if !p.drafting() {
		return false, nil
	}
	chunks, err := meta.GetAll[meta.Chunk](ctx, s.Store, p.draft.Names)
	return len(chunks) == len(p.draft.Names) && !slices.ContainsFunc(chunks, s.unreadable), err
}

func (s *snapshot) unreadable(chunk meta.Chunk) bool {
	return chunk.Lost || s.Usable(chunk) < chunk.Data
}

// begin writes a snapshot's start, in a new chunk so that the older ones can go.
func (s *snapshot) begin(ctx context.Context, asked int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failed != nil {
		return s.failed
	}
	s.Writer.Retire()
	start := frame{Kind: snapshotStart, ID: common.NewID(), Log: s.last, Time: common.Now()}
	return s.write(ctx, start, nil, func(tx *meta.Tx, size int64) error {
		log, _, err := meta.Get[meta.Job](ctx, tx, meta.JournalJob)
		tx.Put(meta.Job{Name: meta.DraftJob, Asked: asked, Subject: start.ID.String(), Items: log.Bytes, Bytes: size, Faults: s.generation})
		return err
	})
}

// copyRecords writes the records after a cursor, which is a table's name, a slash and a key.
func (s *snapshot) copyRecords(ctx context.Context, cursor string) error {
	tables, keys := meta.SourceTables(), meta.Range{}
	if name, key, found := strings.Cut(cursor, "/"); found {
		tables, keys = tables[max(slices.Index(tables, meta.Table(name)), 0):], keys.After(key)
	}
	for _, table := range tables {
		err := table.EachPage(ctx, s.Store, keys, func(page []meta.Record) error {
			s.waiting = append(s.waiting, keptOf(page)...)
			if len(s.waiting) < entryChanges {
				return nil
			}
			if err := s.flush(ctx); err != nil {
				return err
			}
			return s.yield(ctx)
		})
		if keys = (meta.Range{}); err != nil {
			return err
		}
	}
	return s.flush(ctx)
}

func (s *snapshot) flush(ctx context.Context) error {
	if len(s.waiting) == 0 {
		return nil
	}
	last := s.waiting[len(s.waiting)-1]
	return s.add(ctx, frame{Kind: snapshotPage}, string(last.Table)+"/"+last.Key)
}

// yield stands between two pages. Unless somebody waits for the snapshot or for the room that it frees, it pauses for
// twice as long as the last page took.
func (s *snapshot) yield(ctx context.Context) error {
	p, err := readProgress(ctx, s.Store)
	if err != nil {
		return err
	}
	if !p.awaited() && s.Ready() == nil {
		loop.Sleep(ctx, min(2*time.Since(s.rested), 5*time.Second), nil)
	}
	s.rested = time.Now()
	return s.admit(ctx, p)
}

// add writes the records that are waiting as the snapshot's next entry.
func (s *snapshot) add(ctx context.Context, f frame, cursor string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	draft, _, err := meta.Get[meta.Job](ctx, s.Store, meta.DraftJob)
	if err == nil {
		f.Prev, err = common.ParseID(draft.Subject)
	}
	if err != nil {
		return err
	}
	changes := s.waiting
	f.ID, f.Time, s.waiting = common.NewID(), common.Now(), nil
	return s.write(ctx, f, changes, func(tx *meta.Tx, size int64) error {
		_, err := tx.UpdateJob(ctx, meta.DraftJob, func(j *meta.Job) {
			if j.Bytes += size; cursor != "" {
				j.Subject, j.Cursor = f.ID.String(), cursor
			}
		})
		return err
	})
}

// finish gives up the journal chunks that hold nothing of the new snapshot or of the log since it began.
func (s *snapshot) finish(ctx context.Context, afterGap bool) error {
	// A chunk that the log takes meanwhile is in the draft by the time that drop looks.
	var chunks []string
	for chunk, err := range meta.Each[meta.Chunk](ctx, s.Store, meta.Range{}) {
		if err != nil {
			return err
		}
		if chunk.Journal {
			chunks = append(chunks, chunk.Key())
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	draft, _, err := meta.Get[meta.Job](ctx, s.Store, meta.DraftJob)
	if err != nil {
		return err
	}
	used, err := meta.GetAll[meta.Chunk](ctx, s.Store, draft.Names)
	if err != nil {
		return err
	}
	keep := map[string]bool{}
	for _, chunk := range used {
		keep[chunk.Key()] = true
		if s.unreadable(chunk) {
			return common.Corrupt.Errorf("chunk %s of the new snapshot cannot be read, so the old one is kept and another is taken", chunk.ID)
		}
	}
	if err := s.drop(ctx, slices.DeleteFunc(chunks, func(key string) bool { return keep[key] }), afterGap); err != nil {
		return err
	}
	return s.lease.Update(ctx, s.Store, func(tx *meta.Tx) error {
		tx.Delete(draft)
		_, logErr := tx.UpdateJob(ctx, meta.JournalJob, func(j *meta.Job) { j.Bytes -= draft.Items })
		_, err := tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) {
			j.Finished, j.Served, j.Faults = common.Now(), max(j.Served, draft.Asked), 0
			j.Items, j.Bytes = draft.Faults, draft.Bytes
		})
		return errors.Join(logErr, err)
	})
}

// drop gives up chunks. After a gap their files wait out the grace period, since someone may have put back a part of
// the metadata from a backup.
func (l *leader) drop(ctx context.Context, keys []string, afterGap bool) error {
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
