package mongo

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/meta"
)

// Each pair of writes to a key must conflict, also those that leave it as it was.
func everyKindOfWriteConflicts(t *testing.T, _ server, s *Store) {
	kinds := map[string]func(tx *meta.Tx, key string){
		"hold": func(tx *meta.Tx, key string) { job(t, tx, key) },
		"put":  func(tx *meta.Tx, key string) { tx.Put(meta.Job{Name: key}) },
		"read and put": func(tx *meta.Tx, key string) {
			job(t, tx, key)
			tx.Put(meta.Job{Name: key})
		},
		"delete": func(tx *meta.Tx, key string) { tx.Delete(meta.Job{Name: key}) },
	}
	for _, present := range []bool{false, true} {
		for slowKind, slow := range kinds {
			for quickKind, quick := range kinds {
				key := fmt.Sprintf("present=%t %s after %s", present, slowKind, quickKind)
				if present {
					update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: key}) })
				}
				runs := 0
				update(t, s, func(tx *meta.Tx) {
					job(t, tx.Peek(), "takes the snapshot")
					if runs++; runs == 1 {
						update(t, s, func(tx *meta.Tx) {
							quick(tx, key)
							tx.Put(meta.Job{Name: "quick"})
						})
					}
					slow(tx, key)
					tx.Put(meta.Job{Name: "slow"})
				})
				require.Equal(t, 2, runs, key)
				want := strings.HasSuffix(slowKind, "put") || slowKind == "hold" && (strings.HasSuffix(quickKind, "put") || quickKind == "hold" && present)
				_, found, err := meta.Get[meta.Job](t.Context(), s, key)
				require.NoError(t, err)
				require.Equal(t, want, found, key)
			}
		}
	}
}

func commitIsAppliedOnce(t *testing.T, m server, s *Store) {
	for i, fault := range []struct {
		command string
		how     bson.M
	}{
		{"commitTransaction", bson.M{"writeConcernError": bson.M{"code": 64, "errmsg": "done, but not known to be"}}},
		{"commitTransaction", bson.M{"closeConnection": true}},
		{"commitTransaction", bson.M{"errorCode": 251}}, // it was rolled back
		{"update", bson.M{"closeConnection": true}},
		{"find", bson.M{"errorCode": 10107}}, // this is not the primary
	} {
		m.failCommands(t, s, 3, fault.how, fault.command)
		_, err := meta.Ask(t.Context(), s, "count")
		require.NoError(t, err, fault)
		require.EqualValues(t, i+1, job(t, s, "count").Asked, fault)
	}
}

func exclusiveIsNotStarved(t *testing.T, _ server, s *Store) {
	// Every tally must exist, as it does in a store that has been in use.
	update(t, s, func(tx *meta.Tx) {
		for slot := range 64 {
			tx.Put(meta.Tally{Slot: slot})
		}
	})
	load, stop := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop()
	for i := range 2 {
		wg.Go(func() {
			for load.Err() == nil {
				update(t, s, func(tx *meta.Tx) { tx.Put(meta.Version{Bucket: "b", Name: fmt.Sprint(i)}) })
			}
		})
	}
	runs := 0
	update(t, s, func(tx *meta.Tx) {
		runs++
		assert.NoError(t, tx.Exclusive(t.Context()))
		time.Sleep(100 * time.Millisecond)
		tx.Put(meta.Job{Name: "exclusive"})
	})
	require.LessOrEqual(t, runs, 2, "once it has lost, it holds the tallies before it begins")
	require.Equal(t, "exclusive", job(t, s, "exclusive").Name)
}

// Wherever in a commit its deadline falls, it is whole or absent, and whole if it succeeds.
func deadlineNeverSplitsACommit(t *testing.T, _ server, s *Store) {
	for round := range 60 {
		name := fmt.Sprint(round)
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(round*round)*10*time.Microsecond)
		err := meta.Update(ctx, s, func(tx *meta.Tx) error {
			_, _, err := meta.Get[meta.Job](ctx, tx, name)
			tx.Put(meta.Job{Name: name})
			tx.Put(meta.Bucket{Name: name})
			return err
		})
		cancel()
		_, stored, readErr := meta.Get[meta.Bucket](t.Context(), s, name)
		require.NoError(t, readErr)
		require.Equal(t, stored, job(t, s, name).Name == name)
		require.Equal(t, stored, err == nil, "%v", err)
	}
}
