package meta

import (
	"cmp"
	"context"
	"slices"

	"doss/common"
)

// Tx is a transaction. It is a Reader that sees its own writes and reads each key from the store once.
//
// What Get returns, present or absent, still stands when the transaction commits. What Scan and Peek return may have
// changed by then, so a rule that rests on them must also Get a key that every rival changes.
type Tx struct {
	base  Reader
	slots map[Ref]*slot
	undo  []undo
	// broken is the store's first failure. It ends the transaction even if Try's caller goes on.
	broken error
	// limit, unless 0, is the most records that Within allows, and wanted the most that were asked for beyond it.
	limit, wanted int
	// charged is what the steps that WithinQuotas has let through add to each bucket.
	charged map[string]int64
}

type slot struct {
	stored, current     Record
	loaded, held, dirty bool
	// deleted says that it was at some point, which a transaction may do to a record that it has only seen in a scan.
	deleted bool
	// added says that it was put as a derived row that did not follow from its source before.
	added bool
}

type undo struct {
	ref     Ref
	slot    *slot
	current Record
	dirty   bool
}

// Update runs change in a transaction and commits what it wrote, with all that follows from it in the derived
// tables. change may run more than once, so it must have no other effect that a second run would not replace.
func Update(ctx context.Context, store Committer, change func(*Tx) error) error {
	return store.Commit(ctx, func(snapshot Reader) (Writes, error) {
		tx := &Tx{base: snapshot, slots: map[Ref]*slot{}, charged: map[string]int64{}}
		if err := change(tx); err != nil || tx.broken != nil {
			return Writes{}, cmp.Or(tx.broken, err)
		}
		if err := tx.derive(ctx); err != nil {
			return Writes{}, err
		}
		return tx.writes(), nil
	})
}

// Modify changes one record in a transaction of its own. change gets the record, or the zero value and false,
// and reports whether to store it.
func Modify[R Record](ctx context.Context, store Committer, key string, change func(record *R, found bool) (bool, error)) error {
	return Update(ctx, store, func(tx *Tx) error {
		record, found, err := Get[R](ctx, tx, key)
		if err != nil {
			return err
		}
		save, err := change(&record, found)
		if save {
			tx.Put(record)
		}
		return err
	})
}

func (tx *Tx) fail(err error) error {
	tx.broken = cmp.Or(tx.broken, err)
	return err
}

func (tx *Tx) slot(ref Ref) *slot {
	s := tx.slots[ref]
	if s == nil {
		s = &slot{}
		tx.slots[ref] = s
	}
	return s
}

// Load reads ahead, in one round trip for each table, the records that the transaction will ask for.
func (tx *Tx) Load(ctx context.Context, refs []Ref) error {
	wanted := map[Table][]string{}
	for _, ref := range refs {
		if s := tx.slots[ref]; s == nil || !s.loaded {
			wanted[ref.Table] = append(wanted[ref.Table], ref.Key)
		}
	}
	more := 0
	for table, keys := range wanted {
		slices.Sort(keys)
		wanted[table] = slices.Compact(keys)
		more += len(wanted[table])
	}
	if total := len(tx.slots) + more; more > 0 && tx.limit > 0 && total > tx.limit {
		tx.wanted = max(tx.wanted, total)
		return tx.overflow()
	}
	for table, keys := range wanted {
		records, err := tx.base.Get(ctx, table, keys)
		if err != nil {
			return tx.fail(err)
		}
		for i, key := range keys {
			s := tx.slot(Ref{table, key})
			s.stored, s.loaded = records[i], true
		}
	}
	return nil
}

func (s *slot) value() Record {
	if s.dirty {
		return s.current
	}
	return s.stored
}

// Get implements Reader.
func (tx *Tx) Get(ctx context.Context, table Table, keys []string) ([]Record, error) {
	return tx.get(ctx, table, keys, true)
}

func (tx *Tx) get(ctx context.Context, table Table, keys []string, hold bool) ([]Record, error) {
	refs := make([]Ref, len(keys))
	for i, key := range keys {
		refs[i] = Ref{table, key}
	}
	if err := tx.Load(ctx, refs); err != nil {
		return nil, err
	}
	records := make([]Record, len(keys))
	for i, ref := range refs {
		s := tx.slots[ref]
		records[i], s.held = s.value(), s.held || hold
	}
	return records, nil
}

