package heal

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestARemovalThatLosesDataTakesConsentAndDisksThatReturnAreUsed(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, spare(parity()+1), func(t *testing.T, s *harness.Store) {
		objects := workload.Series("o", 10, 3000)
		workload.Put(s.At(s.APIs[0].URL), objects...)
		away := slices.DeleteFunc(slices.Clone(s.Disks), func(disk string) bool { return len(s.ShardFiles(disk)) == 0 })[:parity()+1]
		putBack := workload.Pull(s, away...)
		workload.AwaitStatus(s, promptly, workload.Offline(len(away)))
		for _, disk := range away {
			refused := s.Doss("disk", "rm", "--force", disk)
			require.Equal(t, 5, refused.Code, refused.Stderr)
			require.Regexp(t, `29(\.\d)? KiB of data \(10 versions of objects, such as "default/o000000"\).*--accept-loss`, refused.Stderr)
			require.Zero(t, s.Doss("disk", "rm", "--force", "--accept-loss", disk).Code)
		}
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Repair.LostVersions > 0 })
		workload.Maintain(s.Client)

		putBack()
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool {
			return workload.Settled(s) && s.Repair.LostVersions == 0 && !slices.ContainsFunc(s.Disks, func(d wire.Disk) bool { return d.State == wire.DiskDraining })
		})
		workload.Check(s.Client, objects...)
		for _, p := range s.Servers() {
			require.NotContains(t, p.Output(), "empty the directory")
		}
		workload.Audit(s)
	})
}

func TestTheAdviceOnADeadDiskWorks(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, fixed(0), func(t *testing.T, s *harness.Store) {
		objects := workload.Series("o", 30, 3000)
		workload.Put(s.Client, objects[:10]...)
		left := len(s.Disks) - 1
		dead := s.Disks[left]
		workload.Pull(s, dead)
		workload.AwaitStatus(s, promptly, workload.Offline(1))
		removed := s.Doss("disk", "rm", "--force", dead)
		require.Contains(t, removed.Stdout+removed.Stderr, "Take it out of its server's --disks")
		require.Contains(t, removed.Stderr, "add a disk")
		workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return len(s.Disks) == left })
		workload.Put(s.Client, objects[10:20]...)

		s.Stop()
		if s.Disks = s.Disks[:left]; len(s.DataServers) > 0 {
			s.DataServers = s.DataServers[:left]
		} else {
			s.APIs[0].Args[slices.Index(s.APIs[0].Args, "--disks")+1] = strings.Join(s.Disks, ",")
		}
		s.Start()
		workload.Put(s.Client, objects[20:]...)
		require.Equal(t, wire.Degraded, workload.AwaitStatus(s, promptly, workload.Offline(0)).Health)

		s.AddDisk()
		workload.AwaitStatus(s, time.Minute, workload.Settled)
		proveWhole(s, objects, s.Disks[0], s.Disks[1])
	})
}

func TestWithTooFewDisksAsManyShardsAsFitAreRebuilt(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, fixed(1))
	s.Put("o", []byte("data"))
	holders := slices.DeleteFunc(slices.Clone(s.Disks), func(disk string) bool { return len(s.ShardFiles(disk)) == 0 })
	workload.Pull(s, holders[:2]...)
	workload.AwaitStatus(s, promptly, workload.Offline(2))
	for _, disk := range holders[:2] {
		require.Zero(t, s.Doss("disk", "rm", "--force", disk).Code)
	}
	harness.Eventually(t, time.Minute, func() error {
		if files := s.ShardFiles(); len(files) != harness.Geometry().Width()-1 {
			return fmt.Errorf("the shards are %v", files)
		}
		return nil
	})
}

func TestADiskThatAppearsUnderASecondNameIsNotTakenForACopy(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, spare(1))
	workload.Pull(s, s.Disks[len(s.Disks)-1])
	require.NoError(t, os.Symlink(s.Disks[0], s.Disks[len(s.Disks)-1]))
	require.Eventually(t, func() bool { return strings.Contains(s.APIs[0].Output(), "are one directory") }, promptly, 50*time.Millisecond)
	require.NotContains(t, s.APIs[0].Output(), "empty one of them")
}

func TestTooFewDisksForANewGeometryAreRefused(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 6, Env: harness.Fixed(shard.Geometry{Data: 4, Parity: 2})})
	s.Stop()
	result := harness.Run(t, s.Env, append(s.APIs[0].Args[1:], "--data-shards", "6", "--parity-shards", "2")...)
	require.Contains(t, result.Stderr, "lists 6, and 6+2 shards need 8 or more")
}

func TestADiskThatWasOnlyOutOfReachIsUsedAgain(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, fixed(0))
	s.Put("o", []byte("data"))
	s.DataServers[0].Signal(syscall.SIGSTOP)
	workload.AwaitStatus(s, time.Minute, workload.Offline(1))
	require.Zero(t, s.Doss("disk", "rm", "--force", s.Disks[0]).Code)
	s.DataServers[0].Signal(syscall.SIGCONT)
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool {
		return len(s.Disks) == harness.Geometry().Width() && s.Health == wire.Healthy
	})
}

func TestRemovingAnUnmountedDiskLeavesItsMountPointAlone(t *testing.T) {
	t.Parallel()
	device := t.TempDir()
	s := harness.Up(t, harness.Options{Env: fixed(0).Env, Place: func(dir string) {
		if filepath.Base(dir) == "disk1" {
			harness.Mount(t, dir, 64*common.MiB)
		}
	}})
	objects, disk := workload.Series("o", 20, 3000), s.Disks[0]
	workload.Put(s.Client, objects[:10]...)
	mount := func(args ...string) {
		out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	mount("mount", "--bind", disk, device)
	t.Cleanup(func() { mount("umount", "--lazy", device) })
	mount("umount", "--lazy", disk)
	workload.AwaitStatus(s, promptly, workload.Offline(1))
	require.Zero(t, s.Doss("disk", "rm", "--force", disk).Code)
	s.Stop()
	s.Start()
	workload.Put(s.Client, objects[10:]...)
	require.Empty(t, workload.Files(s, disk))

	mount("mount", "--bind", device, disk)
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool {
		return len(s.Disks) == harness.Geometry().Width() && s.Repair.Backlog == 0 && s.SurvivesDisks == parity()
	})
	workload.Check(s.Client, objects...)
}
