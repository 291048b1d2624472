package embedded

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"doss/common"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// compaction is the category under which Pebble creates a compaction's tables.
	compaction vfs.DiskWriteCategory = "pebble-compaction"
	// compactionPause is the wait after a compaction has failed. Pebble itself would try again at once.
	compactionPause = time.Second
	// preallocationRoom is the least free space in which files are preallocated.
	preallocationRoom = 128 * common.MiB
)

// breaker is the filesystem of one opening of Pebble, which ends the process if it cannot write its log or manifest
// and spins if it cannot write a table.
//
// The first such failure trips the breaker, for good. The directory then stays as a crash would have left it, while
// Pebble is told that all is well and keeps its new files in memory. So it can still be read, but a commit is
// durable only if the breaker is found untripped after it.
type breaker struct {
	vfs.FS
	memory *vfs.MemFS

	cause atomic.Pointer[error]
	// changing is held, shared, by each change to the directory.
	changing sync.RWMutex
	// setback is the last failure of a compaction, which Pebble can undo and which therefore trips nothing.
	setback atomic.Pointer[setback]
	// stalled says that a commit waits for a flush or a compaction, so that neither may fail.
	stalled atomic.Bool
	closing chan struct{}

	mu sync.Mutex
	// sharing puts off the removal of tables, which an earlier opening still reads. obsolete has their names.
	sharing  bool
	obsolete []string
}

type setback struct {
	err error
	at  time.Time
}

func newBreaker(fs vfs.FS) *breaker {
	return &breaker{FS: fs, memory: vfs.NewMem(), closing: make(chan struct{})}
}

// tripped returns the failure that tripped the breaker, or nil.
func (b *breaker) tripped() error {
	if cause := b.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

func (b *breaker) trip(cause error) { b.cause.CompareAndSwap(nil, &cause) }

// starved returns the failure of compactions while they keep failing.
func (b *breaker) starved() error {
	if last := b.setback.Load(); last != nil && time.Since(last.at) < 3*compactionPause {
		return last.err
	}
	return nil
}

// change changes the directory unless the breaker has tripped, and trips it if that fails.
func (b *breaker) change(do func() error) error { return b.attempt(false, do) }

func (b *breaker) attempt(compacting bool, do func() error) error {
	b.changing.RLock()
	defer b.changing.RUnlock()
	if err := b.tripped(); err != nil {
		return err
	}
	err := do()
	if err != nil && compacting && !b.stalled.Load() {
		b.setback.Store(&setback{err, time.Now()})
	} else if err != nil {
		b.trip(err)
	}
	return err
}

// settle waits for the changes that began before the breaker tripped.
func (b *breaker) settle() {
	b.changing.Lock()
	defer b.changing.Unlock()
}

func isTable(name string) bool { return filepath.Ext(name) == ".sst" }

func (b *breaker) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	compacting := category == compaction
	if compacting && (b.tripped() != nil || b.starved() != nil) {
		select {
		case <-time.After(compactionPause):
		case <-b.closing:
		}
	}
	return b.create(name, compacting, func() (vfs.File, error) { return b.FS.Create(name, category) })
}

func (b *breaker) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return b.create(name, false, func() (vfs.File, error) { return b.FS.ReuseForWrite(old, name, category) })
}

func (b *breaker) create(name string, compacting bool, create func() (vfs.File, error)) (vfs.File, error) {
	f := &breakerFile{breaker: b, name: name, compacting: compacting}
	err := b.attempt(compacting, func() (err error) {
		f.File, err = create()
		return err
	})
	switch {
	case err == nil:
		return f, nil
	case b.tripped() == nil || compacting && !b.stalled.Load():
		return nil, err // a compaction may be too large for memory
	}
	return b.memory.Create(b.PathBase(name), vfs.WriteCategoryUnspecified)
}

func (b *breaker) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	if f, err := b.memory.Open(b.PathBase(name)); err == nil {
		return f, nil
	}
	return b.FS.Open(name, options...)
}

func (b *breaker) Stat(name string) (vfs.FileInfo, error) {
	if info, err := b.memory.Stat(b.PathBase(name)); err == nil {
		return info, nil
	}
	return b.FS.Stat(name)
}

func (b *breaker) OpenDir(name string) (vfs.File, error) {
	dir, err := b.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return &breakerFile{File: dir, breaker: b}, nil
}

func (b *breaker) Rename(old, name string) error {
	_ = b.change(func() error { return b.FS.Rename(old, name) }) // the breaker has the error
	return nil
}

func (b *breaker) Remove(name string) error {
	_ = b.memory.Remove(b.PathBase(name)) // it is there only if the breaker has tripped
	b.mu.Lock()
	later := b.sharing && isTable(name)
	if later {
		b.obsolete = append(b.obsolete, name)
	}
	b.mu.Unlock()
	if !later {
		_ = b.change(func() error { // the breaker has the error
			if err := b.FS.Remove(name); !errors.Is(err, os.ErrNotExist) {
				return err
			}
			return nil
		})
	}
	return nil
}

// stopSharing removes the tables that were kept for the earlier opening.
func (b *breaker) stopSharing() {
	b.mu.Lock()
	names := b.obsolete
	b.sharing, b.obsolete = false, nil
	b.mu.Unlock()
	for _, name := range names {
		_ = b.Remove(name) // always nil
	}
}

// Lock locks nothing: the Store holds the lock across its openings.
func (b *breaker) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// breakerFile is a file or directory on the real filesystem.
type breakerFile struct {
	vfs.File
	breaker    *breaker
	name       string
	compacting bool
}

// change hides a failure, unless the file is a table: that would be read later, and Pebble can write it again.
func (f *breakerFile) change(do func() error) error {
	err := f.breaker.attempt(f.compacting, do)
	if err == nil || !isTable(f.name) {
		return nil
	}
	_ = f.breaker.FS.Remove(f.name) // no manifest will name it, and its room may be all that there is
	return err
}

func (f *breakerFile) Write(p []byte) (int, error) {
	err := f.change(func() error {
		_, err := f.File.Write(p)
		return err
	})
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *breakerFile) Sync() error { return f.change(f.File.Sync) }

func (f *breakerFile) SyncData() error { return f.change(f.File.SyncData) }

func (f *breakerFile) SyncTo(length int64) (full bool, err error) {
	err = f.change(func() (err error) {
		full, err = f.File.SyncTo(length)
		return err
	})
	return full, err
}

// Preallocate trips nothing, since Pebble does without. It is skipped on a filesystem that is short of space, where a
// new log would take at once the room that commits need.
func (f *breakerFile) Preallocate(offset, length int64) error {
	if err := f.breaker.tripped(); err != nil {
		return err
	}
	if usage, err := f.breaker.GetDiskUsage(f.breaker.PathDir(f.name)); err == nil && int64(usage.AvailBytes) < preallocationRoom {
		return nil
	}
	return f.File.Preallocate(offset, length)
}

func (f *breakerFile) Close() error {
	if err := f.File.Close(); err != nil {
		return f.change(func() error { return err })
	}
	return nil
}
