package torture

import (
	"bytes"
	"crypto/sha256"
	"io"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
	"doss/wire"
)

// ailing is a store whose disks a test can make misbehave. Its clock is not the real one.
type ailing struct {
	*rig.Rig
	t    *testing.T
	mem  *vfs.MemFS
	hook atomic.Pointer[hook]
	// unreadable, if set, is a file that cannot be opened.
	unreadable atomic.Pointer[string]
	stored     map[string][]byte
}

type unreadableFS struct {
	vfs.FS
	a *ailing
}

func (fs unreadableFS) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	if bad := fs.a.unreadable.Load(); bad != nil && *bad == path {
		return nil, syscall.EACCES
	}
	return fs.FS.Open(path, options...)
}

func withAiling(t *testing.T, disks int, test func(*testing.T, *ailing)) {
	synctest.Test(t, func(t *testing.T) {
		a := &ailing{t: t, mem: vfs.NewMem(), stored: map[string][]byte{}}
		fs := hookedFS{unreadableFS{a.mem, a}, func(op operation) error {
			if h := a.hook.Load(); h != nil {
				return (*h)(op)
			}
			return nil
		}}
		var err error
		a.Rig, err = rig.Start(t.Context(), rig.Options{FS: fs, Disks: disks, Flags: []string{"--replace-after=10s"}})
		require.NoError(t, err)
		defer func() { require.NoError(t, a.Close()) }()
		a.put("first")
		test(t, a)
	})
}

func (a *ailing) on(h hook) { a.hook.Store(&h) }

func (a *ailing) put(name string) {
	a.stored[name] = harness.Random(len(a.stored), 50_000)
	require.NoError(a.t, a.Put(a.t.Context(), name, a.stored[name]))
}

// shardOf returns the directory and the file of one shard of an object.
func (a *ailing) shardOf(name string, i int) (dir, file string) {
	v, err := a.Objects.Stat(a.t.Context(), rig.Named(name))
	require.NoError(a.t, err)
	chunks, err := a.Objects.Chunks(a.t.Context(), v)
	require.NoError(a.t, err)
	dir = a.Fleet.Member(chunks[0].Shards[i].Disk).Path
	return dir, dir + "/" + chunks[0].ShardName(i).String()
}

// after scrubs, lets time pass, and returns the status.
func (a *ailing) after(d time.Duration) wire.Status {
	_, err := meta.Ask(a.t.Context(), a.Store, meta.ScrubJob)
	require.NoError(a.t, err)
	time.Sleep(d)
	status, err := a.Reporter.Report(a.t.Context())
	require.NoError(a.t, err)
	return status
}

func states(status wire.Status) map[string]string {
	byPath := map[string]string{}
	for _, disk := range status.Disks {
		byPath[disk.Path] = disk.State
	}
	return byPath
}

func TestADiskThatTurnsReadOnlyIsWrittenAround(t *testing.T) {
	withAiling(t, 7, func(t *testing.T, a *ailing) {
		dir, _ := a.shardOf("first", 0)
		a.on(func(op operation) error {
			if strings.HasPrefix(op.path, dir) {
				return syscall.EROFS
			}
			return nil
		})
		a.put("second")
		status := a.after(time.Minute)
		require.Equal(t, wire.DiskReadOnly, states(status)[dir])
		require.Equal(t, wire.Degraded, status.Health)
		require.Equal(t, 2, status.Survives)
		a.hook.Store(nil)
		require.Equal(t, wire.Healthy, a.after(time.Minute).Health)
	})
}

func TestAFileThatCannotBeOpenedIsReplaced(t *testing.T) {
	withAiling(t, 6, func(t *testing.T, a *ailing) {
		_, file := a.shardOf("first", 5)
		a.unreadable.Store(&file)
		a.on(func(op operation) error {
			if op == (operation{"rename", file}) {
				a.unreadable.Store(nil)
			}
			return nil
		})
		status := a.after(time.Minute)
		require.Nil(t, a.unreadable.Load())
		require.False(t, status.Scrub.Running)
		require.Equal(t, wire.Healthy, status.Health)
	})
}

