package dataserver

import (
	"os"
	"unsafe"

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

// setDirect turns a file's direct reads and writes on or off, and reports whether it could.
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

// readVector returns how many bytes one read brought, which is less than one if it failed.
func readVector(f vfs.File, parts [][]byte, offset int64) int {
	n, _ := unix.Preadv(int(f.Fd()), parts, offset)
	return n
}

type descriptor interface{ Fd() uintptr }

// mostlyCached reports whether the page cache has at least half of a range, or cannot say. It starts no read.
func mostlyCached(f descriptor, offset int64, length int) bool {
	var stat unix.Cachestat_t
	if unix.Cachestat(uint(f.Fd()), &unix.CachestatRange{Off: uint64(offset), Len: uint64(length)}, &stat, 0) != nil {
		return mostlyResident(f, offset, length)
	}
	return 2*int(stat.Cache)*os.Getpagesize() >= length
}

// mostlyResident is mostlyCached for kernels before 6.5.
func mostlyResident(f descriptor, offset int64, length int) bool {
	page := os.Getpagesize()
	mapped, err := unix.Mmap(int(f.Fd()), offset/int64(page)*int64(page), length, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return true
	}
	defer unix.Munmap(mapped) //nolint:errcheck // it fails only for what is not mapped
	pages, resident := make([]byte, (length+page-1)/page), 0
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), uintptr(length), uintptr(unsafe.Pointer(&pages[0])))
	for _, state := range pages {
		resident += int(state & 1)
	}
	return errno != 0 || 2*resident >= len(pages)
}
