// Package metatest is the suite that every metadata backend passes.
package metatest

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// Run tests a backend. open returns an empty store, and closes it when the test ends.
func Run(t *testing.T, open func(*testing.T) meta.Store) {
	for name, test := range map[string]func(*testing.T, meta.Store){
		"RecordsComeBackWhole":    recordsComeBackWhole,
		"ScansAreInByteOrder":     scansAreInByteOrder,
		"FailureWritesNothing":    failureWritesNothing,
		"TransactionSeesItself":   transactionSeesItself,
		"NoLostUpdate":            noLostUpdate,
		"NoWriteSkew":             noWriteSkew,
		"ExclusiveHoldsAScan":     exclusiveHoldsAScan,
		"ReadsSeeWholeCommits":    readsSeeWholeCommits,
		"DerivedTablesFollow":     derivedTablesFollow,
		"BackfillCatchesUp":       backfillCatchesUp,
		"BackfillStepsAreBounded": backfillStepsAreBounded,
		"QuotaHoldsUnderRivals":   quotaHoldsUnderRivals,
		"LeasesExcludeAndExpire":  leasesExcludeAndExpire,
		"HoldOutlastsItsTerm":     holdOutlastsItsTerm,
		"WatchSignals":            watchSignals,
		"FeedReplaysWholeCommits": feedReplaysWholeCommits,
	} {
		t.Run(name, func(t *testing.T) { test(t, open(t)) })
	}
}

func put(t *testing.T, s meta.Store, records ...meta.Record) {
	t.Helper()
	assert.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
		for _, r := range records {
			tx.Put(r)
		}
		return nil
	}))
}

func remove(t *testing.T, s meta.Store, record meta.Record) {
	t.Helper()
	assert.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
		tx.Delete(record)
		return nil
	}))
}

func all[R meta.Record](t *testing.T, r meta.Reader, keys meta.Range) []R {
	t.Helper()
	records, err := meta.All[R](t.Context(), r, keys)
	assert.NoError(t, err)
	return records
}

func together(n int, work func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { work(i) })
	}
	wg.Wait()
}

func recordsComeBackWhole(t *testing.T, s meta.Store) {
	put(t, s, Samples()...)
	for _, want := range Samples() {
		got, err := s.Get(t.Context(), want.Table(), []string{"absent", want.Key()})
		require.NoError(t, err)
		require.Equal(t, []meta.Record{nil, want}, got)
	}
}

func scansAreInByteOrder(t *testing.T, s meta.Store) {
	names := []string{"$a", "A", "a", "a\x00", "a\x00b", "a\x01", "a.b", "a/", "a/b", "b", "\ud7ff", "\ud7ffx", "\ue000", "\uffff", "😀", "\U0010ffff"}
	var want []meta.Version
	for _, name := range names {
		for _, number := range []int64{300, 256, 2} {
			want = append(want, meta.Version{Bucket: "b", Name: name, Number: number, Head: number == 300})
		}
	}
	records := []meta.Record{meta.Version{Bucket: "b-", Name: "x"}, meta.Version{Bucket: "b0", Name: "x"}}
	for _, v := range want {
		records = append(records, v)
	}
	put(t, s, records...)
	under := func(prefix string) meta.Range { return meta.Prefix(meta.NamePrefix("b", prefix)) }
	require.Equal(t, want, all[meta.Version](t, s, under("")))
	require.Equal(t, want[9:15], all[meta.Version](t, s, under("a\x00")))
	require.Equal(t, want[30:36], all[meta.Version](t, s, under("\ud7ff")))
	require.Equal(t, want[45:], all[meta.Version](t, s, under("\U0010ffff")))
	require.Equal(t, want[6:9], all[meta.Version](t, s, meta.Prefix(meta.HeadKey("b", "a"))))
	require.Empty(t, all[meta.Version](t, s, under("a").Since("z")))
	page, err := meta.Scan[meta.Version](t.Context(), s, under("").After(want[4].Key()), 3)
	require.NoError(t, err)
	require.Equal(t, want[5:8], page)
}

func failureWritesNothing(t *testing.T, s meta.Store) {
	err := meta.Update(t.Context(), s, func(tx *meta.Tx) error {
		tx.Put(meta.Job{Name: "a"})
		return common.Precondition
	})
	require.ErrorIs(t, err, common.Precondition)
	require.Empty(t, all[meta.Job](t, s, meta.Range{}))
}

func transactionSeesItself(t *testing.T, s meta.Store) {
	put(t, s, meta.Job{Name: "a"}, meta.Job{Name: "c"}, meta.Job{Name: "d"}, meta.Job{Name: "e"})
	want := []meta.Job{{Name: "b"}, {Name: "c", Asked: 1}, {Name: "d"}, {Name: "e"}}
	require.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
		tx.Delete(meta.Job{Name: "a"})
		tx.Put(want[0])
		tx.Put(want[1])
		require.Error(t, tx.Try(func() error {
			tx.Delete(want[1])
			tx.Put(meta.Job{Name: "d", Asked: 9})
			return errors.New("taken back")
		}))
		page, err := meta.Scan[meta.Job](t.Context(), tx, meta.Range{}, 3)
		require.Equal(t, want[:3], page)
		return err
	}))
	require.Equal(t, want, all[meta.Job](t, s, meta.Range{}))
}

func noLostUpdate(t *testing.T, s meta.Store) {
	together(6, func(int) {
		for range 10 {
			_, err := meta.Ask(t.Context(), s, "count")
			assert.NoError(t, err)
		}
	})
	require.Equal(t, []meta.Job{{Name: "count", Asked: 60}}, all[meta.Job](t, s, meta.Range{}))
}

