package mongo

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"doss/meta"
)

// worthInserting is about how many inserts save what a command costs.
const worthInserting = 8

// errRolledBack says that a commit is known not to have happened.
var errRolledBack = errors.New("the transaction was rolled back")

// Commit implements meta.Committer.
func (s *Store) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	defer s.unblock()()
	var last *transaction
	err := s.retry(ctx, func(ctx context.Context) error {
		session, err := s.client.StartSession(options.Session().SetCausalConsistency(false))
		if err != nil {
			return err
		}
		t := &transaction{store: s, session: session, id: bson.NewObjectID(), present: map[meta.Ref]bool{}, prefetched: map[meta.Ref]bson.Raw{}}
		if last != nil {
			t.contended, t.upsert, t.plainReads = last.contended, last.upsert, last.plainReads
		}
		last = t
		err = t.run(ctx, decide)
		t.end(err)
		t.upsert = t.upsert || hasCode(err, duplicateKey)
		return err
	})
	if err != nil {
		return err
	}
	return last.refusal
}

// transaction is one attempt at a commit.
type transaction struct {
	store   *Store
	session *driver.Session
	id      bson.ObjectID
	// present says of each key that was read whether it has a document.
	present map[meta.Ref]bool
	// prefetched has nil for a key that was found absent. plainReads is set once a prefetch has failed.
	prefetched map[meta.Ref]bson.Raw
	plainReads bool
	// contended are the writes to the table in which an attempt last met a rival.
	contended []meta.Change
	// slot is that of its tallies, or 0 until it needs one. rivalInSlot says that a write to those tallies failed.
	slot        int
	rivalInSlot bool
	// upsert is set once an insert has found its key taken.
	upsert bool
	// mu guards session and failure while keepAlive runs.
	mu sync.Mutex
	// failure is MongoDB's first error, and refusal decide's own.
	failure, refusal error
}

func (t *transaction) run(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	if err := t.session.StartTransaction(options.Transaction().SetReadConcern(readconcern.Snapshot())); err != nil {
		return err
	}
	if err := t.prepare(driver.NewSessionContext(ctx, t.session), decide); err != nil || t.failure != nil {
		return cmp.Or(t.failure, err)
	}
	// Even a refusal commits, which waits for a majority: the snapshot may hold writes that none has confirmed, or be
	// that of a primary that is cut off.
	return t.commit(ctx)
}

// prepare does all but commit.
func (t *transaction) prepare(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	defer t.store.reaper.spare(t.session)()
	if err := t.claim(ctx); err != nil {
		return err
	}
	defer t.keepAlive(ctx)()
	writes, refusal := decide(t.snapshot(ctx))
	if t.refusal = refusal; refusal != nil {
		return nil
	}
	return t.write(ctx, writes)
}

// send runs a command in the transaction, unless one has failed.
func (t *transaction) send(command func() error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.failure == nil {
		t.failure = command()
	}
	return t.failure
}

// finder reads under the attempt's deadline, which the contexts that decide passes lack.
func (t *transaction) finder(attempt context.Context) finder {
	return func(ctx context.Context, table meta.Table, filter bson.D, limit int) (docs []bson.Raw, err error) {
		if err = t.send(func() (err error) {
			docs, err = t.store.find(attempt, t.session, table, filter, limit)
			return err
		}); err != nil {
			return nil, classify(ctx, err)
		}
		return docs, nil
	}
}

// snapshot notes which keys are present, since that decides how they are held.
type snapshot struct {
	reader
	t       *transaction
	attempt context.Context
}

func (t *transaction) snapshot(attempt context.Context) snapshot {
	return snapshot{reader{t.store.codec, t.finder(attempt)}, t, attempt}
}

func (s snapshot) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	found, err := s.fetch(ctx, table, keys)
	if err != nil {
		return nil, err
	}
	records, err := s.codec.decodeAll(table, keys, found)
	for i, record := range records {
		s.t.present[meta.Ref{Table: table, Key: keys[i]}] = record != nil
	}
	return records, err
}

// TallySlot implements meta.SlotChooser.
func (s snapshot) TallySlot() int {
	if s.t.slot == 0 {
		s.t.slot = s.t.store.slots.take()
	}
	return s.t.slot
}

// claim holds the contended records before anything is read. The first to write a record wins it, so a long
// transaction that wrote only at its end would lose to short ones for ever.
func (t *transaction) claim(ctx context.Context) error {
	if len(t.contended) == 0 {
		return nil
	}
	keys := make([]string, min(len(t.contended), keysPerCommand))
	for i := range keys {
		keys[i] = t.contended[i].Key
	}
	_, err := t.store.collection(t.contended[0].Table).UpdateMany(ctx, byKeys(keys), t.touch())
	return err
}

func (t *transaction) touch() bson.D { return op("$set", op(heldField, t.id)) }

