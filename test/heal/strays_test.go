package heal

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// warnings counts how often the servers have logged stray files.
func warnings(s *harness.Store) (n int) {
	for _, p := range s.Servers() {
		n += strings.Count(p.Output(), "found stray shard files")
	}
	return n
}

// plant writes a shard file that has only a header.
func plant(t *testing.T, dir string, cluster common.ID, name shard.Name) string {
	path := filepath.Join(dir, name.String())
	require.NoError(t, os.WriteFile(path, shard.Header{Name: name, Cluster: cluster, Data: 4, Parity: 2}.Encode(), 0o600))
	return path
}

func TestTheFilesOfADiskFromAnOldCopyAreReportedAndRemovedOnRequest(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		doomed, kept := workload.Series("doomed", 4, 300_000), workload.Series("kept", 4, 300_000)
		workload.Put(s.Client, doomed...)
		s.Stop()
		old, putBack := s.ShardFiles(s.Disks[0]), s.CopyDir(s.Disks[0])
		s.Start()
		workload.Delete(s.Client, doomed...)
		workload.Maintain(s.Client)
		workload.Put(s.Client, kept...)
		require.NoFileExists(t, old[0])
		require.Zero(t, warnings(s), "no file is taken for one while it is written or removed")
		s.Stop()
		putBack()
		foreign := plant(t, s.Disks[0], common.NewID(), shard.Name{Chunk: common.NewID()})
		notes := filepath.Join(s.Disks[0], "notes.shard")
		require.NoError(t, os.WriteFile(notes, []byte("mine"), 0o600))
		s.Start()
		require.Eventually(t, func() bool { return warnings(s) == 1 }, time.Minute, 50*time.Millisecond)

		s.Want(http.StatusNoContent, post, "/scrub", nil)
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return workload.Settled(s) && !s.Scrub.Running })
		workload.Maintain(s.Client)
		require.Zero(t, s.Doss("maintain", "--remove-strays", "--dry-run").Code)
		require.FileExists(t, old[0])
		require.Equal(t, 1, warnings(s))

		// One that appears while the disk is in use.
		data, err := os.ReadFile(old[0])
		require.NoError(t, err)
		late := filepath.Join(s.Disks[1], filepath.Base(old[0]))
		require.NoError(t, os.WriteFile(late, data, 0o600))
		require.Eventually(t, func() bool { return warnings(s) == 2 }, time.Minute, 50*time.Millisecond)

		result := s.Doss("maintain", "--remove-strays")
		require.Zero(t, result.Code, result.Stderr)
		for _, file := range append(old, late) {
			require.NoFileExists(t, file)
		}
		require.NoError(t, os.Remove(foreign))
		require.NoError(t, os.Remove(notes))
		workload.Check(s.Client, kept...)
		workload.Audit(s)
		store := workload.OpenMetadata(s)
		defer func() { require.NoError(t, store.Close()) }()
		strays, err := meta.CountStrays(t.Context(), store)
		require.NoError(t, err)
		require.Empty(t, strays)
	})
}
