package native

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// TestSpace starts with the test that needs an empty store.
func TestSpace(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		for _, test := range []struct {
			name string
			run  func(*testing.T, harness.Client, *harness.Store)
		}{
			{"Accounts", accounts}, {"EmptyingOneTrash", emptyingOneTrash}, {"WhoSeesUsage", whoSeesUsage},
			{"Quota", quota}, {"QuotaSettings", quotaSettings}, {"QuotaUnderRace", quotaUnderRace}, {"ManyBuckets", manyBuckets},
		} {
			t.Run(test.name, func(t *testing.T) { test.run(t, s.For(t), s) })
		}
	})
}

func statusOf(c harness.Client) wire.Status {
	return harness.Decode[wire.Status](c.T, c.Want(200, get, "/status", nil))
}

func listBuckets(c harness.Client, query string) []wire.Bucket {
	return harness.Decode[[]wire.Bucket](c.T, c.Want(200, get, "/buckets"+query, nil))
}

func usageOf(c harness.Client, bucket string) wire.BucketUsage {
	c.T.Helper()
	listed := listBuckets(c, "?name="+bucket)
	require.Len(c.T, listed, 1)
	require.NotNil(c.T, listed[0].Usage)
	return *listed[0].Usage
}

func in(bucket, name string) string { return harness.Object(name) + "?bucket=" + bucket }

func bytesOnDisks(s *harness.Store) (total int64) {
	for _, disk := range s.Disks {
		journal, _ := filepath.Glob(filepath.Join(disk, "*.journal")) // the pattern is good
		for _, file := range append(journal, s.ShardFiles(disk)...) {
			if info, err := os.Stat(file); err == nil {
				total += info.Size()
			}
		}
	}
	return total
}

// settledSpace requires every report to add up, and returns the first that has these uploads and agrees with the disks.
func settledSpace(c harness.Client, s *harness.Store, uploads int64) (a wire.Space) {
	c.T.Helper()
	harness.Eventually(c.T, time.Minute, func() error {
		a = statusOf(c).Space
		require.Equal(c.T, a.TotalBytes, a.LiveBytes+a.OldBytes+a.TrashBytes+a.UploadBytes+a.DeadBytes-a.SavedBytes+
			a.ParityBytes+a.JournalBytes+a.DiscardBytes+a.StrayBytes, "%+v", a)
		if found := bytesOnDisks(s); found != a.TotalBytes || a.UploadBytes != uploads {
			return fmt.Errorf("the disks hold %d bytes and uploads %d, and the status says %+v", found, uploads, a)
		}
		return nil
	})
	return a
}

func accounts(t *testing.T, c harness.Client, s *harness.Store) {
	const old, live, trash, replaced, part, piece = 100_000, 220_000, 70_000, 50_000, 300_000, 130_000
	c.Put("versioned", harness.Random(1, old))
	c.Put("versioned", harness.Random(2, live))
	c.Put("duplicate", harness.Random(2, live))
	c.Put("deleted", harness.Random(3, trash))
	c.Want(204, del, "/objects/deleted", nil)
	c.Want(201, put, "/buckets/plain", nil)
	c.Want(200, put, in("plain", "x"), harness.Random(4, replaced))
	c.Want(200, put, in("plain", "x"), []byte("new"))
	resumed := harness.Random(5, 2*piece)
	ticket := begin(c, "resumed", resumed)
	c.Want(204, put, ticket, resumed[:piece])
	s3, err := minio.NewCore(strings.TrimPrefix(s.S3URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, ""), Region: "us-east-1"})
	require.NoError(t, err)
	upload, err := s3.NewMultipartUpload(t.Context(), "plain", "parts", minio.PutObjectOptions{})
	require.NoError(t, err)
	_, err = s3.PutObjectPart(t.Context(), "plain", "parts", upload, 1, bytes.NewReader(harness.Random(6, part)), part, minio.PutObjectPartOptions{})
	require.NoError(t, err)

	a := settledSpace(c, s, part+piece)
	assert.Equal(t, []int64{2*live + 3, old, trash, live}, []int64{a.LiveBytes, a.OldBytes, a.TrashBytes, a.SavedBytes})
	assert.GreaterOrEqual(t, a.DeadBytes, int64(replaced))
	assert.Greater(t, a.ParityBytes, int64((old+live+trash+replaced+part+piece)*harness.Geometry().Parity/harness.Geometry().Data))
	assert.Positive(t, a.JournalBytes)
	assert.True(t, 0 < a.RoomBytes && a.RoomBytes < a.CapacityBytes, "%+v", a)
	assert.False(t, a.Partial)
	want := []wire.BucketUsage{
		{
			Name: "default", Objects: 2, Versions: 5, Bytes: 2*live + old + trash + piece,
			LiveBytes: 2 * live, OldBytes: old, TrashObjects: 1, TrashBytes: trash, UploadBytes: piece,
		},
		{Name: "plain", Objects: 1, Versions: 1, Bytes: 3 + part, LiveBytes: 3, UploadBytes: part},
	}
	assert.Equal(t, want, statusOf(c).Buckets)
	assert.Equal(t, want[1], usageOf(c, "plain"))

	before := s.ShardBytes()
	cut := open(c.At(s.APIs[0].URL), put, "/objects/interrupted", 64*common.MiB)
	cut.send(harness.Random(7, 20*common.MiB))
	harness.Eventually(t, time.Minute, func() error {
		if grown := s.ShardBytes() - before; grown < 8*common.MiB {
			return fmt.Errorf("only %d bytes of the PUT have reached the disks", grown)
		}
		return nil
	})
	require.NoError(t, cut.Close())
	assert.Equal(t, a.LiveBytes, settledSpace(c, s, part+piece).LiveBytes)

	c.Want(204, del, ticket, nil)
	require.NoError(t, s3.AbortMultipartUpload(t.Context(), "plain", "parts", upload))
	c.Want(200, post, "/maintain?grace=0s", nil)
	after := settledSpace(c, s, 0)
	assert.Zero(t, after.TrashBytes)
	assert.Less(t, after.TotalBytes-after.JournalBytes, a.TotalBytes-a.JournalBytes)

	c.Want(204, del, in("plain", "x"), nil)
	c.Want(204, del, "/buckets/plain", nil)
	assert.Len(t, statusOf(c).Buckets, 1, "a deleted bucket is not reported")
}

