package dataserver

import (
	"errors"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
)

// Inspect opens a directory's shard files for reading, with no metadata, as recovery needs to. The disk's ID is zero if
// it has no label. It fails with Conflict if a server is using the disk. Call release when done.
func Inspect(fs vfs.FS, dir string, log *slog.Logger) (d *Disk, release func(), err error) {
	if _, err := fs.Stat(dir); err != nil {
		return nil, nil, err
	}
	d = newDisk(Options{FS: fs, Log: log}, dir)
	found, err := readLabel(fs, dir)
	if errors.Is(err, common.NewerFormat) {
		return nil, nil, err
	}
	if err := d.loadWatermark(found.Cluster); err != nil {
		return nil, nil, err
	}
	// A disk that can only be read cannot be locked, and is good enough.
	if err := d.takeLock(); errors.Is(err, common.Conflict) {
		return nil, nil, err
	}
	d.state.Store(&diskState{label: found})
	return d, d.dropLock, nil
}