func TestARepairThatHangsDoesNotHoldUpTheNext(t *testing.T) {
	withAiling(t, 6, func(t *testing.T, a *ailing) {
		var hung atomic.Bool
		release := make(chan struct{})
		defer close(release)
		a.on(func(op operation) error {
			if op.verb == "write" && strings.HasSuffix(op.path, "-tmp") && !hung.Swap(true) {
				<-release
			}
			return nil
		})
		_, file := a.shardOf("first", 0)
		require.NoError(t, a.mem.Remove(file))
		require.Equal(t, wire.Healthy, a.after(6*time.Minute).Health)
		require.True(t, hung.Load())
	})
}

func TestObjectsLostWithTheirDisksAreNamed(t *testing.T) {
	withAiling(t, 9, func(t *testing.T, a *ailing) {
		for i := range 3 {
			dir, _ := a.shardOf("first", i)
			require.NoError(t, a.mem.RemoveAll(dir))
		}
		require.Equal(t, []string{"default/first"}, a.after(time.Minute).Repair.LostObjects)
	})
}

func TestADrainedDiskThatHadToBeUsedIsDrainedAgain(t *testing.T) {
	withAiling(t, 7, func(t *testing.T, a *ailing) {
		_, err := a.Repairer.Drain(t.Context(), rig.Dir(0), true)
		require.NoError(t, err)
		require.Equal(t, wire.DiskDrained, states(a.after(time.Minute))[rig.Dir(0)])
		_, err = a.Maintainer.Now(t.Context(), 0, false)
		require.NoError(t, err)
		for _, m := range a.Fleet.Members() {
			if m.Path == rig.Dir(1) {
				a.Fleet.Suspect(m.ID)
			}
		}
		a.put("second")
		require.Equal(t, wire.DiskDraining, states(a.after(0))[rig.Dir(0)])
		require.Equal(t, wire.DiskDrained, states(a.after(time.Minute))[rig.Dir(0)])
	})
}

func TestFullDisksKeepTheirReserveForTheLog(t *testing.T) {
	withAiling(t, 6, func(t *testing.T, a *ailing) {
		before := a.after(time.Minute).Journal.Snapshot
		a.mem.TestingSetDiskUsage(vfs.DiskUsage{TotalBytes: 10 * common.GiB, AvailBytes: 200 * common.MiB})
		time.Sleep(time.Minute)
		_, err := a.Objects.Delete(t.Context(), objects.Deletion{Target: rig.Named("first")})
		require.NoError(t, err)
		report, err := a.Maintainer.Now(t.Context(), 0, false)
		require.NoError(t, err)
		require.Positive(t, report.FreedBytes)
		require.Equal(t, before, a.after(0).Journal.Snapshot)
	})
}

// trickle gives 100 KB every 100 ms.
type trickle struct{ io.Reader }

func (r trickle) Read(p []byte) (int, error) {
	time.Sleep(100 * time.Millisecond)
	return r.Reader.Read(p[:min(len(p), 100_000)])
}

func TestTheCheckpointsOfASlowUploadDoNotFragmentIt(t *testing.T) {
	withAiling(t, 6, func(t *testing.T, a *ailing) {
		data := harness.Random(1, 30*common.MiB)
		to := objects.Destination{Bucket: common.DefaultBucket, Name: "slow"}
		progress, err := a.Objects.Begin(t.Context(), objects.Begin{To: to, Size: int64(len(data)), Hash: sha256.Sum256(data), Life: time.Hour})
		require.NoError(t, err)
		_, err = a.Objects.Append(t.Context(), objects.Piece{Upload: progress.ID, Length: -1, Body: trickle{bytes.NewReader(data)}})
		require.NoError(t, err)
		blob, _, err := meta.Get[meta.Blob](t.Context(), a.Store, common.Hash(sha256.Sum256(data)).Hex())
		require.NoError(t, err)
		require.Len(t, blob.Extents, 1)
	})
}
