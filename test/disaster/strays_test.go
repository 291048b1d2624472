package disaster

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
)

func TestAStrayFileIsKeptWhileItMayBeTheLastGoodCopy(t *testing.T) {
	withUpkeep(t, nil, func(t *testing.T, u *upkeep) {
		ctx := t.Context()
		require.NoError(t, u.Put(ctx, "object", harness.Random(1, 100_000)))
		require.NoError(t, u.Close())
		u.start()
		chunks, err := meta.All[meta.Chunk](ctx, u.Store, meta.Range{})
		require.NoError(t, err)
		chunk := chunks[slices.IndexFunc(chunks, func(c meta.Chunk) bool { return !c.Journal })]
		path := func(i int) string {
			return u.Fleet.Member(chunk.Shards[i].Disk).Path + "/" + chunk.ShardName(i).String()
		}
		name, disk := chunk.ShardName(0), u.Fleet.Member(chunk.Shards[3].Disk)
		name.Generation = 7
		stray, want := disk.Path+"/"+name.String(), meta.Strays{Files: 1, Bytes: chunk.Length}
		require.NoError(t, vfs.Copy(&u.volume, path(0), stray))
		scrub := func() map[common.ID]meta.Strays {
			_, err := meta.Ask(ctx, u.Store, meta.ScrubJob)
			time.Sleep(20 * time.Second)
			counts, countErr := meta.CountStrays(ctx, u.Store)
			require.NoError(t, errors.Join(err, countErr))
			return counts
		}
		remove := func(dryRun bool) meta.Strays {
			removed, err := u.Repairer.RemoveStrays(ctx, dryRun)
			require.NoError(t, err)
			return removed
		}
		require.Equal(t, map[common.ID]meta.Strays{disk.ID: want}, scrub())
		require.Equal(t, want, remove(true))

		for i := range 3 {
			require.NoError(t, u.volume.Remove(path(i)))
		}
		require.Zero(t, remove(false), "the record does not know of the loss yet")
		require.Equal(t, map[common.ID]meta.Strays{disk.ID: want}, scrub())
		require.Zero(t, remove(false), "the chunk is lost")

		require.NoError(t, vfs.Copy(&u.volume, stray, path(0)))
		scrub()
		time.Sleep(5 * time.Minute)
		require.Equal(t, want, remove(false))
		counts, err := meta.CountStrays(ctx, u.Store)
		require.NoError(t, err)
		require.Empty(t, counts)
		chunk, _, err = meta.Get[meta.Chunk](ctx, u.Store, chunk.Key())
		require.NoError(t, err)
		require.Equal(t, 7, chunk.Generation, "no move may use the name again")
	})
}
