package objects_test

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

func withBucket(t *testing.T, bucket meta.Bucket) *rig.Rig {
	r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	_, _, err = r.Objects.CreateBucket(t.Context(), bucket)
	require.NoError(t, err)
	return r
}

func TestAVersionThatComesUpAndGoesUnderAgainIsNotChargedTwice(t *testing.T) {
	r, ctx := withBucket(t, meta.Bucket{Name: "full", Versioning: meta.Enabled, Quota: 1001}), t.Context()
	for _, size := range []int{1000, 1} {
		_, err := r.Objects.Put(ctx, objects.Destination{Bucket: "full", Name: "k"}, rig.Body(make([]byte, size)))
		require.NoError(t, err)
	}
	name := objects.Target{Bucket: "full", Name: "k"}
	newest := objects.Target{Bucket: "full", Name: "k", Version: objects.Selector{Number: 2}}
	outcomes, err := r.Objects.DeleteMany(ctx, []objects.Deletion{{Target: newest}, {Target: name}})
	require.NoError(t, err)
	require.True(t, outcomes[1].Version.Deleted)
	require.NoError(t, workload.AuditRecords(ctx, r.Store))
}

func TestAResumableOverwriteThatCannotFinishIsRefusedAtItsStart(t *testing.T) {
	r, ctx := withBucket(t, meta.Bucket{Name: "full", Quota: 10 * common.GiB}), t.Context()
	require.NoError(t, meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
		tx.Put(meta.Version{Bucket: "full", Name: "k", Number: 1, Head: true, Content: meta.Content{Size: 6 * common.GiB}})
		return nil
	}))
	begin := objects.Begin{To: objects.Destination{Bucket: "full", Name: "k"}, Size: 6 * common.GiB, Hash: common.Hash{1}}
	_, err := r.Objects.Begin(ctx, begin)
	require.ErrorIs(t, err, common.OverQuota)
	begin.Size = 4 * common.GiB
	_, err = r.Objects.Begin(ctx, begin)
	require.NoError(t, err)
}

func TestANewBucketIsNotChargedForThePartsOfOneThatWasDeleted(t *testing.T) {
	bucket := meta.Bucket{Name: "again", Quota: 1000}
	r, ctx, to := withBucket(t, bucket), t.Context(), objects.Destination{Bucket: "again", Name: "k"}
	upload, err := r.Objects.CreateMultipart(ctx, to, meta.Checksum{})
	require.NoError(t, err)
	_, err = r.Objects.PutPart(ctx, upload, 1, rig.Body(harness.Random(1, 800)))
	require.NoError(t, err)
	require.NoError(t, r.Objects.DeleteBucket(ctx, "again"))
	_, _, err = r.Objects.CreateBucket(ctx, bucket)
	require.NoError(t, err)
	_, err = r.Objects.Put(ctx, to, rig.Body(harness.Random(2, 800)))
	require.NoError(t, err)
}
