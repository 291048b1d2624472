package dataserver

import (
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"
)

// startWriteback has the device begin on a file's first bytes, so that the sync to come finds little left to do.
// It promises nothing, and leaves any error for that sync to report.
func startWriteback(f vfs.File, length int64) {
	if fd := f.Fd(); fd != vfs.InvalidFd {
		_ = unix.SyncFileRange(int(fd), 0, length, unix.SYNC_FILE_RANGE_WRITE)
	}
}

// uncache frees the memory that holds a file's first bytes, which must be durable. If it fails, they only stay there.
func uncache(f vfs.File, length int64) { uncacheRange(f, 0, length) }

func uncacheRange(f vfs.File, offset, length int64) {
	if fd := f.Fd(); fd != vfs.InvalidFd {
		_ = unix.Fadvise(int(fd), offset, length, unix.FADV_DONTNEED)
	}
}

// setDirect turns a file's direct reads on or off, and reports whether it could.
func setDirect(f vfs.File, on bool) bool {
	fd := f.Fd()
	if fd == vfs.InvalidFd {
		return false
	}
	flags, err := unix.FcntlInt(fd, unix.F_GETFL, 0)
	if err != nil {
		return false
	}
	if flags &^= unix.O_DIRECT; on {
		flags |= unix.O_DIRECT
	}
	_, err = unix.FcntlInt(fd, unix.F_SETFL, flags)
	return err == nil
}
