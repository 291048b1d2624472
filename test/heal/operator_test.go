package heal

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestForgettingTheDisksChangesNothing(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Put("o", []byte("data"))
	s.Stop()
	putBack := workload.Pull(s, s.Disks...)
	s.APIs[0].Start()
	require.NotZero(t, s.APIs[0].Wait())
	require.Contains(t, s.APIs[0].Output(), "last seen in "+s.Disks[0])
	require.NoDirExists(t, s.Disks[0])
	putBack()
	s.Start()
	require.NoError(t, s.Has("o", []byte("data")))
}

func TestADiskRemovedByForceIsStillMissed(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, fixed(0))
	s.Put("o", []byte("data"))
	workload.Pull(s, s.Disks[0])
	workload.AwaitStatus(s, promptly, workload.Offline(1))
	s.Want(200, del, "/disks/"+url.PathEscape(s.Disks[0])+"?force", nil)
	status := harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil))
	require.Equal(t, wire.Degraded, status.Health)
	require.Equal(t, parity()-1, status.SurvivesDisks)
	s.AddDisk()
	require.Equal(t, parity(), workload.AwaitStatus(s, time.Minute, workload.Settled).SurvivesDisks)
}

func TestShardsFollowANewWeight(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, spare(1))
	objects := spread(s, 12)
	require.NotEmpty(t, s.ShardFiles(s.Disks[0]))
	light := s.DataServers[0]
	light.Stop()
	light.Env = append(slices.Clone(light.Env), "DOSS_WEIGHT=0.000000001")
	s.Start()
	harness.Eventually(t, time.Minute, func() error {
		if left := s.ShardFiles(s.Disks[0]); len(left) > 0 {
			return fmt.Errorf("%d shards are left", len(left))
		}
		return nil
	})
	proveWhole(s, objects, s.Disks[1], s.Disks[2])
}

func TestTheSnapshotIsKeptWhileTooFewDisksTakeWrites(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, spare(0, fmt.Sprint("DOSS_WRITE_QUORUM=", harness.Geometry().Data+1)))
	before := workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return !s.Journal.Snapshot.IsZero() }).Journal.Snapshot
	workload.Pull(s, s.Disks[:parity()]...)
	workload.AwaitStatus(s, promptly, workload.Offline(parity()))
	workload.Maintain(s.Client)
	require.Equal(t, before, harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil)).Journal.Snapshot)
}

func TestAnUploadWhoseFirstPiecesAreLostIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	data := harness.Random(1, 5000)
	location := s.Want(201, post, "/objects/o", nil, "Size", "5000", "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
	s.Want(204, put, location, data[:1234])
	s.Stop()
	for _, file := range s.ShardFiles(s.Disks[:parity()+1]...) {
		require.NoError(t, os.Remove(file))
	}
	s.Start()
	workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return s.Chunks.Unreadable == 1 })
	harness.Eventually(t, promptly, func() error {
		reply := s.Try(put, location, data[1234:], "Range", "bytes=1234-")
		require.Contains(t, string(reply.Body), "earlier pieces")
		return reply.Is(404)
	})
	s.Want(404, get, "/objects/o", nil)
}

func TestABlankDiskIsNotHealthyBeforeItIsRefilled(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Put("k", []byte("data"))
	s.Stop()
	workload.Empty(s, s.Disks[0])
	s.Launch()
	workload.AwaitStatus(s, time.Minute, func(status wire.Status) bool { return status.Health == wire.Healthy })
	require.NotEmpty(t, s.ShardFiles(s.Disks[0]))
}
