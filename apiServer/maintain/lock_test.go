package maintain_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/rig"
)

func TestALockedVersionGoesOnceItsLockHasEnded(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ctx := t.Context()
		r, err := rig.Start(ctx, rig.Options{FS: vfs.NewMem(), Disks: 1})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		_, _, err = r.Objects.CreateBucket(ctx, meta.Bucket{Name: "vault", Versioning: meta.Enabled, KeepVersions: 1, PurgeDeleted: true, Lock: &meta.BucketLock{}})
		require.NoError(t, err)
		retained := meta.Lock{Retention: meta.Retention{Mode: meta.Compliance, Until: common.Now().Add(time.Minute)}}
		for _, to := range []objects.Destination{{Name: "old", Lock: retained}, {Name: "old"}, {Name: "held", Lock: meta.Lock{Hold: true}}, {Name: "held"}, {Name: "trash", Lock: retained}} {
			to.Bucket = "vault"
			_, err := r.Objects.Put(ctx, to, rig.Body([]byte(to.Name)))
			require.NoError(t, err)
		}
		_, err = r.Objects.Delete(ctx, objects.Deletion{Target: objects.Target{Bucket: "vault", Name: "trash"}})
		require.NoError(t, err)
		removes := func(want int64) {
			t.Helper()
			for _, dryRun := range []bool{true, false} {
				report, err := r.Maintainer.Now(ctx, 0, dryRun)
				require.NoError(t, err)
				require.Equal(t, want, report.Versions)
			}
		}
		removes(0)
		time.Sleep(2 * time.Minute)
		removes(3)
		_, err = r.Objects.SetLock(ctx, objects.LockChange{Target: objects.Target{Bucket: "vault", Name: "held", Version: objects.Selector{Number: 1}}, Hold: new(false)})
		require.NoError(t, err)
		removes(1)
	})
}