// Peek returns a Reader whose Get holds nothing, for records that all writers read and would otherwise contend for.
func (tx *Tx) Peek() Reader { return peek{tx} }

type peek struct{ *Tx }

func (p peek) Get(ctx context.Context, table Table, keys []string) ([]Record, error) {
	return p.get(ctx, table, keys, false)
}

// Scan implements Reader.
func (tx *Tx) Scan(ctx context.Context, table Table, keys Range, limit int) ([]Record, error) {
	var merged []Record
	written := map[string]bool{}
	for ref, s := range tx.slots {
		if s.dirty && ref.Table == table && keys.Contains(ref.Key) {
			written[ref.Key] = true
			if s.current != nil {
				merged = append(merged, s.current)
			}
		}
	}
	stored, err := tx.base.Scan(ctx, table, keys, limit+len(written))
	if err != nil {
		return nil, tx.fail(err)
	}
	for _, record := range stored {
		if !written[record.Key()] {
			merged = append(merged, record)
		}
	}
	slices.SortFunc(merged, func(a, b Record) int { return cmp.Compare(a.Key(), b.Key()) })
	return merged[:min(limit, len(merged))], nil
}

// Put stores a record.
func (tx *Tx) Put(record Record) { tx.Apply(Change{RefOf(record), record}) }

// add is Put for a derived row whose key should be free.
func (tx *Tx) add(row Record) {
	ref := RefOf(row)
	tx.Apply(Change{ref, row})
	tx.slots[ref].added = true
}

// Delete removes the record that has this one's key.
func (tx *Tx) Delete(record Record) { tx.Apply(Change{Ref: RefOf(record)}) }

// Apply makes one change.
func (tx *Tx) Apply(change Change) {
	s := tx.slot(change.Ref)
	tx.undo = append(tx.undo, undo{change.Ref, s, s.current, s.dirty})
	s.current, s.dirty, s.deleted = change.Record, true, s.deleted || change.Record == nil
}

// Try runs step and takes back its writes if it fails, so that many requests can share one transaction.
func (tx *Tx) Try(step func() error) error {
	mark := len(tx.undo)
	err := step()
	if err != nil {
		for _, u := range slices.Backward(tx.undo[mark:]) {
			u.slot.current, u.slot.dirty = u.current, u.dirty
		}
		tx.undo = tx.undo[:mark]
	}
	return err
}

// Within is Try for a step that may bring the transaction to no more than limit records, or to any number if that is 0.
// If the step asks for more, they are not read, and its writes are taken back whatever it makes of that error.
// needs is then the least number of records that it would add, and otherwise 0.
func (tx *Tx) Within(limit int, step func() error) (needs int, err error) {
	before := len(tx.slots)
	tx.limit = limit
	defer func() { tx.limit, tx.wanted = 0, 0 }()
	err = tx.Try(func() error {
		err := step()
		if tx.Overflowed() {
			needs = tx.wanted - before
			return tx.overflow()
		}
		return err
	})
	return needs, err
}

func (tx *Tx) overflow() error {
	return common.TooLarge.Errorf("the transaction would touch more than %d records", tx.limit)
}

// Overflowed reports whether the step that Within is running has asked for too many records.
func (tx *Tx) Overflowed() bool { return tx.wanted > 0 }

func (tx *Tx) writes() Writes {
	var w Writes
	for ref, s := range tx.slots {
		if s.dirty {
			w.Changes = append(w.Changes, Change{ref, s.current})
			if s.added && !s.loaded && !s.deleted {
				w.New = append(w.New, ref)
			}
		} else if s.held {
			w.Holds = append(w.Holds, ref)
		}
	}
	if len(w.Changes) == 0 {
		return Writes{} // a transaction that only read took place at its snapshot
	}
	return w
}

// RefOf names a record.
func RefOf(record Record) Ref { return Ref{record.Table(), record.Key()} }
