package objects_test

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
)

// Another apiServer may have moved a blob since this one saw it, and its old place may be gone or damaged.
func TestAGetLooksAgainWhenARememberedLocationFails(t *testing.T) {
	fs, ctx, data := vfs.NewMem(), t.Context(), harness.Random(1, 5000)
	r, err := rig.Start(ctx, rig.Options{FS: fs})
	require.NoError(t, err)
	defer func() { require.NoError(t, r.Close()) }()
	require.NoError(t, r.Put(ctx, "a", data))
	blobs, err := meta.All[meta.Blob](ctx, r.Store, meta.Range{})
	require.NoError(t, err)
	damaged, gone := blobs[0], blobs[0]
	gone.Extents = []meta.Extent{{Chunk: common.NewID(), Cell: 4096, Length: gone.Size}}
	require.NoError(t, decay(ctx, r, fs, "a"))
	r.Objects.CloseChunks()
	require.NoError(t, r.Put(ctx, "b", data))
	for _, old := range []meta.Blob{damaged, gone} {
		r.Objects.Remember(old)
		got, err := r.Get(ctx, rig.Named("a"))
		require.NoError(t, err)
		require.Equal(t, data, got)
	}
}
