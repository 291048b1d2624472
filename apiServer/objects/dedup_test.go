package objects_test

import (
	"context"
	"errors"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
)

// decay zeroes three shards of the chunk that an object starts in.
func decay(ctx context.Context, r *rig.Rig, fs vfs.FS, name string) error {
	v, err := r.Objects.Stat(ctx, rig.Named(name))
	if err != nil {
		return err
	}
	chunks, err := r.Objects.Chunks(ctx, v)
	if err != nil {
		return err
	}
	for i := range 3 {
		f, err := fs.OpenReadWrite(fs.PathJoin(r.Fleet.Member(chunks[0].Shards[i].Disk).Path, chunks[0].ShardName(i).String()), vfs.WriteCategoryUnspecified)
		if err != nil {
			return err
		}
		_, err = f.WriteAt(make([]byte, chunks[0].Length), 0)
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	return nil
}

// A body's Checksum is called between the look for a stored copy and the commit.
func TestACopyThatComesOrChangesBeforeTheCommitIsNotTrusted(t *testing.T) {
	for _, storedBefore := range []bool{false, true} {
		fs, ctx, data := vfs.NewMem(), t.Context(), harness.Random(1, 5000)
		r, err := rig.Start(ctx, rig.Options{FS: fs})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		if storedBefore {
			require.NoError(t, r.Put(ctx, "rival", data))
		}
		body := rig.Body(data)
		interfere := sync.OnceFunc(func() {
			// This seals the open chunk, so that the rival's bytes lie in another than ours.
			_, err := r.Maintainer.Now(ctx, 0, false)
			require.NoError(t, errors.Join(err, r.Put(ctx, "rival", data)))
			blobs, err := meta.All[meta.Blob](ctx, r.Store, meta.Range{})
			require.NoError(t, err)
			err = r.Objects.Relocate(ctx, blobs[0])
			require.NoError(t, errors.Join(err, decay(ctx, r, fs, "rival")))
		})
		body.Checksum = func() meta.Checksum {
			interfere()
			return meta.Checksum{}
		}
		_, err = r.Objects.Put(ctx, objects.Destination{Bucket: common.DefaultBucket, Name: "ours"}, body)
		require.NoError(t, err)
		got, err := r.Get(ctx, rig.Named("ours"))
		require.NoError(t, err)
		require.Equal(t, data, got)
	}
}
