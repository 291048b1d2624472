package mongo

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
)

// follower reads a feed from the time that it was made.
type follower struct {
	t      *testing.T
	store  *Store
	cursor string
}

func newFollower(t *testing.T, s *Store) *follower {
	cursor, err := s.Cursor(t.Context())
	require.NoError(t, err)
	return &follower{t, s, cursor}
}

func (f *follower) next() (changes []meta.Change) {
	f.t.Helper()
	changes, next, err := f.store.Changes(f.t.Context(), f.cursor, 1<<20)
	require.NoError(f.t, err)
	f.cursor = next
	return changes
}

func stored(record meta.Record) meta.Change {
	return meta.Change{Ref: meta.RefOf(record), Record: record}
}

func feedHasRecordsAndNoHolds(t *testing.T, m server, s *Store) {
	f, a := newFollower(t, s), meta.Job{Name: "a\x00"}
	start := f.cursor
	update(t, s, func(tx *meta.Tx) { tx.Put(a) })
	update(t, s, func(tx *meta.Tx) {
		job(t, tx, a.Name)
		job(t, tx, "absent")
		tx.Put(meta.Job{Name: "b"})
	})
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: a.Name, Asked: 1}) })
	update(t, s, func(tx *meta.Tx) { tx.Delete(a) })
	want := []meta.Change{stored(a), stored(meta.Job{Name: "b"}), stored(meta.Job{Name: a.Name, Asked: 1}), {Ref: meta.RefOf(a)}}
	require.Equal(t, want, f.next())
	require.Equal(t, want, (&follower{t, s, start}).next(), "an earlier position is read again")
	require.Equal(t, want, (&follower{t, m.open(t, s.db.Name()), start}).next(), "a position is good in another process")
}

func feedReachesEveryCommit(t *testing.T, m server, s *Store) {
	f, writer := newFollower(t, s), m.open(t, s.db.Name())
	load, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	wg.Go(func() {
		for load.Err() == nil {
			update(t, writer, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "noise"}) })
		}
	})
	for round := range 40 {
		if round == 20 {
			m.failCommands(t, s, 2, bson.M{"closeConnection": true}, "getMore")
		}
		record := meta.Job{Name: fmt.Sprint(round)}
		update(t, writer, func(tx *meta.Tx) { tx.Put(record) })
		var seen []meta.Change
		for _, c := range f.next() {
			if c.Key != "noise" {
				seen = append(seen, c)
			}
		}
		require.Equal(t, []meta.Change{stored(record)}, seen)
	}
}

func feedKeepsItsStream(t *testing.T, _ server, s *Store) {
	f := newFollower(t, s)
	streams := map[int64]bool{}
	for range 5 {
		update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "a"}) })
		require.Len(t, f.next(), 1)
		require.Empty(t, f.next())
		streams[s.feed.events.stream.ID()] = true
	}
	require.Len(t, streams, 1)
}

func feedReportsLostHistory(t *testing.T, m server, s *Store) {
	f := newFollower(t, s)
	gone := func(s *Store) {
		t.Helper()
		_, _, err := s.Changes(t.Context(), f.cursor, 100)
		require.ErrorIs(t, err, common.NotFound)
	}
	gone(m.empty(t))
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "a"}) })
	m.failCommands(t, s, 1, bson.M{"errorCode": historyLost}, "aggregate")
	gone(s)
	require.Len(t, f.next(), 1)
	require.NoError(t, s.collection(meta.Jobs).Drop(t.Context()))
	gone(m.open(t, s.db.Name()))
	_, _, err := s.Changes(t.Context(), f.cursor, 100)
	require.ErrorIs(t, err, meta.ErrReplaced, "for the store that was open, it is more than a gap")
}

func watchOutlivesItsStream(t *testing.T, m server, s *Store) {
	signals := s.Watch(t.Context(), meta.Jobs)
	for i, fault := range []bson.M{{"closeConnection": true}, {"errorCode": 8}, {"errorCode": historyLost}} {
		m.failCommands(t, s, 2, fault, "getMore", "aggregate")
		// The first change ends the wait that is under way, and the second falls into the gap.
		for n := range 2 {
			name := fmt.Sprint(i, n)
			update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: name}) })
			for seen := false; !seen; seen = job(t, s, name).Name == name {
				select {
				case <-signals:
				case <-time.After(20 * time.Second):
					t.Fatalf("no signal after %v", fault)
				}
			}
		}
	}
}
