package geometry

import (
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

// upOn starts doss up on the first n of some filesystems, whose sizes are in MiB. AddDisk brings the others.
func upOn(t *testing.T, n int, sizes ...int) *harness.Store {
	return harness.Up(t, harness.Options{Disks: n, Place: func(dir string) {
		if strings.HasPrefix(filepath.Base(dir), "disk") {
			harness.Mount(t, dir, sizes[0]*common.MiB)
			sizes = sizes[1:]
		}
	}})
}

// fill stores objects until the store refuses one.
func fill(s *harness.Store, prefix string) (objects []workload.Object) {
	for _, o := range workload.Series(prefix, 1000, common.MiB/2) {
		if reply := s.Try(put, harness.Object(o.Name), o.Data()); reply.Status != 200 {
			require.NoError(s.T, reply.Is(507))
			break
		}
		objects = append(objects, o)
	}
	return objects
}

func TestUnequalDisksAreUsedAsFarAsTheParityAllows(t *testing.T) {
	t.Parallel()
	s := upOn(t, 6, 16, 16, 32, 64, 64, 200)
	before := awaitGeometry(s, 4, 2).Space
	require.Greater(t, before.UnusableBytes, int64(80*common.MiB))
	require.Contains(t, before.UnusableReason, s.Disks[5])
	require.Contains(t, s.Doss("status").Stdout, "Unusable")

	objects := fill(s, "o")
	stored := int64(len(objects) * objects[0].Size)
	require.InEpsilon(t, before.RoomBytes, stored, 0.1)
	require.Greater(t, stored, int64(4*16*common.MiB), "which is more than six equal shards would hold")
	status := workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return workload.Settled(s) && s.Reencoding.Waiting != "" })
	require.Equal(t, 2, status.Survives)
	require.Contains(t, status.Reencoding.Waiting, "room")

	// Space comes back although the small disks have none to compact into.
	var kept []workload.Object
	for i, o := range objects {
		if i%3 == 0 {
			kept = append(kept, o)
		} else {
			workload.Delete(s.Client, o)
		}
	}
	workload.Maintain(s.Client)
	again := fill(s, "again")
	require.Greater(t, len(again), len(objects)/2)
	require.Equal(t, 2, workload.AwaitStatus(s, time.Minute, workload.Settled).Survives)
	workload.Scramble(s, s.ShardFiles(s.Disks[4], s.Disks[5])...)
	workload.Check(s.Client, append(kept, again...)...)
}

func TestAFullDiskIsRelievedByNewOnes(t *testing.T) {
	t.Parallel()
	s := upOn(t, 1, 48, 48, 48)
	objects := fill(s, "o")
	s.AddDisk()
	awaitGeometry(s, 1, 1)
	s.AddDisk()
	awaitGeometry(s, 2, 1)
	more := fill(s, "more")
	require.InEpsilon(t, len(objects), len(more), 0.15)

	refusal := s.Want(409, put, "/drains/"+url.PathEscape(s.Disks[0]), nil)
	require.Contains(t, string(refusal.Body), "would shrink to 1+1 and hold about")
	workload.Delete(s.Client, more...)
	workload.Delete(s.Client, objects[:10]...)
	workload.Maintain(s.Client)
	require.Zero(t, s.Doss("disk", "drain", "--wait", s.Disks[0]).Code)
	workload.Check(s.Client, objects[10:]...)
}

func TestASecondDiskThatIsTooSmallDoesNotStopUploads(t *testing.T) {
	t.Parallel()
	s := upOn(t, 1, 200, 80)
	workload.Put(s.Client, workload.Series("o", 70, common.MiB)...)
	s.AddDisk()
	status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Reencoding.Waiting != "" })
	require.Equal(t, wire.Critical, status.Health)
	require.Positive(t, status.Reencoding.DoneBytes)
	workload.Put(s.Client, workload.Series("more", 2, common.MiB)...)
}
