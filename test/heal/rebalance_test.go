package heal

import (
	"bytes"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// spread stores objects in at least n chunks with few bytes: uploads that are under way together each borrow their own.
func spread(s *harness.Store, n int) []workload.Object {
	objects := workload.Series("spread", n, common.MiB+1)
	gates, done := make([]*io.PipeWriter, n), make(chan error, n)
	c := s.At(s.APIs[0].URL)
	for i, o := range objects {
		rest, gate := io.Pipe()
		gates[i] = gate
		go func() {
			done <- c.Send(put, harness.Object(o.Name), io.MultiReader(bytes.NewReader(o.Data()), rest)).Is(200)
		}()
	}
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Chunks.Total >= int64(n) })
	for _, gate := range gates {
		require.NoError(s.T, gate.Close())
		require.NoError(s.T, <-done)
	}
	return objects
}

// homes maps each shard, as CHUNK-INDEX, to its file.
func homes(s *harness.Store) map[string]string {
	files := map[string]string{}
	for _, file := range s.ShardFiles() {
		name := filepath.Base(file)
		files[name[:strings.LastIndex(name, "-")]] = file
	}
	return files
}

func awaitSwept(s *harness.Store) {
	s.T.Helper()
	harness.Eventually(s.T, time.Minute, func() error {
		if files, shards := len(s.ShardFiles()), len(homes(s)); files != shards {
			return fmt.Errorf("%d files for %d shards", files, shards)
		}
		return nil
	})
}

func TestANewDiskTakesItsShareAndADrainedOneCanGo(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, spare(2), func(t *testing.T, s *harness.Store) {
		objects := spread(s, 40)
		s.Want(204, post, "/rebalance/pause", nil)
		before := homes(s)
		s.AddDisk()
		added := s.Disks[len(s.Disks)-1]
		s.Stop()
		s.Start()
		load := workload.Start("load", 2, s.Client)
		load.Await(t, 50)
		time.Sleep(2 * time.Second)
		for shard, file := range before {
			require.Equal(t, file, homes(s)[shard], "moved while paused")
		}

		s.Want(204, post, "/rebalance/resume", nil)
		workload.AwaitStatus(s, 2*time.Minute, func(status wire.Status) bool {
			require.Equal(t, parity(), status.SurvivesDisks, "a move lowered redundancy")
			return workload.Settled(status)
		})
		awaitSwept(s)
		// The least that any way to give the new disk these shards must move is just them.
		moved, onNew, after := 0, 0, homes(s)
		for shard, file := range before {
			if after[shard] != file {
				moved++
			}
			if filepath.Dir(after[shard]) == added {
				onNew++
			}
		}
		require.InEpsilon(t, len(before)/len(s.Disks), onNew, 0.49)
		require.LessOrEqual(t, float64(moved), 1.5*float64(onNew))

		drained := url.PathEscape(s.Disks[0])
		s.Want(409, del, "/disks/"+drained, nil)
		s.Want(200, put, "/drains/"+drained, nil)
		harness.Eventually(t, 2*time.Minute, func() error {
			if left := s.ShardFiles(s.Disks[0]); len(left) > 0 {
				return fmt.Errorf("%d shards are left", len(left))
			}
			return s.Try(del, "/disks/"+drained, nil).Is(200)
		})
		load.Verify(s.Client)
		require.Empty(t, load.Failures())
		workload.Pull(s, s.Disks[0])
		require.Len(t, workload.AwaitStatus(s, time.Minute, workload.Settled).Disks, len(s.Disks)-1)
		proveWhole(s, objects, s.Disks[1], added)
	})
}

func TestAFixedGeometryKeepsItsDisks(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, fixed(0))
	require.Contains(t, string(s.Want(409, put, "/drains/"+url.PathEscape(s.Disks[0]), nil).Body), "add a disk first")
	s.Want(404, put, "/drains/nowhere", nil)
}
