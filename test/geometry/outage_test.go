package geometry

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// interrupted uploads an object, and has something happen once a good part of it is on the disks.
func interrupted(s *harness.Store, o workload.Object, happen func()) {
	s.T.Helper()
	data, before := o.Data(), s.ShardBytes()
	rest, gate := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- s.Send(put, harness.Object(o.Name), io.MultiReader(bytes.NewReader(data[:o.Size/2]), rest)).Is(200)
	}()
	require.Eventually(s.T, func() bool { return s.ShardBytes() > before+int64(o.Size)/4 }, time.Minute, 10*time.Millisecond)
	happen()
	_, err := gate.Write(data[o.Size/2:])
	require.NoError(s.T, errors.Join(err, gate.Close(), <-done))
}

func TestThreeHostsServeWithAnyOneKilledOrFrozen(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{DisksPerHost: 2})
	stored := workload.Assorted("before")
	workload.Put(s.Client, stored...)
	signals := []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP}
	if harness.Long() {
		signals = slices.Repeat(signals, 3) // each for each host
	}
	for round, signal := range signals {
		host := round % 3
		servers := s.DataServers[2*host:][:2]
		load, large := workload.Start(fmt.Sprint("load", round), 2, s.Client), workload.Series(fmt.Sprint("large", round), 1, 12*common.MiB)
		interrupted(s, large[0], func() {
			for _, p := range servers {
				p.Signal(signal)
			}
		})
		during := workload.Assorted(fmt.Sprint("during", round))
		workload.Put(s.Client, during...)
		workload.Check(s.Client, stored...)
		load.Await(t, 20)
		load.Verify(s.Client)
		require.Empty(t, load.Failures())
		workload.AwaitStatus(s, promptly, workload.Offline(2))
		require.Contains(t, s.Doss("status").Stdout, "new data is written at 2+2")

		during = append(during, large...)
		putBack := workload.Pull(s, s.Disks[(2*host+2)%6])
		workload.AwaitStatus(s, promptly, workload.Offline(3))
		workload.Check(s.Client, during...)
		putBack()
		for _, p := range servers {
			if signal == syscall.SIGSTOP {
				p.Signal(syscall.SIGCONT)
			} else {
				p.Wait()
			}
		}
		s.Start()
		require.Equal(t, 1, awaitGeometry(s, 4, 2).Survives)
		stored = append(stored, large...)
	}
	workload.Check(s.Client, stored...)
	workload.Audit(s)
}

func TestAMirrorGoesOnWithEitherDiskGone(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 2, Env: []string{"DOSS_REPLACE_AFTER=1s"}})
	stored := workload.Assorted("before")
	workload.Put(s.Client, stored...)
	for i, disk := range s.Disks {
		var putBack func()
		during := slices.Concat(workload.Series(fmt.Sprint("large", i), 1, 8*common.MiB), workload.Assorted(fmt.Sprint("during", i)))
		interrupted(s, during[0], func() { putBack = workload.Pull(s, disk) })
		workload.Put(s.Client, during[1:]...)
		stored = append(stored, during...)
		workload.Check(s.Client, stored...)

		// Neither a duplicate nor compaction gives up the copy that the absent disk has.
		chunk := func() string {
			return harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+stored[0].Name, nil)).Chunks[0].ID
		}
		before := chunk()
		s.Put(fmt.Sprint("duplicate", i), stored[0].Data())
		workload.Maintain(s.Client)
		require.Equal(t, before, chunk())

		// However long the disk is away, the store does not pass for one of a single disk.
		status := workload.AwaitStatus(s, promptly, func(s wire.Status) bool {
			return slices.ContainsFunc(s.Disks, func(d wire.Disk) bool { return !d.AwaySince.IsZero() && time.Since(d.AwaySince) > time.Second })
		})
		require.Equal(t, wire.Critical, status.Health)
		require.Empty(t, status.Unwritable)
		s.Want(409, put, "/drains/"+status.Disks[1-i].ID, nil)
		require.Contains(t, string(s.Want(409, put, "/drains/"+status.Disks[i].ID, nil).Body), "no redundancy")
		putBack()
		awaitGeometry(s, 1, 1)
	}
	workload.Audit(s)
}

func TestDecayOnOneDiskIsNamedAndNeverServed(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	objects := slices.Concat(workload.Series("small", 3, 20_000), workload.Series("large", 2, 3*common.MiB))
	for _, o := range objects {
		workload.Put(s.Client, o)
	}
	s.Stop()
	file := s.ShardFiles()[0]
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	data[30_000] ^= 1
	data[len(data)-common.MiB] ^= 1
	require.NoError(t, errors.Join(os.WriteFile(file, data, 0o600), os.Chtimes(file, time.Time{}, time.Now().Add(-time.Hour))))
	s.Start()

	damaged := []workload.Object{objects[4], objects[1]}
	require.Contains(t, string(s.Want(500, get, harness.Object(objects[1].Name), nil).Body), objects[1].Name)
	require.Equal(t, len(damaged), unreadable(s, objects))
	status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Repair.LostVersions > 0 })
	require.Equal(t, []string{"default/" + damaged[0].Name, "default/" + damaged[1].Name}, status.Repair.LostObjects)
	require.Equal(t, wire.Critical, status.Health)

	// The way out is to upload them again.
	workload.Put(s.Client, damaged...)
	workload.Maintain(s.Client)
	awaitGeometry(s, 1, 0)
	workload.Check(s.Client, objects...)
}
