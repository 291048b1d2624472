package mongo

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/common"
	"doss/meta"
	"doss/meta/metatest"
)

// format1 has the fields, as that format declares them, that the fence rests on. Each table has some of them.
type format1 struct {
	Slot int    `bson:"slot"`
	ID   string `bson:"id"`
	Name string `bson:"name"`
	File string `bson:"file"`
}

// oldBuckets is more than one commit rewrites.
const oldBuckets = 230

// restoreFormat1 does what mongorestore --drop does with a dump of format 1, and returns a store for looking at it.
func restoreFormat1(t *testing.T, m server, database string) *Store {
	id := common.NewID().String()
	dump := map[meta.Table][]bson.M{
		own:           {{"_id": schemaKey, "format": 1, "id": id}, {"_id": markKey}},
		meta.Clusters: {{"_id": meta.ClusterKey, "id": id, "created": 1}},
		meta.Disks:    {{"_id": id, "id": id, "host": "a"}},
		meta.Keys:     {{"_id": "K", "id": "K", "note": "n"}},
		meta.Jobs:     {{"_id": "journal", "name": "journal", "asked": 3}},
		meta.Versions: {{"_id": meta.HeadKey("b0", "n"), "bucket": "b0", "name": "n", "number": 1, "head": true, "deleted": true}},
		meta.Tallies:  {{"_id": "7", "slot": 7, "counts": bson.M{"objects": 0, "versions": 1}}},
	}
	for i := range oldBuckets {
		dump[meta.Buckets] = append(dump[meta.Buckets], bson.M{"_id": fmt.Sprint("b", i), "id": id, "name": fmt.Sprint("b", i), "keepVersions": 5})
	}
	for table, docs := range dump {
		collection := m.Members[0].Client.Database(database).Collection(string(table))
		require.NoError(t, collection.Drop(t.Context()))
		for _, doc := range docs {
			doc[writtenField] = bson.NewObjectID()
		}
		_, err := collection.InsertMany(t.Context(), docs)
		require.NoError(t, err)
	}
	s, err := connect(t.Context(), m.URI(database), slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func storedFormat(t *testing.T, s *Store) int {
	var stored schema
	require.NoError(t, s.collection(own).FindOne(t.Context(), byKey(schemaKey)).Decode(&stored))
	return stored.Format
}

// readableByFormat1 counts the documents of the fenced tables that a server of format 1 can decode.
func readableByFormat1(t *testing.T, s *Store) (n int) {
	for _, table := range []meta.Table{meta.Clusters, meta.Disks, meta.Buckets, meta.Keys, meta.Jobs, meta.Tallies, meta.Discards} {
		cursor, err := s.collection(table).Find(t.Context(), bson.D{}, options.Find().SetSort(op("_id", 1)))
		require.NoError(t, err)
		for cursor.Next(t.Context()) {
			if cursor.Decode(new(format1)) == nil {
				n++
			}
		}
		require.NoError(t, cursor.Err())
	}
	return n
}

func sourceRecords(t *testing.T, s *Store) (records []meta.Record) {
	for _, table := range meta.SourceTables() {
		page, err := s.Scan(t.Context(), table, meta.Range{}, 1000)
		require.NoError(t, err)
		records = append(records, page...)
	}
	return records
}

func requireUpgraded(t *testing.T, s *Store, records []meta.Record) {
	t.Helper()
	require.Equal(t, 2, storedFormat(t, s))
	require.Zero(t, readableByFormat1(t, s))
	for slot := range 64 {
		require.NoError(t, s.collection(meta.Tallies).FindOne(t.Context(), byKey(strconv.Itoa(slot))).Err(), "format 1 could use this slot")
	}
	require.Equal(t, records, sourceRecords(t, s))
	done, err := meta.Backfill(t.Context(), s)
	require.NoError(t, err)
	require.True(t, done)
	require.NoError(t, metatest.AuditDerived(t.Context(), s))
}

func TestUpgrade(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	for name, test := range map[string]func(*testing.T, server, *Store){
		"FencesAndLeavesNoGap":   upgradeFencesAndLeavesNoGap,
		"WaitsForOldServers":     upgradeWaitsForOldServers,
		"EndsACommitInFlight":    upgradeEndsACommitInFlight,
		"CanBeInterrupted":       upgradeCanBeInterrupted,
		"FollowsARestore":        upgradeFollowsARestore,
		"IsLeftToTheFirstChange": upgradeIsLeftToTheFirstChange,
	} {
		t.Run(name, func(t *testing.T) { test(t, m, restoreFormat1(t, m, rand.Text())) })
	}
}

func upgradeFencesAndLeavesNoGap(t *testing.T, m server, old *Store) {
	records, cursor := sourceRecords(t, old), newFollower(t, old).cursor
	require.Equal(t, oldBuckets+5, readableByFormat1(t, old))
	var servers sync.WaitGroup
	for range 3 {
		servers.Go(func() {
			if s, err := Open(t.Context(), m.URI(old.db.Name()), old.log); assert.NoError(t, err) {
				assert.NoError(t, s.Close())
			}
		})
	}
	servers.Wait()
	s := m.open(t, old.db.Name())
	requireUpgraded(t, s, records)
	changes, _, err := s.Changes(t.Context(), cursor, 10000)
	require.NoError(t, err)
	require.NotEmpty(t, changes)
	for _, change := range changes {
		require.Contains(t, records, change.Record)
	}

	// An upgrade that is slower than another's must leave that server's work alone.
	require.NoError(t, old.upgrade(t.Context()))
	requireUpgraded(t, s, records)

	update(t, s, func(tx *meta.Tx) {
		for _, record := range metatest.Samples() {
			tx.Put(record)
		}
	})
	require.Zero(t, readableByFormat1(t, s))
}

func upgradeWaitsForOldServers(t *testing.T, m server, old *Store) {
	ctx, records, holder := t.Context(), sourceRecords(t, old), common.NewID()
	for _, name := range []string{"writer/" + holder.String(), "standby/disk"} {
		_, err := old.Acquire(ctx, name, holder, time.Hour)
		require.NoError(t, err)
	}
	_, err := Open(ctx, m.URI(old.db.Name()), old.log)
	require.ErrorIs(t, err, ErrOldServers)
	_, err = meta.Ask(ctx, asIs{old}, "job")
	require.ErrorIs(t, err, ErrOldServers)
	require.Equal(t, 1, storedFormat(t, old))
	require.Equal(t, oldBuckets+5, readableByFormat1(t, old))

	// It is killed, and leaves its lease behind.
	_, err = old.Acquire(ctx, "writer/"+holder.String(), holder, time.Millisecond)
	require.NoError(t, err)
	time.Sleep(20 * time.Millisecond)
	requireUpgraded(t, m.open(t, old.db.Name()), records)
}

func upgradeEndsACommitInFlight(t *testing.T, m server, old *Store) {
	attempts := 0
	require.NoError(t, old.Commit(t.Context(), func(r meta.Reader) (meta.Writes, error) {
		if attempts++; attempts > 1 {
			return meta.Writes{}, nil // format 1 would now fail to decode the tally
		}
		tally := meta.Tally{Slot: 9}
		_, found, err := meta.Get[meta.Tally](t.Context(), r, tally.Key())
		require.False(t, found)
		m.open(t, old.db.Name())
		return meta.Writes{Changes: []meta.Change{{Ref: meta.RefOf(tally), Record: tally}}}, err
	}))
	require.Equal(t, 2, attempts)
}

func upgradeCanBeInterrupted(t *testing.T, m server, old *Store) {
	records := sourceRecords(t, old)
	failPoint := func(mode bson.D) {
		_, err := m.Members[0].Run(bson.D{{Key: "configureFailPoint", Value: "failCommand"}, mode[0],
			{Key: "data", Value: bson.M{"failCommands": []string{"update"}, "errorCode": 2, "appName": old.appName}}})
		require.NoError(t, err)
	}
	defer failPoint(op("mode", "off"))
	// Each start gets one write further than the last.
	for writes := 1; ; writes++ {
		failPoint(op("mode", op("skip", writes)))
		s, err := Open(t.Context(), m.URI(old.db.Name()), old.log)
		failPoint(op("mode", "off"))
		if err == nil {
			require.NoError(t, s.Close())
			require.Greater(t, writes, 7)
			break
		}
		require.True(t, storedFormat(t, old) == 2 || readableByFormat1(t, old) == oldBuckets+5, "format 1 either works or refuses by name")
	}
	requireUpgraded(t, old, records)
}

func upgradeFollowsARestore(t *testing.T, m server, old *Store) {
	database := old.db.Name()
	for _, schemaRestored := range []bool{true, false} {
		s := m.open(t, database)
		_, err := meta.Backfill(t.Context(), s)
		require.NoError(t, err)
		update(t, s, func(tx *meta.Tx) {
			for i := range 250 {
				tx.Put(meta.Blob{Hash: common.Hash{byte(i)}, Size: 1, Garbage: 1})
			}
			tx.Put(meta.Version{Bucket: "b0", Name: "n", Number: 0, Content: meta.Content{Size: 1}})
		})
		require.NoError(t, s.collection(meta.Blobs).Drop(t.Context()))
		old = restoreFormat1(t, m, database)
		if !schemaRestored {
			_, err := old.collection(own).UpdateOne(t.Context(), byKey(schemaKey), op("$set", op("format", 2)))
			require.NoError(t, err)
		}
		records := sourceRecords(t, old)
		requireUpgraded(t, m.open(t, database), records)
	}
}

func upgradeIsLeftToTheFirstChange(t *testing.T, m server, old *Store) {
	s, err := OpenAsIs(t.Context(), m.URI(old.db.Name()), old.log)
	require.NoError(t, err)
	defer func() { require.NoError(t, s.Close()) }()
	_, err = meta.Hold(t.Context(), s, "journal", time.Minute, func(ctx context.Context, lease meta.Lease) error {
		return lease.Update(ctx, s, func(tx *meta.Tx) error {
			require.EqualValues(t, 3, job(t, tx, "journal").Asked)
			return nil
		})
	})
	require.NoError(t, err)
	require.Equal(t, 1, storedFormat(t, old))
	require.Equal(t, oldBuckets+5, readableByFormat1(t, old))

	asked, err := meta.Ask(t.Context(), s, "journal")
	require.NoError(t, err)
	require.EqualValues(t, 4, asked.Asked)
	requireUpgraded(t, old, sourceRecords(t, old))
}
