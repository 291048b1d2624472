package heal

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestVersionsAndDeletedObjectsKeepTheirGrace(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		s.Want(201, put, "/buckets/all", []byte(`{"versioning": "enabled"}`))
		for i := range 8 {
			s.Put("many", fmt.Append(nil, "version ", i))
			s.Want(200, put, "/objects/many?bucket=all", fmt.Append(nil, "other ", i))
		}
		s.Put("deleted", []byte("deleted"))
		for range 6 {
			s.Want(204, del, "/objects/deleted", nil)
		}
		s.Want(204, del, "/objects/many?bucket=all", nil)
		numbers := func(query string) (all []int64) {
			for _, v := range workload.List(s.Client, "/versions/", query) {
				all = append(all, v.Version)
			}
			return all
		}
		dry := harness.Decode[wire.Maintenance](t, s.Want(200, post, "/maintain?grace=0s&dryRun", nil))
		require.EqualValues(t, 3+7, dry.Versions)
		s.Want(400, post, "/maintain?grace=0s&dry-run", nil)
		require.Len(t, numbers(""), 8+7)

		report := harness.Decode[wire.Maintenance](t, s.Want(200, post, "/maintain", nil))
		require.Zero(t, report.PurgedBytes)
		require.EqualValues(t, 3*len("version 0"), report.WaitingBytes)
		require.Equal(t, []int64{8, 7, 6, 5, 4}, numbers("prefix=many"))
		require.Equal(t, []int64{7, 6, 5, 4, 3, 1}, numbers("prefix=deleted"))
		require.Zero(t, s.Doss("restore", "deleted").Code)
		require.NoError(t, s.Has("deleted", []byte("deleted")))

		s.Want(204, del, "/objects/deleted", nil)
		require.Zero(t, s.Doss("maintain", "--grace", "0s").Code)
		require.Empty(t, numbers("prefix=deleted"))
		s.Want(404, post, "/restore/deleted", nil)
		require.Len(t, numbers("bucket=all"), 9, "no rule was set for this bucket")
	})
}

func TestAMissedRunIsMadeUpForByOneServer(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		s.Stop()
		store := workload.OpenMetadata(s)
		require.NoError(t, meta.Modify(t.Context(), store, meta.ClusterKey, func(c *meta.Cluster, found bool) (bool, error) {
			c.Created = c.Created.Add(-72 * time.Hour)
			return found, nil
		}))
		require.NoError(t, store.Close())
		s.Start()
		status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return !s.Maintenance.Last.IsZero() })
		require.Equal(t, "04:00:00", status.Maintenance.Next.Local().Format(time.TimeOnly))
		require.WithinRange(t, status.Maintenance.Next, time.Now(), time.Now().Add(25*time.Hour))
		time.Sleep(1500 * time.Millisecond)
		require.Equal(t, 1, logged(s, "maintenance is done"))
	})
}

func TestCrashesAndDeletionsLeaveNothing(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Env: []string{"DOSS_LEASE=2s"}}, func(t *testing.T, s *harness.Store) {
		for round := range 2 {
			load := workload.Start(fmt.Sprint("load", round), 8, s.Client)
			load.Await(t, 50)
			before := s.ShardBytes()
			never, gate := io.Pipe()
			go s.Send(put, "/objects/cut", io.MultiReader(bytes.NewReader(harness.Random(round, 20*common.MiB)), never))
			require.Eventually(t, func() bool { return s.ShardBytes() > before+20*common.MiB }, time.Minute, 10*time.Millisecond)
			s.Kill()
			load.Stop()
			require.NoError(t, gate.CloseWithError(io.ErrClosedPipe))
			s.Start()
		}
		workload.Each(t, workload.List(s.Client, "/objects/", ""), func(v wire.Version) error { return s.Try(del, harness.Object(v.Name), nil).Is(204) })
		report := workload.Maintain(s.Client)
		require.Empty(t, s.ShardFiles())
		require.Positive(t, report.FreedBytes)
		require.Equal(t, wire.Usage{}, workload.AwaitStatus(s, promptly, workload.Settled).Usage)
	})
}

func TestCompactionFreesWhatSmallObjectsLeft(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		const count, size = 1500, 4 * common.KiB
		var kept, doomed []workload.Object
		for i, o := range workload.Series("o", count, size) {
			if i%10 == 0 {
				kept = append(kept, o)
			} else {
				doomed = append(doomed, o)
			}
		}
		workload.Put(s.Client, workload.Series("o", count, size)...)
		// An unfinished upload in the same chunks moves with them.
		data := harness.Random(1, 2*size)
		location := s.Want(201, post, "/objects/resumed", nil, "Size", fmt.Sprint(len(data)), "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
		s.Want(204, put, location, data[:size])
		workload.Delete(s.Client, doomed...)
		before := s.ShardBytes()
		report := workload.Maintain(s.Client)
		require.LessOrEqual(t, s.ShardBytes(), int64(2*len(kept)*size*6/4))
		require.InEpsilon(t, before-s.ShardBytes(), report.FreedBytes, 0.02)
		require.EqualValues(t, len(doomed)*size, report.PurgedBytes)
		workload.Check(s.Client, kept...)
		s.Want(200, put, location, data[size:], "Range", fmt.Sprintf("bytes=%d-", size))
		require.NoError(t, s.Has("resumed", data))
	})
}

func TestMaintenanceWithNoGraceLosesNothingBesideTraffic(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Env: []string{"DOSS_LEASE=1s"}}, func(t *testing.T, s *harness.Store) {
		clients := workload.Clients(s)
		load := workload.Start("load", 4, clients...)
		var runs atomic.Int64
		var stop atomic.Bool
		var wg sync.WaitGroup
		defer wg.Wait()
		defer stop.Store(true)
		for _, c := range clients {
			wg.Go(func() {
				for !stop.Load() {
					if c.Try(post, "/maintain?grace=0s", nil).Is(200) == nil {
						runs.Add(1)
					}
				}
			})
		}
		awaitRuns := func(n int64) {
			want := runs.Load() + n
			require.Eventually(t, func() bool { return runs.Load() >= want }, 2*time.Minute, 20*time.Millisecond)
		}
		awaitRuns(2)
		for _, api := range s.APIs {
			api.Signal(syscall.SIGSTOP)
			if len(s.APIs) > 1 {
				awaitRuns(1) // the other takes its chunks, and collects them
			} else {
				time.Sleep(2 * time.Second)
			}
			api.Signal(syscall.SIGCONT)
			load.Await(t, 100)
		}
		awaitRuns(1)
		stop.Store(true)
		wg.Wait()
		load.Verify(s.Client)
		workload.Audit(s)
	})
}
