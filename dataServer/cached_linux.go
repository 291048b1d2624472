package dataserver

import (
	"os"

	"golang.org/x/sys/unix"

	"doss/shard"
)

// ReadCached implements shard.Cache.
func (d *Disk) ReadCached(name shard.Name, offset int64, buf []byte) bool {
	file := d.reading.get(name)
	if file == nil {
		var ok bool
		if file, ok = d.openCached(name); !ok {
			return false
		}
		if !d.reading.keep(name, file) {
			defer file.Close()
		}
	}
	n := 0
	// Control fails if the file has been closed meanwhile, and otherwise holds it open.
	raw, err := file.SyscallConn()
	return err == nil && raw.Control(func(fd uintptr) { n, _ = unix.Preadv2(int(fd), [][]byte{buf}, offset, unix.RWF_NOWAIT) }) == nil && n == len(buf)
}

// Holds implements shard.Cache.
func (d *Disk) Holds(name shard.Name, offset int64, length int) bool {
	file, ok := d.openCached(name)
	if !ok {
		return false
	}
	defer file.Close()
	return mostlyCached(file, offset, length)
}

// openCached opens a file only if the kernel knows its name without asking the device, which may hang.
func (d *Disk) openCached(name shard.Name) (*os.File, bool) {
	if !d.onOS() {
		return nil, false
	}
	fd, err := unix.Openat2(unix.AT_FDCWD, d.path(name), &unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK, Resolve: resolveCached})
	if err != nil {
		return nil, false
	}
	return os.NewFile(uintptr(fd), ""), true
}

// resolveCached is RESOLVE_CACHED: fail rather than wait for the device. Kernels before 5.12 refuse it, which does no harm.
const resolveCached = 0x20
