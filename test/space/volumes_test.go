package space

import (
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestSpaceComesBackAfterAnotherFileTookTheReserve(t *testing.T) {
	t.Parallel()
	oneVolume := func(t *testing.T) harness.Options {
		var once sync.Once
		return harness.Options{Place: func(dir string) {
			once.Do(func() { harness.Mount(t, filepath.Dir(dir), 160*common.MiB) })
		}}
	}
	inBothModes(t, oneVolume, func(t *testing.T, s *store) {
		all, volume := s.fill(common.MiB), filepath.Dir(s.Disks[0])
		var usage syscall.Statfs_t
		require.NoError(t, syscall.Statfs(volume, &usage))
		taken := int64(usage.Bavail) * int64(usage.Bsize) * 9 / 10 //nolint:unconvert // the types differ between systems
		require.NoError(t, os.WriteFile(filepath.Join(volume, "other"), make([]byte, taken), 0o600))
		s.keepsRefusing()

		// A delete is refused until the server has noticed, and has given up its ballast.
		for _, o := range all {
			harness.Eventually(t, time.Minute, func() error { return s.client(0).Try(del, harness.Object(o.Name), nil).Is(204) })
		}
		added := s.takesAQuarter(nil, common.MiB)
		harness.Eventually(t, time.Minute, func() error { return s.Try(get, "/readyz", nil).Is(200) })
		s.maintain("grace=0s")
		s.holdsLittleBut(added)
		s.looksWell()
		workload.Audit(s.Store)
	})
}

func TestRoomIsWhatObjectsCanUse(t *testing.T) {
	t.Parallel()
	inBothModes(t, disksOf(24*common.MiB, 24*common.MiB, common.GiB), func(t *testing.T, s *store) {
		promised := s.status().Space.RoomBytes
		all := s.fill(common.MiB)
		require.InEpsilon(t, promised, sizeOf(all), 0.1)
		status := workload.AwaitStatus(s.Store, time.Minute, func(status wire.Status) bool { return status.Space.RoomBytes == 0 })
		require.Greater(t, status.Capacity.Free, int64(common.GiB))
		require.Greater(t, status.Space.UnusableBytes, int64(common.GiB))
		require.NotEmpty(t, status.Unwritable)

		s.takesAQuarter(s.thin(all, 60), common.MiB)
		s.looksWell()
	})
}
