package dataserver

import (
	"os"

	"golang.org/x/sys/unix"

	"doss/shard"
)

// ReadCached implements shard.Cache.
func (d *Disk) ReadCached(name shard.Name, offset int64, buf []byte) bool {
	if !d.onOS() {
		return false
	}
	file := d.reading.get(name)
	if file == nil {
		fd, err := unix.Openat2(unix.AT_FDCWD, d.path(name), &unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK, Resolve: resolveCached})
		if err != nil {
			return false
		}
		if file = os.NewFile(uintptr(fd), ""); !d.reading.keep(name, file) {
			defer file.Close()
		}
	}
	n := 0
	// Control fails if the file has been closed meanwhile, and otherwise holds it open.
	raw, err := file.SyscallConn()
	return err == nil && raw.Control(func(fd uintptr) { n, _ = unix.Preadv2(int(fd), [][]byte{buf}, offset, unix.RWF_NOWAIT) }) == nil && n == len(buf)
}

// resolveCached is RESOLVE_CACHED: fail rather than wait for the device. Kernels before 5.12 refuse it, which does no harm.
const resolveCached = 0x20