func emptyingOneTrash(t *testing.T, c harness.Client, s *harness.Store) {
	const size = 2 * common.MiB
	for i, bucket := range []string{"emptied", "spared"} {
		c.Want(201, put, "/buckets/"+bucket, []byte(`{"versioning": "enabled"}`))
		for version := range 2 {
			c.Want(200, put, in(bucket, "deleted"), harness.Random(20+2*i+version, size>>(4*i))) // most of a chunk must be dead for it to be compacted
			c.Want(200, put, in(bucket, "live"), fmt.Append(nil, bucket, version))
		}
		c.Want(204, del, in(bucket, "deleted"), nil)
	}
	c.Want(204, del, in("emptied", "live"), nil)
	c.Want(200, post, "/restore/live?bucket=emptied", nil)
	versions := func(bucket string) []wire.Version { return workload.List(c, "/versions/", "bucket="+bucket) }
	before, spared, shards := versions("emptied"), versions("spared"), s.ShardBytes()
	owner := c.WithKey("trash-owner", wire.Grant{Right: "admin", Bucket: "emptied"})
	owner.Want(403, del, "/trash/spared", nil)
	refused(t, c.Try(del, "/trash/absent", nil), common.NoBucket, "absent")
	refused(t, owner.Try(del, "/trash/emptied?dryrun", nil), common.Invalid, "dryrun")

	predicted := harness.Decode[wire.Maintenance](t, owner.Want(200, del, "/trash/emptied?dryRun", nil))
	assert.True(t, predicted.DryRun)
	require.Equal(t, before, versions("emptied"))
	done := harness.Decode[wire.Maintenance](t, owner.Want(200, del, "/trash/emptied", nil))
	for _, report := range []wire.Maintenance{predicted, done} {
		assert.EqualValues(t, 3, report.Versions, "%+v", report)
		assert.EqualValues(t, 2*size, report.PurgedBytes, "%+v", report)
		assert.GreaterOrEqual(t, report.FreedBytes, int64(2*size), "%+v", report)
	}
	assert.Equal(t, before[3:], versions("emptied"), "an object that exists keeps its versions, and the marker among them")
	assert.Equal(t, "emptied0", string(c.Want(200, get, in("emptied", "live")+"&version=1", nil).Body))
	assert.Zero(t, usageOf(c, "emptied").TrashBytes)
	settledSpace(c, s, 0)
	assert.LessOrEqual(t, s.ShardBytes(), shards-2*size)

	assert.Equal(t, spared, versions("spared"))
	c.Want(200, post, "/restore/deleted?bucket=spared", nil)
	assert.True(t, bytes.Equal(harness.Random(23, size>>4), c.Want(200, get, in("spared", "deleted"), nil).Body))
}

func whoSeesUsage(t *testing.T, c harness.Client, _ *harness.Store) {
	for _, bucket := range []string{"hidden", "in-part", "whole"} {
		c.Want(201, put, "/buckets/"+bucket, nil)
		c.Want(200, put, in(bucket, "x"), []byte(bucket))
	}
	guest := c.WithKey("usage-guest", wire.Grant{Right: "read", Bucket: "whole"}, wire.Grant{Right: "admin", Bucket: "in-part", Prefix: "mine/"})
	listed := listBuckets(guest, "")
	require.Len(t, listed, 2)
	assert.Equal(t, "in-part", listed[0].Name)
	assert.Nil(t, listed[0].Usage)
	assert.Equal(t, &wire.BucketUsage{Name: "whole", Objects: 1, Versions: 1, Bytes: 5, LiveBytes: 5}, listed[1].Usage)
	assert.Empty(t, listBuckets(guest, "?name=hidden"))
	assert.Nil(t, listBuckets(guest, "?name=in-part")[0].Usage)
	assert.Nil(t, listBuckets(guest, "?name=whole&usage=false")[0].Usage)
}

func manyBuckets(t *testing.T, c harness.Client, _ *harness.Store) {
	require.False(t, statusOf(c).MoreBuckets)
	for i := range 100 {
		c.Want(201, put, fmt.Sprint("/buckets/many-", i), nil)
	}
	c.Want(201, put, "/buckets/zzz", []byte(`{"quota": 1000}`))
	status := statusOf(c)
	assert.True(t, status.MoreBuckets)
	require.Len(t, status.Buckets, 100)
	assert.Equal(t, wire.BucketUsage{Name: "zzz", Quota: 1000}, status.Buckets[99], "a bucket with a quota is not left out")
	for _, bucket := range listBuckets(c, "") {
		require.NotNil(t, bucket.Usage, bucket.Name)
		assert.Equal(t, bucket.Name, bucket.Usage.Name)
	}
}
