package mongo

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
)

// command is a call of a readQueue's fetch, which returns once reply is closed.
type command struct {
	keys  []string
	reply chan struct{}
}

func slowQueue() (*readQueue, chan command) {
	sent := make(chan command, 10)
	return &readQueue{fetch: func(ctx context.Context, keys []string) (documents, error) {
		c := command{keys, make(chan struct{})}
		sent <- c
		<-c.reply
		return nil, ctx.Err()
	}}, sent
}

func startRead(ctx context.Context, q *readQueue, key string) chan error {
	result := make(chan error, 1)
	go func() {
		_, err := q.get(ctx, []string{key})
		result <- err
	}()
	synctest.Wait()
	return result
}

func TestReadsShareOnlyALaterCommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, sent := slowQueue()
		impatient, giveUp := context.WithCancel(t.Context())
		first, gone, second := startRead(t.Context(), q, "a"), startRead(impatient, q, "b"), startRead(t.Context(), q, "a")
		giveUp()
		require.ErrorIs(t, <-gone, context.Canceled)
		require.Len(t, sent, 1)
		close((<-sent).reply)
		require.NoError(t, <-first)
		synctest.Wait()
		require.Empty(t, second, "it took the answer to a command that was sent before it began")
		shared := <-sent
		require.Equal(t, []string{"b", "a"}, shared.keys)
		close(shared.reply)
		require.NoError(t, <-second)
	})
}

func TestStuckReadIsOvertaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, sent := slowQueue()
		first, second, began := startRead(t.Context(), q, "a"), startRead(t.Context(), q, "b"), time.Now()
		stuck := <-sent
		close((<-sent).reply)
		require.NoError(t, <-second)
		require.Equal(t, overtakeAfter, time.Since(began))
		close(stuck.reply)
		require.NoError(t, <-first)
	})
}

func sharedReadsAreNeverStale(t *testing.T, m server, s *Store) {
	other := m.open(t, s.db.Name())
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "damaged"}) })
	_, err := s.collection(meta.Jobs).UpdateOne(t.Context(), byKey("damaged"), op("$set", op("items", "many")))
	require.NoError(t, err)
	load, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	for range 3 {
		wg.Go(func() {
			for load.Err() == nil {
				_, err := s.Get(t.Context(), meta.Jobs, []string{"count", "damaged"})
				assert.ErrorIs(t, err, common.Corrupt)
			}
		})
	}
	for i := range int64(40) {
		update(t, other, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "count", Items: i}) })
		require.Equal(t, i, job(t, s, "count").Items)
	}
}

func putVersion(t *testing.T, s *Store, name string) {
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Version{Bucket: "b", Name: name, Head: true, Number: 1}) })
}

func rivalsInASlotPart(t *testing.T, m server, s *Store) {
	other := m.open(t, s.db.Name())
	s.slots.idle, other.slots.idle = []int{9, 7}, []int{7}
	for round, want := range []int{2, 1, 1} {
		runs := 0
		update(t, s, func(tx *meta.Tx) {
			job(t, tx.Peek(), "takes the snapshot")
			runs++
			putVersion(t, other, fmt.Sprint("quick", round, runs))
			tx.Put(meta.Version{Bucket: "b", Name: fmt.Sprint("slow", round), Head: true, Number: 1})
		})
		require.Equal(t, want, runs)
	}
	counts, err := meta.Count(t.Context(), s)
	require.NoError(t, err)
	require.EqualValues(t, 7, counts.Objects)
}

// A row that should not be there, as a restore of one collection leaves, must not keep its name from being written.
func strayRowIsReplaced(t *testing.T, _ server, s *Store) {
	_, err := s.collection(meta.Entries).InsertOne(t.Context(), bson.M{"_id": "b/a", "number": 9})
	require.NoError(t, err)
	putVersion(t, s, "a")
	entry, _, err := meta.Get[meta.Entry](t.Context(), s, "b/a")
	require.NoError(t, err)
	require.EqualValues(t, 1, entry.Number)
}

func prefetchChangesNoAnswer(t *testing.T, _ server, s *Store) {
	// The large records do not fit one reply.
	for _, size := range []int{1, common.MiB} {
		refs := []meta.Ref{{Table: meta.Buckets, Key: "$name"}, {Table: meta.Jobs, Key: "absent"}, {Table: meta.Blobs, Key: "absent"}}
		update(t, s, func(tx *meta.Tx) {
			tx.Put(meta.Bucket{Name: "$name"})
			for i := range 17 {
				j := meta.Job{Name: fmt.Sprint("$a.\x00", i), Cursor: strings.Repeat("x", size)}
				tx.Put(j)
				refs = append(refs, meta.RefOf(j))
			}
		})
		var got, want []meta.Record
		readAll := func(r meta.Getter) (all []meta.Record) {
			for _, ref := range refs {
				records, err := r.Get(t.Context(), ref.Table, []string{ref.Key})
				require.NoError(t, err)
				all = append(all, records...)
			}
			return all
		}
		want = readAll(s)
		operations := profile(t, s, func() {
			require.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
				if err := tx.Expect(t.Context(), refs); err != nil {
					return err
				}
				got = readAll(tx)
				return nil
			}))
		})
		require.True(t, assert.ObjectsAreEqual(want, got), "with records of %d bytes", size)
		require.Equal(t, size > 1, slices.ContainsFunc(operations, func(o profiled) bool { return o.Op == "query" }))
	}
}

func prefetchedRecordsAreHeld(t *testing.T, _ server, s *Store) {
	for want := range int64(2) { // absent, and then present
		runs := 0
		update(t, s, func(tx *meta.Tx) {
			require.NoError(t, tx.Expect(t.Context(), []meta.Ref{{Table: meta.Jobs, Key: "source"}}))
			if runs++; runs == 1 {
				update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "source", Items: want + 1}) })
			}
			tx.Put(meta.Job{Name: "copy", Items: job(t, tx, "source").Items})
		})
		require.Equal(t, want+1, job(t, s, "copy").Items)
	}
}
