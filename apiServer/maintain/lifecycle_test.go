package maintain_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/rig"
	"doss/test/workload"
)

const day = 24 * time.Hour

type store struct {
	*rig.Rig
	t *testing.T
}

func start(t *testing.T, bucket meta.Bucket) store {
	t.Parallel()
	r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	_, _, err = r.Objects.CreateBucket(t.Context(), bucket)
	require.NoError(t, err)
	return store{r, t}
}

func (s store) put(bucket, name string, size int, tags ...meta.Pair) {
	_, err := s.Objects.Put(s.t.Context(), objects.Destination{Bucket: bucket, Name: name, Attributes: meta.Attributes{Tags: tags}}, rig.Body(make([]byte, size)))
	require.NoError(s.t, err)
}

func (s store) delete(bucket, name string) {
	_, err := s.Objects.Delete(s.t.Context(), objects.Deletion{Target: objects.Target{Bucket: bucket, Name: name}})
	require.NoError(s.t, err)
}

// pass makes everything that is stored older.
func (s store) pass(d time.Duration) {
	ctx := s.t.Context()
	require.NoError(s.t, meta.Update(ctx, s.Store, func(tx *meta.Tx) (err error) {
		for _, table := range []meta.Table{meta.Versions, meta.Uploads, meta.Blobs} {
			var records []meta.Record
			records, err = tx.Scan(ctx, table, meta.Range{}, 1000)
			for _, record := range records {
				switch r := record.(type) {
				case meta.Version:
					r.Time = r.Time.Add(-d)
					tx.Put(r)
				case meta.Upload:
					r.Started, r.Active = r.Started.Add(-d), r.Active.Add(-d)
					tx.Put(r)
				case meta.Blob:
					if r.Garbage != 0 {
						r.Garbage = r.Garbage.Add(-d)
						tx.Put(r)
					}
				}
			}
		}
		return err
	}))
}

// maintain returns what is left: NAME@NUMBER for a version, with a minus for a marker, and then the uploads' names.
func (s store) maintain() (left []string) {
	ctx := s.t.Context()
	_, err := s.Maintainer.Now(ctx, 10*day, false)
	require.NoError(s.t, err)
	require.NoError(s.t, workload.AuditRecords(ctx, s.Store))
	for v, err := range meta.Each[meta.Version](ctx, s.Store, meta.Range{}) {
		require.NoError(s.t, err)
		left = append(left, fmt.Sprint(v.Name, map[bool]string{false: "@", true: "-"}[v.Deleted], v.Number))
	}
	for upload, err := range meta.Each[meta.Upload](ctx, s.Store, meta.Range{}) {
		require.NoError(s.t, err)
		left = append(left, upload.Name)
	}
	return left
}

func TestRulesExpireOnlyWhatTheyMatch(t *testing.T) {
	tag := meta.Pair{Name: "class", Value: "scratch"}
	s := start(t, meta.Bucket{Name: "plain", Lifecycle: []meta.LifecycleRule{
		{Prefix: "logs/", Days: 3},
		{Tags: []meta.Pair{tag}, Larger: new(int64(5)), Smaller: new(int64(9)), Days: 1},
		{Prefix: "dated/", Date: common.Now().Add(-day)},
		{Prefix: "future/", Date: common.Now().Add(day)},
		{Days: 1, Disabled: true},
	}})
	for _, name := range []string{"logs/a", "dated/a", "future/a", "untagged"} {
		s.put("plain", name, 7)
	}
	for _, size := range []int{5, 7, 9} {
		s.put("plain", fmt.Sprint("tagged", size), size, tag)
	}
	s.pass(2 * day)
	require.Equal(t, []string{"future/a@1", "logs/a@1", "tagged5@1", "tagged9@1", "untagged@1"}, s.maintain())
	s.pass(2 * day)
	require.Equal(t, []string{"future/a@1", "tagged5@1", "tagged9@1", "untagged@1"}, s.maintain())
}

