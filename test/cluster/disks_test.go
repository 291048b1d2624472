package cluster

import (
	"fmt"
	"net/http"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/wire"
)

func TestReadsGoAroundTwoDataServers(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	stored := fill(s.Client, 1)
	// Every disk takes its turn, so that data shards are among those lost.
	for pair, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL, syscall.SIGSTOP} {
		lost := s.DataServers[2*pair:][:2]
		for _, p := range lost {
			p.Signal(signal)
		}
		for _, api := range s.APIs {
			for name, data := range stored {
				started := time.Now()
				require.NoError(t, s.At(api.URL).Has(name, data), signal)
				require.Less(t, time.Since(started), 5*time.Second, signal)
			}
		}
		for _, p := range lost {
			awaitState(s, p, wire.DiskOffline)
		}
		stored.check(s)
		for _, p := range lost {
			p.Signal(syscall.SIGCONT)
		}
		s.Start()
	}
}

func TestWritesGoOnWithoutOneDataServer(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	const half = 8 * common.MiB
	data, upload := harness.Random(1, 2*half), startSending(s.Client, "/objects/in-flight")
	upload.send(t, data[:half])
	awaitShardBytes(s, half)
	load := startLoad(t, s)
	s.DataServers[0].Kill()
	upload.send(t, data[half:])
	require.NoError(t, upload.Close())
	require.NoError(t, (<-upload.reply).Is(http.StatusOK))
	require.Empty(t, finish(s, load))

	// What was acknowledged on five disks survives the loss of another.
	s.DataServers[1].Kill()
	require.NoError(t, s.Has("in-flight", data))
	load.Verify(s.Client)
}

func TestWritesGoOnWithOneDataServerFrozen(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	load := startLoad(t, s)
	s.DataServers[0].Signal(syscall.SIGSTOP)
	awaitState(s, s.DataServers[0], wire.DiskOffline)
	load.Await(t, progress)
	s.DataServers[0].Signal(syscall.SIGCONT)
	awaitState(s, s.DataServers[0], wire.DiskOnline)
	require.Empty(t, finish(s, load))
}

func TestNewChunksAvoidDeadAndFullDisks(t *testing.T) {
	t.Parallel()
	s := harness.NewCluster(t, harness.Options{Disks: 8})
	dead, full := s.DataServers[0], s.DataServers[1]
	full.Args = append(full.Args, "--min-free", "1000TiB")
	s.Start()
	awaitState(s, full, wire.DiskFull)
	dead.Kill()
	awaitState(s, dead, wire.DiskOffline)
	for seed, api := range s.APIs {
		for name, data := range fill(s.At(api.URL), seed) {
			if len(data) == 0 {
				continue
			}
			for _, shard := range shards(s.Client, name) {
				require.Equal(t, wire.ShardOK, shard.State)
				require.NotContains(t, []string{dead.URL, full.URL}, shard.Address)
			}
		}
	}
}

func TestNewDataServerGetsChunksWithinFiveSeconds(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	s.Env = append(s.Env, "DOSS_WEIGHT=1000000") // for the new ones: it puts them in every chunk
	seed := 0
	// First only new chunks count. Then the chunks that are open must make way too, which rebalancing sees to.
	for _, rebalancing := range []string{"pause", "resume"} {
		s.Want(http.StatusNoContent, http.MethodPost, "/rebalance/"+rebalancing, nil)
		s.AddDisk()
		fresh := s.DataServers[len(s.DataServers)-1]
		// Rebalancing first moves older chunks, which takes as long as the machine makes it.
		patience := time.Minute
		if rebalancing == "pause" {
			time.Sleep(time.Until(loggedAt(t, fresh, "msg=serving").Add(5 * time.Second)))
			patience = 0
		}
		for _, api := range s.APIs {
			harness.Eventually(t, patience, func() error {
				seed++
				s.At(api.URL).Put("new", harness.Random(seed, 1000))
				if !slices.ContainsFunc(shards(s.At(api.URL), "new"), func(at wire.Shard) bool { return at.Address == fresh.URL }) {
					return fmt.Errorf("%s does not write to %s", api.Name, fresh.Name)
				}
				return nil
			})
		}
	}
}

func TestThreeHostsOfTwoDisksSurviveTheLossOfOne(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{DisksPerHost: 2})
	stored := fill(s.Client, 1)
	for host := range 3 {
		s.DataServers[2*host].Kill()
		s.DataServers[2*host+1].Kill()
		stored.check(s)
		s.Start()
	}
}

func TestDiskKeepsItsIdentityAtAnotherAddress(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	stored, store := fill(s.Client, 1), openMetadata(t, s)
	for _, p := range s.DataServers[:3] {
		p.Stop()
		address := harness.FreeAddress(t)
		setFlag(p, "--listen", address)
		p.URL, p.Args = "http://"+address, append(p.Args, "--zone", "east", "--weight", "7")
		p.Start()
		awaitState(s, p, wire.DiskOnline)
	}
	stored.check(s)
	disks, err := meta.All[meta.Disk](t.Context(), store, meta.Range{})
	require.NoError(t, err)
	require.Len(t, disks, 6)
	for _, disk := range disks {
		require.Equal(t, disk.Host <= "host3", disk.Zone == "east" && disk.Weight == 7, disk)
	}
}
