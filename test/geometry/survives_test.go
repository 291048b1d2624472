package geometry

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestAStoreIsAsSafeAsItsWeakestChunksUntilItsNewGeometryHolds(t *testing.T) {
	t.Parallel()
	narrow := harness.Options{Disks: 3, Env: []string{"DOSS_DATA_SHARDS=2", "DOSS_PARITY_SHARDS=1"}}
	harness.InBothModes(t, narrow, func(t *testing.T, s *harness.Store) {
		old := workload.Series("old", 2, 100_000)
		workload.Put(s.Client, old...)
		s.Want(204, post, "/rebalance/pause", nil)
		for range 3 {
			s.AddDisk()
		}
		for _, api := range s.APIs {
			api.Stop()
			api.Env = append(slices.Clone(api.Env), "DOSS_DATA_SHARDS=4", "DOSS_PARITY_SHARDS=2")
		}
		s.Start()
		s.Put("new", []byte("data"))
		status := workload.AwaitStatus(s, time.Minute, workload.Settled)
		out := s.Doss("status").Stdout
		require.Contains(t, out, "survives the loss of 1 more disk")
		require.Contains(t, out, "2+1 and 4+2")
		require.Equal(t, 1, status.SurvivesDisks)
		// The disks of doss up are on one device, and each dataServer claims a host of its own.
		devices := min(len(s.DataServers), 1)
		require.Equal(t, devices, status.Survives)
		require.Equal(t, devices == 0, status.OneDevice)
		require.Contains(t, string(s.Want(200, get, "/metrics", nil).Body), fmt.Sprintf("\ndoss_survivable_failures %d\n", devices))

		require.Contains(t, out, "paused until doss rebalance resume")
		require.Zero(t, s.Doss("rebalance", "resume").Code)
		awaitGeometry(s, 4, 2)
		workload.Check(s.Client, old...)
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.SurvivesDisks == 2 && s.Survives == 2*devices })
	})
}

func TestDirectoriesOnOneDeviceFailTogether(t *testing.T) {
	t.Parallel()
	for perDevice, want := range map[int]wire.Status{3: {Health: wire.Critical}, 2: {Health: wire.Healthy, Survives: 1}} {
		t.Run(fmt.Sprint(perDevice), func(t *testing.T) {
			harness.InBothModes(t, harness.Options{DisksPerHost: perDevice}, func(t *testing.T, s *harness.Store) {
				if len(s.DataServers) == 0 {
					moveToDevices(s, perDevice)
				}
				objects := workload.Series("o", 1, 2*common.MiB)
				workload.Put(s.Client, objects...)
				status := workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return s.Survives == want.Survives && s.Health == want.Health })
				require.Equal(t, 2, status.SurvivesDisks)
				require.False(t, status.OneDevice)
				domains := map[string]int{}
				for _, disk := range status.Disks {
					require.NotEmpty(t, disk.Device)
					domains[disk.Host+" "+disk.Device]++
				}
				require.Len(t, domains, 6/perDevice)
				require.Contains(t, s.Doss("status").Stdout, fmt.Sprint(perDevice, " disks share"))

				workload.Pull(s, s.Disks[:perDevice]...)
				status = workload.AwaitStatus(s, promptly, workload.Offline(perDevice))
				require.Equal(t, want.Survives-1, status.Survives)
				require.Equal(t, wire.Critical, status.Health)
				require.Equal(t, status.Survives == 0, s.Has(objects[0].Name, objects[0].Data()) == nil)
			})
		})
	}
}

// moveToDevices puts each n of the disks on a filesystem of their own, and leaves links where they were.
func moveToDevices(s *harness.Store, n int) {
	s.Stop()
	for disks := range slices.Chunk(s.Disks, n) {
		mount := disks[0] + ".device"
		harness.Mount(s.T, mount, 64*common.MiB)
		for _, disk := range disks {
			moved := filepath.Join(mount, filepath.Base(disk))
			require.NoError(s.T, os.CopyFS(moved, os.DirFS(disk)))
			require.NoError(s.T, os.RemoveAll(disk))
			require.NoError(s.T, os.Symlink(moved, disk))
		}
	}
	s.Start()
}
