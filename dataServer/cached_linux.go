package dataserver

import (
	"golang.org/x/sys/unix"

	"doss/stream/shard"
)

// ReadCached implements shard.Cache.
func (d *Disk) ReadCached(name shard.Name, offset int64, buf []byte) bool {
	if !d.onOS() {
		return false
	}
	fd, err := unix.Openat2(unix.AT_FDCWD, d.path(name), &unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK, Resolve: resolveCached})
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	n, err := unix.Preadv2(fd, [][]byte{buf}, offset, unix.RWF_NOWAIT)
	return err == nil && n == len(buf)
}

// resolveCached is RESOLVE_CACHED: fail rather than wait for the device. Kernels before 5.12 refuse it, which does no harm.
const resolveCached = 0x20
