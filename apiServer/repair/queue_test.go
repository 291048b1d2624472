package repair

import (
	"log/slog"
	"math"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/fleet"
	"doss/common"

	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
)

// A full disk cannot take a rebuilt shard, but it can show that the one which it has is whole.
func TestACheckThatFailedIsTriedAgain(t *testing.T) {
	ctx, log := t.Context(), slog.New(slog.DiscardHandler)
	store, err := embedded.Open(vfs.NewMem(), "meta", log)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	disks, err := dataserver.Open(ctx, store, dataserver.Options{FS: vfs.Default, Dirs: []string{t.TempDir()}, MinFree: math.MaxInt64, Log: log})
	require.NoError(t, err)
	t.Cleanup(disks.Close)
	f, err := fleet.New(ctx, store, fleet.Options{Dial: func(d meta.Disk) (shard.Disk, error) { return disks.Disk(d.ID) }, Log: log})
	require.NoError(t, err)
	chunk := meta.Chunk{ID: common.NewID(), Data: 1, Shards: []meta.Location{{Disk: f.Members()[0].ID}}, Sealed: true, Bad: 1}
	q := &queue{Repairer: &Repairer{Fleet: f}, delays: map[common.ID]delay{chunk.ID: {online: 1, until: time.Now().Add(time.Hour)}}}
	require.Empty(t, q.plan(chunk, false))
	require.False(t, q.due(chunk))
	q.delays[chunk.ID] = delay{online: 1, until: time.Now().Add(-time.Second)}
	require.True(t, q.due(chunk))
	q.delays[chunk.ID] = delay{until: time.Now().Add(time.Hour)}
	require.True(t, q.due(chunk), "a disk has come back since")
}
