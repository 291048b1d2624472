package mongo

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"doss/common"
	"doss/meta"
	"doss/meta/metatest"
	"doss/test/harness"
	"doss/test/services"
)

// server is a real MongoDB, which refuses to scan a collection.
type server struct{ *services.Mongo }

func start(t testing.TB, size int) server {
	mongo, err := services.StartMongo(t.TempDir(), size)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	return server{mongo}
}

// startBehind is start for a set that is reached through proxies.
func startBehind(t *testing.T, size int) (server, *services.Network) {
	network := services.NewNetwork()
	t.Cleanup(network.Close)
	mongo, err := services.StartMongoBehind(network, t.TempDir(), size)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	return server{mongo}, network
}

func (m server) open(t *testing.T, database string) *Store { return open(t, m.URI(database)) }

func open(t testing.TB, uri string) *Store {
	s, err := Open(t.Context(), uri, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func (m server) empty(t *testing.T) *Store { return m.open(t, rand.Text()) }

// failCommands makes the server fail a store's next commands in the way that data says.
func (m server) failCommands(t *testing.T, s *Store, times int, data bson.M, commands ...string) {
	data["failCommands"], data["appName"] = commands, s.appName
	_, err := m.Members[0].Run(bson.D{{Key: "configureFailPoint", Value: "failCommand"}, {Key: "mode", Value: bson.M{"times": times}}, {Key: "data", Value: data}})
	require.NoError(t, err)
}

func update(t *testing.T, s *Store, change func(*meta.Tx)) {
	t.Helper()
	assert.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
		change(tx)
		return nil
	}))
}

func job(t *testing.T, r meta.Reader, name string) meta.Job {
	t.Helper()
	job, _, err := meta.Get[meta.Job](t.Context(), r, name)
	assert.NoError(t, err)
	return job
}

func TestOnOneMember(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	t.Run("Conformance", func(t *testing.T) { metatest.Run(t, func(t *testing.T) meta.Store { return m.empty(t) }) })
	for name, test := range map[string]func(*testing.T, server, *Store){
		"QueriesUseTheIndex":            queriesUseTheIndex,
		"DocumentsAreReadable":          documentsAreReadable,
		"NewerFormatIsRefused":          newerFormatIsRefused,
		"EveryKindOfWriteConflicts":     everyKindOfWriteConflicts,
		"SharedReadsAreNeverStale":      sharedReadsAreNeverStale,
		"RivalsInASlotPart":             rivalsInASlotPart,
		"StrayRowIsReplaced":            strayRowIsReplaced,
		"PrefetchChangesNoAnswer":       prefetchChangesNoAnswer,
		"PrefetchedRecordsAreHeld":      prefetchedRecordsAreHeld,
		"CommitIsAppliedOnce":           commitIsAppliedOnce,
		"ExclusiveIsNotStarved":         exclusiveIsNotStarved,
		"DeadlineNeverSplitsACommit":    deadlineNeverSplitsACommit,
		"FeedHasRecordsAndNoHolds":      feedHasRecordsAndNoHolds,
		"FeedReachesEveryCommit":        feedReachesEveryCommit,
		"ForeignWritesAreAGap":          foreignWritesAreAGap,
		"FeedKeepsItsStream":            feedKeepsItsStream,
		"FeedReportsLostHistory":        feedReportsLostHistory,
		"WatchOutlivesItsStream":        watchOutlivesItsStream,
		"DroppedDatabaseEndsTheStore":   droppedDatabaseEndsTheStore,
		"LargeCommitsAndReadsStayWhole": largeCommitsAndReadsStayWhole,
	} {
		t.Run(name, func(t *testing.T) { test(t, m, m.empty(t)) })
	}
}

// profiled is what MongoDB's profiler records of one operation.
type profiled struct {
	Op      string   `bson:"op"`
	Plan    string   `bson:"planSummary"`
	Keys    int      `bson:"keysExamined"`
	Sorted  bool     `bson:"hasSortStage"`
	Command bson.Raw `bson:"command"`
}

