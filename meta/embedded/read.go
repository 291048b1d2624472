package embedded

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"doss/common"
	"doss/meta"
)

// snapshot is the store after one commit. All reads use one, because Pebble itself shows a batch before it is synced.
type snapshot struct {
	store  *Store
	db     *database
	data   *pebble.Snapshot
	commit uint64
	users  atomic.Int64
}

// publish makes what has been committed visible.
func (s *Store) publish(commit uint64) {
	db := s.db.Load()
	next := &snapshot{store: s, db: db, data: db.NewSnapshot(), commit: commit}
	next.users.Store(1)
	db.readers.Add(1)
	s.mu.Lock()
	old := s.latest
	s.latest = next
	s.mu.Unlock()
	if old != nil {
		old.release()
	}
}

func (s *Store) acquire(ctx context.Context) (*snapshot, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest == nil {
		return nil, common.Unavailable.Errorf("the metadata store is closed")
	}
	s.latest.users.Add(1)
	return s.latest, nil
}

func (v *snapshot) release() {
	if v.users.Add(-1) == 0 {
		_ = v.data.Close() // always nil
		v.db.readers.Done()
	}
}

// View implements meta.Viewer.
func (s *Store) View(ctx context.Context, read func(meta.Reader) error) error {
	v, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	defer v.release()
	return read(v)
}

// Get implements meta.Reader.
func (s *Store) Get(ctx context.Context, table meta.Table, keys []string) (records []meta.Record, err error) {
	err = s.View(ctx, func(r meta.Reader) error {
		records, err = r.Get(ctx, table, keys)
		return err
	})
	return records, err
}

// Scan implements meta.Reader.
func (s *Store) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) (records []meta.Record, err error) {
	err = s.View(ctx, func(r meta.Reader) error {
		records, err = r.Scan(ctx, table, keys, limit)
		return err
	})
	return records, err
}

func recordKey(table meta.Table, key string) []byte {
	return []byte("r/" + string(table) + "/" + key)
}

func (v *snapshot) Get(_ context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	if table == meta.Leases {
		return v.store.getLeases(keys), nil
	}
	f := finder{snapshot: v, kept: isKept(table)}
	records := make([]meta.Record, len(keys))
	var err error
	for i := 0; i < len(keys) && err == nil; i++ {
		var value []byte
		if value, err = f.find(recordKey(table, keys[i])); value != nil {
			records[i], err = meta.Unmarshal(table, value)
		}
	}
	if f.it != nil {
		err = errors.Join(err, f.it.Close())
	}
	return records, err
}

// finder looks up keys, and opens its iterator only if it must.
type finder struct {
	*snapshot
	kept bool
	it   *pebble.Iterator
}

// find returns nil for a key that is absent.
func (f *finder) find(key []byte) (value []byte, err error) {
	if value, known := f.db.recent.get(f.commit, key); known {
		return value, nil
	}
	if f.it == nil {
		// Unlike Get, an iterator can consult the filters of the lowest level, where most absent keys would cost a read.
		if f.it, err = f.data.NewIter(&pebble.IterOptions{UseL6Filters: true}); err != nil {
			return nil, err
		}
	}
	if f.it.SeekPrefixGE(key) {
		value, err = f.it.ValueAndErr()
		value = append([]byte{}, value...)
	}
	if err = cmp.Or(err, f.it.Error()); err != nil {
		return nil, err
	}
	if f.kept {
		f.db.recent.learn(f.commit, stored{key, value})
	}
	return value, nil
}

func (v *snapshot) Scan(_ context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	if keys.Empty() {
		return nil, nil
	}
	bounds := pebble.IterOptions{LowerBound: recordKey(table, keys.From), UpperBound: recordKey(table, keys.To)}
	if keys.To == "" {
		bounds.UpperBound = recordKey(table, "\xff") // past all UTF-8
	}
	it, err := v.data.NewIter(&bounds)
	if err != nil {
		return nil, err
	}
	var records []meta.Record
	for step := it.First; len(records) < limit && step(); step = it.Next {
		record, err := decode(table, it)
		if err != nil {
			return nil, errors.Join(err, it.Close())
		}
		records = append(records, record)
	}
	return records, it.Close()
}

func decode(table meta.Table, it *pebble.Iterator) (meta.Record, error) {
	value, err := it.ValueAndErr()
	if err != nil {
		return nil, err
	}
	return meta.Unmarshal(table, value)
}

// Hints implements meta.Hinter.
func (s *Store) Hints() meta.Getter { return s }