func TestOldVersionsAgeFromWhenTheyWereReplaced(t *testing.T) {
	s := start(t, meta.Bucket{Name: "versioned", Versioning: meta.Enabled, Lifecycle: []meta.LifecycleRule{
		{Prefix: "keep", NoncurrentDays: 2, NoncurrentKeep: 1},
		{Prefix: "temp", Days: 5, NoncurrentDays: 2},
		{Prefix: "temp", ExpiredMarkers: true},
	}})
	for size := range 3 {
		s.put("versioned", "keep", size)
	}
	s.put("versioned", "temp", 9)
	s.pass(30 * day)
	s.put("versioned", "keep", 3)
	require.Equal(t, []string{"keep@4", "keep@3", "temp-2", "temp@1"}, s.maintain())
	s.put("versioned", "keep", 4)
	require.Equal(t, []string{"keep@5", "keep@4", "keep@3", "temp-2", "temp@1"}, s.maintain())
	s.pass(3 * day)
	require.Equal(t, []string{"keep@5", "keep@4"}, s.maintain())
}

func TestDeletedObjectsAndGarbageWaitTenDays(t *testing.T) {
	s := start(t, meta.Bucket{Name: "plain"})
	for _, bucket := range []string{common.DefaultBucket, "plain"} {
		s.put(bucket, "o", len(bucket))
		s.delete(bucket, "o")
	}
	stored := func() int64 {
		counts, err := meta.Count(t.Context(), s.Store)
		require.NoError(t, err)
		return counts.ContentBytes + counts.GarbageBytes
	}
	s.pass(9 * day)
	require.Equal(t, []string{"o-2", "o@1"}, s.maintain())
	require.EqualValues(t, len("default")+len("plain"), stored())
	s.pass(day)
	require.Empty(t, s.maintain())
	require.Zero(t, stored())
}

func TestUnfinishedUploadsExpire(t *testing.T) {
	s := start(t, meta.Bucket{Name: "plain", Lifecycle: []meta.LifecycleRule{{Prefix: "ruled", AbortDays: 1}}})
	ctx := t.Context()
	_, _, err := s.Objects.CreateBucket(ctx, meta.Bucket{Name: "doomed"})
	require.NoError(t, err)
	for _, to := range []objects.Destination{{Bucket: "plain", Name: "ruled"}, {Bucket: "plain", Name: "idle"}, {Bucket: "doomed", Name: "orphan"}} {
		upload, err := s.Objects.CreateMultipart(ctx, to, meta.Checksum{})
		require.NoError(t, err)
		_, err = s.Objects.PutPart(ctx, upload, 1, rig.Body([]byte(to.Name)))
		require.NoError(t, err)
	}
	require.NoError(t, s.Objects.DeleteBucket(ctx, "doomed"))
	require.Equal(t, []string{"idle", "ruled"}, s.maintain())
	s.pass(2 * day)
	require.Equal(t, []string{"idle"}, s.maintain())
	s.pass(5 * day)
	require.Empty(t, s.maintain())
}

func TestAVerdictThatIsOutOfDateIsNotCarriedOut(t *testing.T) {
	s := start(t, meta.Bucket{Name: "plain"})
	ctx := t.Context()
	s.put(common.DefaultBucket, "o", 1)
	s.delete(common.DefaultBucket, "o")
	seen, err := meta.All[meta.Version](ctx, s.Store, meta.Range{})
	require.NoError(t, err)
	marker, old := objects.Expiry{Version: seen[0], Head: seen[0]}, objects.Expiry{Version: seen[1], Head: seen[0]}
	bucket, err := s.Objects.Bucket(ctx, common.DefaultBucket)
	require.NoError(t, err)
	done, err := s.Objects.Expire(ctx, bucket, []objects.Expiry{marker})
	require.NoError(t, err)
	require.Zero(t, done, "removing the marker alone would undelete the object")

	changed, err := s.Objects.UpdateBucket(ctx, bucket.Name, func(b *meta.Bucket) error {
		b.PurgeDeleted = false
		return nil
	})
	require.NoError(t, err)
	done, err = s.Objects.Expire(ctx, bucket, []objects.Expiry{old, marker})
	require.NoError(t, err)
	require.Zero(t, done, "the rule was withdrawn")

	s.put(common.DefaultBucket, "o", 2)
	done, err = s.Objects.Expire(ctx, changed, []objects.Expiry{old, marker})
	require.NoError(t, err)
	require.Zero(t, done, "the object is no longer deleted")
}
