package metatest

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

func leasesExcludeAndExpire(t *testing.T, s meta.Store) {
	ctx := t.Context()
	acquire := func(holder common.ID, term time.Duration) meta.Lease {
		lease, err := s.Acquire(ctx, "job", holder, term)
		assert.NoError(t, err)
		return lease
	}
	check := func(lease meta.Lease) error {
		return meta.Update(ctx, s, func(tx *meta.Tx) error {
			tx.Put(meta.Job{Name: "guarded"})
			return lease.Check(ctx, tx)
		})
	}
	var winners atomic.Int64
	together(8, func(i int) {
		if holder := (common.ID{1, byte(i)}); acquire(holder, time.Hour).Holder == holder {
			winners.Add(1)
		}
	})
	require.EqualValues(t, 1, winners.Load())
	first := acquire(common.ID{2}, time.Hour)
	require.NoError(t, check(first))
	require.Equal(t, first.Fence, acquire(first.Holder, time.Millisecond).Fence, "renewal keeps the fence")

	time.Sleep(20 * time.Millisecond)
	second := acquire(common.ID{2}, time.Hour)
	require.Equal(t, common.ID{2}, second.Holder)
	require.Greater(t, second.Fence, first.Fence)
	require.ErrorIs(t, check(first), common.Unavailable)
	require.NoError(t, s.Release(ctx, first))
	require.NoError(t, check(second), "only the holder can release")

	require.NoError(t, s.Release(ctx, second))
	require.Error(t, check(second))
	third := acquire(common.ID{3}, time.Hour)
	require.Equal(t, common.ID{3}, third.Holder)
	require.Greater(t, third.Fence, second.Fence)
}

func holdOutlastsItsTerm(t *testing.T, s meta.Store) {
	const term = time.Second
	rival := func() bool {
		held, err := meta.Hold(t.Context(), s, "job", term, func(context.Context, meta.Lease) error { return nil })
		require.NoError(t, err)
		return held
	}
	held, err := meta.Hold(t.Context(), s, "job", term, func(ctx context.Context, _ meta.Lease) error {
		time.Sleep(term + term/4)
		require.False(t, rival())
		return ctx.Err()
	})
	require.NoError(t, err)
	require.True(t, held)
	require.True(t, rival())
}

func watchSignals(t *testing.T, s meta.Store) {
	signals := s.Watch(t.Context(), meta.Disks)
	// A follower rereads the table on each signal, and must come to see every change.
	await := func(want int) {
		for {
			select {
			case <-signals:
				if len(all[meta.Disk](t, s, meta.Range{})) == want {
					return
				}
			case <-time.After(20 * time.Second):
				t.Fatalf("no signal for the change to %d disks", want)
			}
		}
	}
	await(0)
	put(t, s, meta.Disk{ID: common.ID{1}})
	await(1)
	remove(t, s, meta.Disk{ID: common.ID{1}})
	await(0)
}

func feedReplaysWholeCommits(t *testing.T, s meta.Store) {
	ctx := t.Context()
	cursor, err := s.Cursor(ctx)
	require.NoError(t, err)
	const commits, width = 5, 7
	for round := range commits {
		require.NoError(t, meta.Update(ctx, s, func(tx *meta.Tx) error {
			for i := range width {
				tx.Put(meta.Version{Bucket: "b", Name: fmt.Sprint(i), Number: int64(round), Head: true})
			}
			_, _, err := meta.Get[meta.Job](ctx, tx, "held and absent")
			return err
		}))
	}
	for round := range commits {
		var changes []meta.Change
		changes, cursor, err = s.Changes(ctx, cursor, 2)
		require.NoError(t, err)
		require.Len(t, changes, width)
		for _, c := range changes {
			require.Equal(t, meta.RefOf(c.Record), c.Ref)
			require.EqualValues(t, round, c.Record.(meta.Version).Number)
		}
		require.NoError(t, s.Trim(ctx, cursor))
	}
	gone := meta.Version{Bucket: "b", Name: "0", Head: true}
	remove(t, s, gone)
	changes, cursor, err := s.Changes(ctx, cursor, 100)
	require.NoError(t, err)
	require.Equal(t, []meta.Change{{Ref: meta.RefOf(gone)}}, changes)
	changes, _, err = s.Changes(ctx, cursor, 100)
	require.NoError(t, err)
	require.Empty(t, changes)
	_, _, err = s.Changes(ctx, "another store's position", 100)
	require.ErrorIs(t, err, common.NotFound)
}