// Two transactions each write their own key only if the other's is as it began: absent, then present.
func noWriteSkew(t *testing.T, s meta.Store) {
	for round := range 10 {
		name := func(i int) string { return fmt.Sprintf("%d/%d", round, i) }
		if round%2 == 1 {
			put(t, s, meta.Job{Name: name(0)}, meta.Job{Name: name(1)})
		}
		together(2, func(i int) {
			assert.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
				other, _, err := meta.Get[meta.Job](t.Context(), tx, name(1-i))
				time.Sleep(10 * time.Millisecond)
				if other.Asked == 0 {
					tx.Put(meta.Job{Name: name(i), Asked: 1})
				}
				return err
			}))
		})
		var winners int64
		for _, job := range all[meta.Job](t, s, meta.Prefix(fmt.Sprint(round, "/"))) {
			winners += job.Asked
		}
		require.EqualValues(t, 1, winners)
	}
}

// This is the race between deleting an empty bucket and storing an object in it.
func exclusiveHoldsAScan(t *testing.T, s meta.Store) {
	for round := range 6 {
		bucket := meta.Bucket{Name: fmt.Sprint("b", round)}
		inside := meta.Prefix(meta.NamePrefix(bucket.Name, ""))
		put(t, s, bucket)
		together(2, func(i int) {
			assert.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error {
				defer time.Sleep(10 * time.Millisecond)
				if i == 0 {
					_, found, err := meta.Get[meta.Bucket](t.Context(), tx.Peek(), bucket.Name)
					if found {
						tx.Put(meta.Version{Bucket: bucket.Name, Name: "x", Head: true})
					}
					return err
				}
				if len(all[meta.Version](t, tx, inside)) == 0 {
					tx.Delete(bucket)
				}
				return tx.Exclusive(t.Context())
			}))
		})
		require.Len(t, all[meta.Version](t, s, inside), len(all[meta.Bucket](t, s, meta.Prefix(bucket.Name))))
	}
}

func readsSeeWholeCommits(t *testing.T, s meta.Store) {
	const keys, rounds = 200, 15
	write := func(round int64) {
		records := make([]meta.Record, keys)
		for i := range records {
			records[i] = meta.Job{Name: fmt.Sprintf("%03d", i), Asked: round}
		}
		put(t, s, records...)
	}
	write(0)
	together(2, func(i int) {
		for round := int64(0); round < rounds && !t.Failed(); {
			if i == 0 {
				round++
				write(round)
				continue
			}
			page := all[meta.Job](t, s, meta.Range{})
			require.Len(t, page, keys)
			round = page[0].Asked
			assert.Equal(t, round, page[keys-1].Asked)
			assert.NoError(t, s.View(t.Context(), func(r meta.Reader) error {
				first := all[meta.Job](t, r, meta.Prefix("000"))
				last, _, err := meta.Get[meta.Job](t.Context(), r, "199")
				assert.Equal(t, first[0].Asked, last.Asked)
				return err
			}))
		}
	})
}

func derivedTablesFollow(t *testing.T, s meta.Store) {
	chunk := func(id byte, bad meta.ShardSet) meta.Chunk {
		c := meta.Chunk{ID: common.ID{id}, Data: 4, Length: 100, Bad: bad}
		for i := range 6 {
			c.Shards = append(c.Shards, meta.Location{Disk: common.ID{byte(i)}})
		}
		return c
	}
	head := meta.Version{Bucket: "b", Name: "x", Number: 2, Head: true, Content: meta.Content{Size: 7}}
	put(t, s, chunk(1, 0b1), chunk(2, 0b11), chunk(3, 0), head, meta.Version{Bucket: "b", Name: "x", Number: 1}, meta.Blob{Size: 7})
	queue := all[meta.Repair](t, s, meta.Range{})
	require.Len(t, queue, 2)
	require.Equal(t, common.ID{2}, queue[0].Chunk, "the most endangered comes first")
	require.Len(t, all[meta.Placement](t, s, meta.OnDisk(common.ID{5})), 3)
	require.Equal(t, []meta.Entry{head.Entry()}, all[meta.Entry](t, s, meta.Range{}))
	counts, err := meta.Count(t.Context(), s)
	require.NoError(t, err)
	require.Equal(t, meta.Counts{Objects: 1, Versions: 2, VersionBytes: 7, ContentBytes: 7, ShardBytes: 1800, Chunks: 3, Degraded: 2}, counts)

	moved := chunk(1, 0)
	moved.Shards[5].Disk = common.ID{9}
	put(t, s, moved, meta.Version{Bucket: "b", Name: "x", Number: 3, Head: true, Deleted: true}, meta.Blob{Size: 7, Garbage: 1})
	remove(t, s, chunk(2, 0))
	require.Empty(t, all[meta.Repair](t, s, meta.Range{}))
	require.Empty(t, all[meta.Entry](t, s, meta.Range{}))
	require.Len(t, all[meta.Placement](t, s, meta.OnDisk(common.ID{5})), 1)
	require.Len(t, all[meta.Placement](t, s, meta.OnDisk(common.ID{9})), 1)
	counts, err = meta.Count(t.Context(), s)
	require.NoError(t, err)
	require.Equal(t, meta.Counts{Versions: 2, GarbageBytes: 7, ShardBytes: 1200, Chunks: 2}, counts)
}