// write sends each table's writes together. All transactions take tables and keys in one order, bar the
// inserts that go first, so that of two rivals one gets through.
func (t *transaction) write(ctx context.Context, writes meta.Writes) error {
	tables, held := map[meta.Table][]meta.Change{}, map[meta.Ref]bool{}
	for _, change := range writes.Changes {
		tables[change.Table] = append(tables[change.Table], change)
	}
	for _, ref := range writes.Holds {
		if _, known := t.present[ref]; !known {
			if _, err := t.snapshot(ctx).Get(ctx, ref.Table, []string{ref.Key}); err != nil {
				return err
			}
		}
		tables[ref.Table], held[ref] = append(tables[ref.Table], meta.Change{Ref: ref}), t.present[ref]
	}
	for _, ref := range writes.New {
		if _, known := t.present[ref]; !known {
			t.present[ref] = false
		}
	}
	for _, table := range meta.Tables() {
		changes := tables[table]
		if len(changes) == 0 {
			continue
		}
		slices.SortFunc(changes, func(a, b meta.Change) int { return cmp.Compare(a.Key, b.Key) })
		models, err := t.models(changes, held)
		if err != nil {
			return err
		}
		if err := t.send(func() (err error) {
			if _, err = t.store.collection(table).BulkWrite(ctx, models); err != nil {
				t.noteRival(changes)
			}
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// noteRival decides how the next attempt avoids the conflict. Another slot does if all of the changes are in this one.
func (t *transaction) noteRival(changes []meta.Change) {
	inSlot := func(c meta.Change) bool {
		tally, is := c.Record.(meta.Tally)
		return is && tally.Slot == t.slot && t.slot != 0
	}
	t.rivalInSlot = slices.ContainsFunc(changes, inSlot)
	if others := slices.DeleteFunc(slices.Clone(changes), inSlot); len(others) > 0 {
		t.contended = changes
	}
}

// isNew reports whether a change stores a record under a key that is thought to be free.
func (t *transaction) isNew(c meta.Change) bool {
	present, known := t.present[c.Ref]
	return c.Record != nil && known && !present && !t.upsert
}

// models returns one table's writes. MongoDB sees a conflict only between writes, so a record that is held is
// touched. A key that is absent gets a placeholder, which the same transaction deletes.
func (t *transaction) models(changes []meta.Change, held map[meta.Ref]bool) ([]driver.WriteModel, error) {
	var inserts, models []driver.WriteModel
	var deleted []string
	// An insert costs MongoDB far less than an upsert, but beside other writes it takes a command of its own.
	fresh := 0
	for _, c := range changes {
		if t.isNew(c) {
			fresh++
		}
	}
	inserting := fresh == len(changes) || fresh >= worthInserting
	for _, c := range changes {
		if c.Record != nil {
			doc, err := t.store.codec.encode(c, t.id)
			if err != nil {
				return nil, err
			}
			if inserting && t.isNew(c) {
				inserts = append(inserts, driver.NewInsertOneModel().SetDocument(doc))
			} else {
				models = append(models, driver.NewReplaceOneModel().SetFilter(byKey(c.Key)).SetReplacement(doc).SetUpsert(true))
			}
			continue
		}
		if held[c.Ref] || !t.present[c.Ref] {
			models = append(models, driver.NewUpdateOneModel().SetFilter(byKey(c.Key)).SetUpdate(t.touch()).SetUpsert(true))
		}
		if !held[c.Ref] {
			deleted = append(deleted, c.Key)
		}
	}
	for page := range slices.Chunk(deleted, keysPerCommand) {
		models = append(models, driver.NewDeleteManyModel().SetFilter(byKeys(page)))
	}
	return append(inserts, models...), nil
}

// commit asks until it learns the outcome. Only errRolledBack lets the caller start over: every other error that
// it returns has a kind, which ends the retries.
func (t *transaction) commit(ctx context.Context) error {
	rolledBack := false
	// A caller that gives up now must not leave the transaction open.
	err := t.store.retry(context.WithoutCancel(ctx), func(ctx context.Context) error {
		err := t.session.CommitTransaction(ctx)
		if rolledBack = provesRollback(err); rolledBack {
			return nil
		}
		return err
	})
	if rolledBack {
		return errRolledBack
	}
	return err
}

// provesRollback accepts only a primary's word that it has no such transaction, once a majority has confirmed that it
// is the primary. The label alone says nothing of earlier attempts: the driver also puts it on a paused pool.
func provesRollback(err error) bool {
	reply, answered := errors.AsType[driver.CommandError](err)
	return answered && reply.Code == noSuchTransaction && reply.HasErrorLabel(aborted) && reply.Raw.Lookup("writeConcernError").IsZero()
}

// end aborts the transaction if it is still open. After a conflict the server has done so, which saves a round trip.
func (t *transaction) end(err error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if hasCode(err, writeConflict) {
		cancel()
	}
	t.session.EndSession(ctx)
	if t.slot != 0 {
		t.store.slots.release(t.slot, t.rivalInSlot)
	}
}
