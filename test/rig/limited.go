package rig

import (
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Limited makes each disk's directory a filesystem of its own with a capacity. The metadata's has no limit.
// It counts the files as they are, so it can be put on what a crash has left.
type Limited struct {
	vfs.FS
	// Capacity is that of the first disk.
	Capacity int64
	// mu keeps two writes from taking the same room.
	mu sync.Mutex
}

// CapacityOf returns a disk's capacity. Each has a byte more than the one before, since the store takes filesystems
// that it cannot name for one if their capacities are equal.
func (l *Limited) CapacityOf(dir string) int64 {
	i, _ := strconv.ParseInt(strings.TrimPrefix(dir, diskPrefix), 10, 64)
	return l.Capacity + i
}

// Used adds up the files in a directory whose names have a suffix.
func (l *Limited) Used(dir, suffix string) (used int64) {
	names, _ := l.List(dir) // one that is missing holds nothing
	for _, name := range names {
		if info, err := l.Stat(l.PathJoin(dir, name)); err == nil && strings.HasSuffix(name, suffix) {
			used += info.Size()
		}
	}
	return used
}

// GetDiskUsage implements vfs.FS.
func (l *Limited) GetDiskUsage(dir string) (vfs.DiskUsage, error) {
	if !strings.HasPrefix(dir, diskPrefix) {
		return l.FS.GetDiskUsage(dir)
	}
	capacity := l.CapacityOf(dir)
	used := min(l.Used(dir, ""), capacity)
	return vfs.DiskUsage{TotalBytes: uint64(capacity), UsedBytes: uint64(used), AvailBytes: uint64(capacity - used)}, nil
}

// Create implements vfs.FS.
func (l *Limited) Create(path string, c vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := l.FS.Create(path, c)
	return l.limit(path, file), err
}

// OpenReadWrite implements vfs.FS.
func (l *Limited) OpenReadWrite(path string, c vfs.DiskWriteCategory, o ...vfs.OpenOption) (vfs.File, error) {
	file, err := l.FS.OpenReadWrite(path, c, o...)
	return l.limit(path, file), err
}

func (l *Limited) limit(path string, file vfs.File) vfs.File {
	if file == nil || !strings.HasPrefix(path, diskPrefix) {
		return file
	}
	return &limitedFile{File: file, fs: l, dir: l.PathDir(path)}
}

type limitedFile struct {
	vfs.File
	fs  *Limited
	dir string
	// position is where Write goes on.
	position int64
}

func (f *limitedFile) Write(p []byte) (int, error) {
	n, err := f.writeUpTo(f.position+int64(len(p)), func() (int, error) { return f.File.Write(p) })
	f.position += int64(n)
	return n, err
}

func (f *limitedFile) WriteAt(p []byte, offset int64) (int, error) {
	return f.writeUpTo(offset+int64(len(p)), func() (int, error) { return f.File.WriteAt(p, offset) })
}

func (f *limitedFile) writeUpTo(end int64, write func() (int, error)) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	if growth := end - info.Size(); growth > 0 && f.fs.Used(f.dir, "")+growth > f.fs.CapacityOf(f.dir) {
		return 0, syscall.ENOSPC
	}
	return write()
}
