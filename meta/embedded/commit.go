package embedded

import (
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"doss/common"
	"doss/meta"
)

// Commit implements meta.Committer. Commits take turns, so none ever has to start over.
func (s *Store) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	refused := s.prepare()
	before, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	defer before.release()
	writes, err := decide(before)
	if err != nil || len(writes.Changes) == 0 {
		return err
	}
	if refused != nil {
		return refused
	}
	batch := before.db.NewBatch()
	if err := errors.Join(s.apply(batch, writes.Changes, before.commit+1), batch.Close()); err != nil {
		return err
	}
	s.publish(before.commit + 1)
	var changed []meta.Table
	for _, c := range writes.Changes {
		if !slices.Contains(changed, c.Table) {
			changed = append(changed, c.Table)
			s.Notify(c.Table)
		}
	}
	return nil
}

// TallySlot implements meta.SlotChooser. No commit has a rival, and one slot leaves Pebble the fewest records to keep.
func (*snapshot) TallySlot() int { return 1 }

func (s *Store) apply(batch *pebble.Batch, changes []meta.Change, commit uint64) error {
	var feed []byte
	written := make([]stored, 0, len(changes))
	for _, c := range changes {
		key := recordKey(c.Table, c.Key)
		var value []byte
		var err error
		if c.Record == nil {
			err = batch.Delete(key, nil)
		} else if value, err = meta.Marshal(c.Record); err == nil {
			err = batch.Set(key, value, nil)
		}
		if err != nil {
			return err
		}
		if isKept(c.Table) {
			written = append(written, stored{key, value})
		}
		if c.Table.IsSource() {
			feed = meta.AppendChange(feed, c.Ref, value)
		}
	}
	if err := batch.Set(feedKey(commit), feed, nil); err != nil {
		return err
	}
	db := s.db.Load()
	// Not at the opening, which must work where nothing can be written, and may be only for reading.
	if db.outdated {
		if err := setFormat(batch, nil); err != nil {
			return err
		}
	}
	if err := s.write(batch, pebble.Sync); err != nil {
		return err
	}
	if db.outdated {
		db.outdated = false
		s.log.Info("the metadata has been upgraded, and earlier releases can no longer use it", "format", meta.Format)
	}
	db.recent.advance(commit, written)
	return nil
}

// write commits a batch. If it fails, the batch may yet be found when Pebble is next opened.
func (s *Store) write(batch *pebble.Batch, options *pebble.WriteOptions) error {
	if err := batch.Commit(options); err != nil {
		return err
	}
	if err := s.db.Load().files.tripped(); err != nil {
		// Not of the kind Full, which tells a client that nothing was changed.
		return common.Unavailable.Errorf("%s; this change may yet take effect", s.refusal(err).Error())
	}
	return nil
}
