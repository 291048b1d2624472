package embedded

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
)

type spaceFS struct {
	vfs.FS
	free uint64
}

func (s spaceFS) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: common.GiB, AvailBytes: s.free}, nil
}

type preallocatedFile struct {
	vfs.File
	length int64
}

func (f *preallocatedFile) Preallocate(_, length int64) error {
	f.length += length
	return nil
}

func TestALogDoesNotPreallocateTheLastOfTheSpace(t *testing.T) {
	for free, want := range map[uint64]int64{18 * common.MiB: 0, common.GiB / 2: 9 * common.MiB} {
		file := &preallocatedFile{}
		log := breakerFile{File: file, breaker: newBreaker(spaceFS{vfs.NewMem(), free}), name: "meta/000001.log"}
		require.NoError(t, log.Preallocate(0, 9*common.MiB))
		require.Equal(t, want, file.length)
	}
}
