package maintain_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/maintain"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
)

// counting counts the records of objects that are read outside commits.
type counting struct {
	meta.Store
	read *atomic.Int64
}

func (c counting) count(table meta.Table, records []meta.Record, err error) ([]meta.Record, error) {
	if table == meta.Versions || table == meta.Blobs || table == meta.Histories || table == meta.Entries || table == meta.Reviews || table == meta.TrashQueue {
		c.read.Add(int64(len(records)))
	}
	return records, err
}

func (c counting) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	records, err := c.Store.Get(ctx, table, keys)
	return c.count(table, records, err)
}

func (c counting) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	records, err := c.Store.Scan(ctx, table, keys, limit)
	return c.count(table, records, err)
}

func TestARunReadsOnlyWhatIsDue(t *testing.T) {
	t.Parallel()
	var read atomic.Int64
	ctx := t.Context()
	r, err := rig.Start(ctx, rig.Options{FS: vfs.NewMem(), Wrap: func(s meta.Store) meta.Store { return counting{s, &read} }})
	require.NoError(t, err)
	defer func() { require.NoError(t, r.Close()) }()
	s := store{r, t}
	_, _, err = r.Objects.CreateBucket(ctx, meta.Bucket{
		Name: "ruled", Versioning: meta.Enabled, KeepVersions: 2, PurgeDeleted: true, Lifecycle: []meta.LifecycleRule{{Days: 30, NoncurrentDays: 30}},
	})
	require.NoError(t, err)
	// Enough for a snapshot that is not worth writing again, and for a chunk that is not worth merging.
	for page := range 8 {
		var operations []objects.Operation
		for i := range 1000 {
			to := objects.Destination{Bucket: "ruled", Name: fmt.Sprint(page/2, "/", i)}
			if operations = append(operations, objects.Operation{Verb: objects.VerbPut, To: to, Data: harness.Random(1000*page+i, 1300)}); page == 7 {
				operations[i].Verb = objects.VerbDelete
			}
		}
		_, err = r.Objects.Transact(ctx, objects.Transaction{Operations: operations})
		require.NoError(t, err)
	}
	run := func() (versions, records int64) {
		read.Store(0)
		report, err := r.Maintainer.Now(ctx, maintain.UsualGrace, false)
		require.NoError(t, err)
		return report.Versions, read.Load()
	}
	_, records := run()
	require.Greater(t, records, int64(8000), "new rules are applied to the whole bucket once")
	_, records = run()
	require.Zero(t, records)

	s.put("ruled", "0/1", 1)
	versions, records := run()
	require.EqualValues(t, 1, versions)
	require.Less(t, records, int64(10))
}

func TestAServerHelpsWithTheRunThatAnotherLeads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := t.Context()
		r, err := rig.Start(ctx, rig.Options{FS: vfs.NewMem(), Flags: []string{"--maintain-schedule=* * * * *"}})
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		s := store{r, t}
		leader, err := r.Store.Acquire(ctx, meta.MaintainJob, common.NewID(), time.Hour)
		require.NoError(t, err)
		for size := range 7 {
			s.put(common.DefaultBucket, "o", size)
		}
		finished := func() bool {
			job, _, err := meta.Get[meta.Job](ctx, r.Store, meta.MaintainJob)
			require.NoError(t, err)
			return job.Finished != 0
		}
		time.Sleep(70 * time.Second)
		require.Len(t, s.versions()["o"], 5)
		require.False(t, finished())

		require.NoError(t, r.Store.Release(ctx, leader))
		time.Sleep(5 * time.Second)
		require.True(t, finished(), "a server that has helped still takes over from a leader that is gone")
	})
}

func TestAPassThatWasInterruptedMissesNothingBehindIt(t *testing.T) {
	s := start(t, meta.Bucket{Name: "ruled", Versioning: meta.Enabled, KeepVersions: 1})
	for _, name := range []string{"a", "a", "z", "z"} {
		s.put("ruled", name, 1)
	}
	_, err := meta.UpdateJob(t.Context(), s.Store, meta.RulesJob("ruled"), func(j *meta.Job) { j.Cursor = "m" })
	require.NoError(t, err)
	dry, err := s.Maintainer.Now(t.Context(), maintain.UsualGrace, true)
	require.NoError(t, err)
	require.EqualValues(t, 2, dry.Versions)
	require.Equal(t, []string{"a@2", "z@2"}, s.maintain())
}