func profile(t *testing.T, s *Store, work func()) (operations []profiled) {
	require.NoError(t, s.db.RunCommand(t.Context(), op("profile", 2)).Err())
	work()
	require.NoError(t, s.db.RunCommand(t.Context(), op("profile", 0)).Err())
	log := s.db.Collection("system.profile", options.Collection().SetReadConcern(readconcern.Local()))
	cursor, err := log.Find(t.Context(), bson.D{})
	require.NoError(t, err)
	require.NoError(t, cursor.All(t.Context(), &operations))
	require.NoError(t, s.db.RunCommand(t.Context(), op("drop", "system.profile")).Err())
	return operations
}

func queriesUseTheIndex(t *testing.T, _ server, s *Store) {
	ctx := t.Context()
	update(t, s, func(tx *meta.Tx) {
		for i := range 500 {
			tx.Put(meta.Job{Name: fmt.Sprintf("%03d", i)})
			tx.Put(meta.Lease{Name: fmt.Sprintf("%03d", i)})
		}
	})
	operations := profile(t, s, func() {
		job(t, s, "250")
		_, err := s.Get(ctx, meta.Jobs, []string{"001", "499", "absent"})
		require.NoError(t, err)
		for _, keys := range []meta.Range{{}, {From: "400"}, meta.Prefix("3")} {
			page, err := s.Scan(ctx, meta.Jobs, keys, 5)
			require.NoError(t, err)
			require.Len(t, page, 5)
		}
		update(t, s, func(tx *meta.Tx) {
			job(t, tx, "100")
			job(t, tx, "absent")
			tx.Put(meta.Job{Name: "200"})
			tx.Delete(meta.Job{Name: "300"})
		})
		lease, err := s.Acquire(ctx, "250", common.NewID(), time.Minute)
		require.NoError(t, err)
		require.NoError(t, s.Release(ctx, lease))
	})
	planned := map[string]int{}
	for _, o := range operations {
		if o.Plan != "" {
			planned[o.Op]++
			require.Regexp(t, `^(IDHACK|(EXPRESS_)?IXSCAN \{ _id: 1 \})`, o.Plan, "%s", o.Command)
			require.LessOrEqual(t, o.Keys, 6, "%s", o.Command)
			require.False(t, o.Sorted, "%s", o.Command)
		}
	}
	require.Equal(t, map[string]int{"query": 7, "update": 4, "remove": 2, "command": 1}, planned)
}

func documentsAreReadable(t *testing.T, _ server, s *Store) {
	disk := meta.Disk{ID: common.NewID(), Host: "a", Weight: 2}
	update(t, s, func(tx *meta.Tx) { tx.Put(disk) })
	doc, err := s.db.Collection("nodes").FindOne(t.Context(), byKey(disk.ID.String())).Raw()
	require.NoError(t, err)
	require.Equal(t, disk.ID.String(), doc.Lookup("id", "0").StringValue())
	require.Equal(t, "a", doc.Lookup("host").StringValue())
	require.True(t, doc.Lookup("zone").IsZero())
}

func newerFormatIsRefused(t *testing.T, m server, s *Store) {
	_, err := s.collection(own).UpdateOne(t.Context(), byKey(schemaKey), op("$inc", op("format", 1)))
	require.NoError(t, err)
	_, err = Open(t.Context(), m.URI(s.db.Name()), s.log)
	require.ErrorIs(t, err, common.NewerFormat)
}

// More keys than one command names, and more bytes than one reply holds.
func largeCommitsAndReadsStayWhole(t *testing.T, _ server, s *Store) {
	cursor, err := s.Cursor(t.Context())
	require.NoError(t, err)
	keys := make([]string, keysPerCommand+100)
	update(t, s, func(tx *meta.Tx) {
		for i := range keys {
			keys[i] = fmt.Sprintf("%05d", i)
			tx.Put(meta.Job{Name: keys[i], Cursor: strings.Repeat("x", 4200)})
		}
	})
	jobs, err := meta.GetAll[meta.Job](t.Context(), s, keys)
	require.NoError(t, err)
	require.Len(t, jobs, len(keys))
	jobs, err = meta.Scan[meta.Job](t.Context(), s, meta.Range{}, 2*len(keys))
	require.NoError(t, err)
	require.Len(t, jobs, len(keys))
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "later"}) })
	changes, _, err := s.Changes(t.Context(), cursor, 1)
	require.NoError(t, err)
	require.Equal(t, len(keys), len(changes))
}
