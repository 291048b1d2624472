package geometry

import (
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// survivesExactly takes status at its word: all is readable without so many of the disks, and not without one more.
func survivesExactly(s *harness.Store, objects []workload.Object, disks []string, data, parity int) {
	t := s.T
	t.Helper()
	require.Equal(t, parity, awaitGeometry(s, data, parity).SurvivesDisks)
	for first := range disks {
		putBack := workload.Pull(s, slices.Concat(disks, disks)[first:][:parity]...)
		if first == 0 {
			workload.AwaitStatus(s, promptly, workload.Offline(parity)) // so that no open file serves
		}
		workload.Check(s.Client, objects...)
		if first == 0 {
			putBackLast := workload.Pull(s, disks[parity])
			require.Negative(t, workload.AwaitStatus(s, promptly, workload.Offline(parity+1)).SurvivesDisks)
			require.Positive(t, unreadable(s, objects))
			putBackLast()
		}
		putBack()
		workload.AwaitStatus(s, promptly, workload.Offline(0))
	}
	awaitGeometry(s, data, parity)
}

func filesBytes(s *harness.Store, dir string) (total int64) {
	for _, file := range workload.Files(s, dir) {
		if info, err := os.Stat(file); err == nil {
			total += info.Size()
		}
	}
	return total
}

// intoACluster moves a store of doss up to dataServers, as the manual says.
func intoACluster(t *testing.T, small *harness.Store) *harness.Store {
	small.Stop()
	export := filepath.Join(t.TempDir(), "export")
	large := harness.NewCluster(t, harness.Options{Disks: len(small.Disks)})
	for i, disk := range small.Disks {
		require.NoError(t, os.Rename(disk, large.Disks[i]))
	}
	for _, args := range [][]string{append(small.MetadataFlags(), "meta", "export", export), append(large.MetadataFlags(), "meta", "import", export)} {
		result := harness.Run(t, small.Env, slices.Concat(args[2:], args[:2])...)
		require.Zero(t, result.Code, result.Stderr)
	}
	large.Start()
	return large
}

func TestAStoreGrowsFromOneDiskToAClusterAndShrinksBack(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	objects := slices.Concat(workload.Assorted("o"), workload.Series("small", 200, 4*common.KiB))
	workload.Put(s.Client, objects...)
	status := awaitGeometry(s, 1, 0)
	require.Less(t, float64(filesBytes(s, s.Disks[0])), 1.05*float64(status.Usage.ContentBytes))
	require.Zero(t, s.Doss("status", "--check").Code)
	survivesExactly(s, objects, s.Disks, 1, 0)

	for _, g := range [][2]int{{1, 1}, {2, 1}, {2, 2}, {4, 2}} {
		for len(s.Disks) < g[0]+g[1] {
			s.AddDisk()
		}
		load := workload.Start(filepath.Base(s.Disks[len(s.Disks)-1]), 1, s.Client)
		awaitGeometry(s, g[0], g[1])
		load.Verify(s.Client)
		require.Empty(t, load.Failures())
		survivesExactly(s, objects, s.Disks, g[0], g[1])
	}

	s = intoACluster(t, s)
	workload.Check(s.Client, objects...)
	for _, step := range []struct {
		data, parity int
		warning      string
	}{{3, 2, "from 4+2 to 3+2;"}, {2, 1, "the loss of 1 disk instead of 2"}, {1, 0, "will NOT survive"}} {
		left, said := step.data+step.parity, ""
		for _, disk := range s.Disks[left:] {
			said += s.Doss("disk", "drain", disk).Stderr
		}
		require.Contains(t, said, step.warning)
		for i, disk := range s.Disks[left:] {
			require.Zero(t, s.Doss("disk", "drain", "--wait", disk).Code)
			require.Zero(t, s.Doss("disk", "rm", disk).Code)
			s.DataServers[left+i].Stop()
		}
		s.Disks, s.DataServers = s.Disks[:left], s.DataServers[:left]
		survivesExactly(s, objects, s.Disks, step.data, step.parity)
	}
	require.Contains(t, string(s.Want(409, put, "/drains/"+url.PathEscape(s.Disks[0]), nil).Body), "add a disk first")
	workload.Maintain(s.Client)
	s.Stop()

	// The one disk is all that it takes to have the store again.
	alone := harness.Up(t, harness.Options{Disks: 1})
	alone.Stop()
	alone.LoseMetadata()
	require.NoError(t, os.RemoveAll(alone.Disks[0]))
	require.NoError(t, os.Rename(s.Disks[0], alone.Disks[0]))
	result := alone.Doss(append([]string{"recover", "--disks", alone.Disks[0]}, alone.MetadataFlags()...)...)
	require.Zero(t, result.Code, result.Stderr)
	alone.Start()
	workload.Check(alone.Client, objects...)
	awaitGeometry(alone, 1, 0)
}

func TestAClusterStartsWithOneDataServer(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{Disks: 1})
	objects := workload.Assorted("o")
	workload.Put(s.Client, objects...)
	awaitGeometry(s, 1, 0)
	s.AddDisk()
	s.AddDisk()
	awaitGeometry(s, 2, 1)
	workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return s.Reencoding.DoneBytes == s.Usage.ContentBytes })
	workload.Check(s.Client, objects...)
	workload.Audit(s)
}

func TestADiskThatStaysAwayIsMadeUpForByTheOthers(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_REPLACE_AFTER=1s"}})
	objects := workload.Assorted("o")
	workload.Put(s.Client, objects...)
	putBack := workload.Pull(s, s.Disks[0])
	status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.SurvivesDisks == 2 && s.DataShards == 3 && len(s.Geometries) == 1 })
	require.Equal(t, wire.Degraded, status.Health, "the disk is still missed")
	putBackOthers := workload.Pull(s, s.Disks[1], s.Disks[2])
	workload.Check(s.Client, objects...)
	putBackOthers()
	putBack()
	awaitGeometry(s, 4, 2)
	require.NotContains(t, s.APIs[0].Output(), "level=ERROR")
	workload.Audit(s)
}

// make wide runs whole suites at this geometry.
func TestAStoreIsReencodedToAWideGeometry(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 16})
	objects := workload.Assorted("o")
	workload.Put(s.Client, objects...)
	awaitGeometry(s, 4, 2)
	s.Stop()
	s.APIs[0].Env = slices.Concat(s.Env, harness.Fixed(shard.Geometry{Data: 12, Parity: 4}))
	s.Start()
	require.Equal(t, 4, awaitGeometry(s, 12, 4).SurvivesDisks)

	// One start without the settings weakens nothing that is stored.
	s.Stop()
	s.APIs[0].Env = s.Env
	s.Start()
	require.Zero(t, workload.AwaitStatus(s, promptly, workload.Settled).Reencoding.LeftChunks)
	workload.Pull(s, s.Disks[:4]...)
	workload.Check(s.Client, objects...)
}

func TestChunksWithoutParityDoNotWaitForADiskThatIsAway(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	objects := workload.Assorted("o")
	workload.Put(s.Client, objects...)
	s.Want(204, post, "/rebalance/pause", nil)
	for range 3 {
		s.AddDisk()
	}
	workload.Pull(s, s.Disks[3])
	workload.AwaitStatus(s, promptly, workload.Offline(1))
	s.Want(204, post, "/rebalance/resume", nil)
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.SurvivesDisks == 1 })
	workload.Pull(s, s.Disks[0])
	workload.Check(s.Client, objects...)
}
