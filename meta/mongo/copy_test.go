package mongo

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/common"
	"doss/meta"
)

func requireGap(t *testing.T, s *Store, cursor string) {
	t.Helper()
	changes, _, err := s.Changes(t.Context(), cursor, 100)
	require.ErrorIs(t, err, common.NotFound, "replayed: %+v", changes)
}

// copyTables copies documents as mongodump and mongorestore do.
func copyTables(ctx context.Context, t *testing.T, from, to *driver.Database, tables ...meta.Table) {
	for _, table := range tables {
		cursor, err := from.Collection(string(table)).Find(t.Context(), bson.D{}, options.Find().SetSort(op("_id", 1)))
		require.NoError(t, err)
		var docs []bson.Raw
		require.NoError(t, cursor.All(t.Context(), &docs))
		_, err = to.Collection(string(table)).InsertMany(ctx, docs)
		require.NoError(t, err)
	}
}

// putAndHold leaves a document that has been held.
func putAndHold(t *testing.T, s *Store, record meta.Job) {
	update(t, s, func(tx *meta.Tx) { tx.Put(record) })
	update(t, s, func(tx *meta.Tx) {
		job(t, tx, record.Name)
		tx.Put(meta.Job{Name: "holder"})
	})
}

func TestCopyInANewReplicaSetHasAHistoryOfItsOwn(t *testing.T) {
	t.Parallel()
	old, record := start(t, 1).empty(t), meta.Job{Name: "held"}
	putAndHold(t, old, record)
	before := newFollower(t, old).cursor
	m := start(t, 1)
	copyTables(t.Context(), t, old.db, m.Members[0].Client.Database(old.db.Name()), meta.Jobs, own)
	s := m.open(t, old.db.Name())
	f := newFollower(t, s)
	// The old set lives on, so this position lies after the copy, in a time that the new set's history covers.
	time.Sleep(time.Second)
	after := newFollower(t, old).cursor
	time.Sleep(time.Second) // within one second, both sets could count to the same time
	update(t, s, func(tx *meta.Tx) { tx.Delete(record) })

	requireGap(t, s, before)
	requireGap(t, s, after)
	require.Equal(t, []meta.Change{{Ref: meta.RefOf(record)}}, f.next())
}

func foreignWritesAreAGap(t *testing.T, m server, s *Store) {
	ctx, jobs, source := t.Context(), s.collection(meta.Jobs), m.empty(t)
	update(t, source, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "first"}) })
	putAndHold(t, source, meta.Job{Name: "held"})
	inTransaction := func(write func(context.Context)) {
		session, err := s.client.StartSession()
		require.NoError(t, err)
		defer session.EndSession(ctx)
		require.NoError(t, session.StartTransaction())
		write(driver.NewSessionContext(ctx, session))
		require.NoError(t, session.CommitTransaction(ctx))
	}
	restore := func(ctx context.Context) { copyTables(ctx, t, source.db, s.db, meta.Jobs) }
	edit := func(ctx context.Context) {
		_, err := jobs.UpdateOne(ctx, byKey("held"), op("$inc", op("asked", 1)))
		require.NoError(t, err)
	}
	empty := func() {
		_, err := jobs.DeleteMany(ctx, byKeys([]string{"first", "held", "holder"}))
		require.NoError(t, err)
	}
	for _, write := range []func(){
		func() { restore(ctx) }, func() { edit(ctx) }, func() { inTransaction(edit) }, empty, func() { inTransaction(restore) },
	} {
		f := newFollower(t, s)
		write()
		requireGap(t, s, f.cursor)
	}
	f := newFollower(t, s)
	update(t, s, func(tx *meta.Tx) { tx.Delete(meta.Job{Name: "held"}) })
	require.Len(t, f.next(), 1, "a position after them is good")
}
