package heal

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/rig"
	"doss/wire"
)

// large has more chunks than a report reads. They are records alone, so nothing runs that would miss their files.
type large struct {
	*testing.T
	*rig.Rig
}

func withLargeStore(t *testing.T, test func(large)) {
	synctest.Test(t, func(t *testing.T) {
		r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem()})
		require.NoError(t, err)
		r.Stop()
		defer func() { require.NoError(t, r.Store.Close()) }()
		l := large{t, r}
		l.add(5100, 4, 2)
		test(l)
	})
}

func (l large) add(n, data, parity int) (chunks []meta.Chunk) {
	time.Sleep(time.Second) // IDs sort by age
	var shards []meta.Location
	for _, m := range l.Fleet.Members()[:data+parity] {
		shards = append(shards, meta.Location{Disk: m.ID})
	}
	for range n {
		chunks = append(chunks, meta.Chunk{ID: common.NewID(), Data: data, Shards: shards, Live: 1, Sealed: true})
	}
	l.change(chunks, (*meta.Tx).Put)
	return chunks
}

func (l large) change(chunks []meta.Chunk, how func(*meta.Tx, meta.Record)) {
	require.NoError(l, meta.Update(l.Context(), l.Store, func(tx *meta.Tx) error {
		for _, chunk := range chunks {
			how(tx, chunk)
		}
		return nil
	}))
}

func report(t *testing.T, r *rig.Rig) wire.Status {
	status, err := r.Reporter.Report(t.Context())
	require.NoError(t, err)
	return status
}

func (l large) survives(want int) wire.Status {
	l.Helper()
	status := report(l.T, l.Rig)
	require.Equal(l, want, status.Survives)
	return status
}

// hear gives the first disks these heartbeats.
func (l large) hear(beats ...common.Heartbeat) {
	for i, beat := range beats {
		beat.Disk, beat.Sent = l.Fleet.Members()[i].ID, common.Now()
		l.Hear(beat)
	}
}

func TestALargeStoreKnowsItsGeometries(t *testing.T) {
	withLargeStore(t, func(l large) {
		weak := l.add(1, 2, 1)
		status := l.survives(1)
		require.False(l, status.Estimated)
		require.Equal(l, []wire.Geometry{{DataShards: 2, ParityShards: 1}, {DataShards: 4, ParityShards: 2}}, status.Geometries)

		another := l.add(1, 2, 1)
		l.change(weak, (*meta.Tx).Delete)
		l.survives(1)
		l.change(another, (*meta.Tx).Delete)
		l.survives(2)

		l.add(1, 3, 1)
		l.survives(1)
	})
}

func TestALargeStoreInTroubleIsNotOverrated(t *testing.T) {
	withLargeStore(t, func(l large) {
		l.hear(common.Heartbeat{Device: "sda"}, common.Heartbeat{Device: "sda+sdb"})
		require.Equal(l, wire.Healthy, l.survives(1).Health)
		l.hear(common.Heartbeat{Device: "sda"}, common.Heartbeat{Device: "sdb"}, common.Heartbeat{Device: "sda+sdb"})
		require.Equal(l, wire.Critical, l.survives(0).Health)
		l.hear(common.Heartbeat{Unrecorded: true}, common.Heartbeat{}, common.Heartbeat{})
		require.Equal(l, wire.Degraded, l.survives(1).Health)

		// The only chunk that two absent disks make unreadable is beyond those that a report reads.
		l.add(1, 2, 1)
		l.hear(slices.Repeat([]common.Heartbeat{{Fault: "unplugged"}}, 2)...)
		status := l.survives(-1)
		require.True(l, status.Chunks.Partial)
		require.Zero(l, status.Chunks.Unreadable)
	})
}

// withoutFeed keeps the journal from learning of commits.
type withoutFeed struct {
	meta.Store
	broken *atomic.Bool
}

func (s withoutFeed) Changes(ctx context.Context, after string, limit int) ([]meta.Change, string, error) {
	if s.broken.Load() {
		return nil, "", common.Unavailable.Errorf("no feed")
	}
	return s.Store.Changes(ctx, after, limit)
}

func TestAJournalThatStandsStillIsNotHealthy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var broken atomic.Bool
		broken.Store(true)
		r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem(), Wrap: func(s meta.Store) meta.Store { return withoutFeed{s, &broken} }})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		// It has no snapshot the first time, and is behind the second.
		for range 2 {
			broken.Store(true)
			time.Sleep(40 * time.Second)
			require.Equal(t, wire.Degraded, report(t, r).Health)
			broken.Store(false)
			time.Sleep(40 * time.Second)
			require.Equal(t, wire.Healthy, report(t, r).Health)
		}
	})
}
