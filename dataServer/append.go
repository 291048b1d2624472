package dataserver

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/shard"
	"doss/utils/durable"
)

// writtenFile is a file that we are appending to, or have lately finished.
type writtenFile struct {
	mu sync.Mutex
	// file stays open from a write to its sync: through another descriptor, the sync could miss a write error.
	file     vfs.File
	left     stamp
	used     time.Time
	linked   bool // its name is durable
	finished bool
	parity   bool
	width    int // of its chunk
	access   access
	inBulk   bool  // the cache has gained a whole stripe of it at once since its last sync
	trimmed  int64 // how much of it trimCache has seen
}

// stamp is how we left a file. Any other writer changes it.
type stamp struct{ size, modified int64 }

func (d *Disk) look(path string) (stamp, error) {
	info, err := d.fs.Stat(path)
	if err != nil {
		return stamp{}, err
	}
	return stamp{info.Size(), info.ModTime().UnixNano()}, nil
}

// stamp dates a file that we have just written a little into the past. File times move in ticks of some milliseconds,
// so a stranger's write within the same tick would otherwise leave no trace.
func (d *Disk) stamp(path string) (stamp, error) {
	if d.onOS() {
		_ = os.Chtimes(path, time.Time{}, time.Now().Add(-backdate)) // without it, the stamp is only coarser
	}
	return d.look(path)
}

const (
	backdate      = time.Second
	writebackStep = 512 * common.KiB
)

func (d *Disk) onOS() bool { return d.fs == vfs.Default }

// track replaces what we know of a file, and closes what we had open of it.
func (d *Disk) track(name shard.Name, w *writtenFile) {
	d.mu.Lock()
	old := d.written[name]
	if delete(d.written, name); w != nil {
		w.used = time.Now()
		d.written[name] = w
	}
	d.mu.Unlock()
	if old != nil {
		old.mu.Lock()
		defer old.mu.Unlock()
		old.finish()
	}
}

// locked returns what we know of a file with its lock held, or nil.
func (d *Disk) locked(name shard.Name) *writtenFile {
	d.mu.Lock()
	w := d.written[name]
	d.mu.Unlock()
	if w != nil {
		w.mu.Lock()
	}
	return w
}

func (w *writtenFile) finish() {
	if w.file != nil {
		_ = w.file.Close() // only a sync promises anything
	}
	w.file, w.finished, w.used = nil, true, time.Now()
}

// Create implements shard.Appender.
func (d *Disk) Create(_ context.Context, header shard.Header) error {
	return d.unlessOvertaken(header.Name, func() error { return d.create(header) })
}

func (d *Disk) create(header shard.Header) error {
	access, need := accessOf(header), int64(shard.HeaderSize)
	if access == forObjects {
		need = common.MinRoom
	}
	if err := errors.Join(d.present(), d.checkRoom(access, need)); err != nil {
		return err
	}
	path := d.path(header.Name)
	if _, err := d.fs.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return common.Unavailable.Errorf("%s already exists", path)
	}
	w := &writtenFile{parity: header.Name.Index >= header.Data, width: header.Data + header.Parity, access: access}
	w.mu.Lock()
	defer w.mu.Unlock()
	d.track(header.Name, w)
	var err error
	if w.file, err = d.fs.Create(path, vfs.WriteCategoryUnspecified); err != nil {
		w.file = nil
	} else {
		err = d.write(w, path, header.Encode(), false)
	}
	if err != nil {
		w.finish()
	}
	return d.classifyWrite(err)
}

// Append implements shard.Appender.
func (d *Disk) Append(_ context.Context, name shard.Name, offset int64, cells []byte, sync bool) error {
	w := d.locked(name)
	if w != nil {
		defer w.mu.Unlock()
	}
	if w == nil || w.finished {
		return common.NotFound.Errorf("%s is not open for writing", name)
	}
	if len(cells) > 0 {
		if err := d.checkRoom(w.access, int64(len(cells))); err != nil {
			return err // the file stays open, so that what it already has can be synced
		}
	}
	err := d.appendTo(w, name, offset, cells, sync)
	if err != nil {
		w.finish() // a sync that is tried again can succeed with the data lost
	}
	return d.classifyWrite(err)
}

func (d *Disk) appendTo(w *writtenFile, name shard.Name, offset int64, cells []byte, sync bool) error {
	path := d.path(name)
	found, err := d.look(path)
	if err != nil {
		return err
	}
	if found != w.left || offset != found.size {
		return common.Corrupt.Errorf("%s is not as its writer left it", path)
	}
	if w.file == nil {
		file, err := d.fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
		if err != nil {
			return err
		}
		w.file = file
	}
	if len(cells) > 0 {
		if err := d.write(w, path, cells, sync); err != nil {
			return err
		}
	}
	// In whole steps, so that no page is written twice, or read back to be added to.
	whole := w.left.size / writebackStep * writebackStep
	if !sync {
		if whole > offset {
			startWriteback(w.file, whole)
		}
		return nil
	}
	if err := w.file.SyncData(); err != nil {
		return err
	}
	d.trimCache(w, name, whole)
	if w.linked {
		return nil
	}
	w.linked = true
	return durable.SyncDir(d.fs, d.dir)
}

func (d *Disk) write(w *writtenFile, path string, b []byte, sync bool) (err error) {
	if d.writesDirect(w, b, sync) {
		err = writeDirect(w.file, b, w.left.size)
	} else {
		_, err = w.file.WriteAt(b, w.left.size)
		w.inBulk = w.inBulk || len(b) >= shard.MaxCell
	}
	if err == nil {
		w.left, err = d.stamp(path)
	}
	w.used = time.Now()
	return err
}

// Finish implements shard.Appender.
func (d *Disk) Finish(_ context.Context, name shard.Name) error {
	if w := d.locked(name); w != nil {
		defer w.mu.Unlock()
		w.finish()
	}
	return nil
}

// untouched reports whether we wrote the file lately and nobody has since.
func (d *Disk) untouched(name shard.Name) bool {
	w := d.locked(name)
	if w == nil {
		return false
	}
	defer w.mu.Unlock()
	found, err := d.look(d.path(name))
	return err == nil && found == w.left
}

// closeIdle gives up the descriptors of files that have not been written for a while, whose writers may have crashed,
// and forgets finished files once the watcher has had time to see them.
func (d *Disk) closeIdle(idle time.Duration) {
	d.reading.closeAll()
	d.mu.Lock()
	files := maps.Clone(d.written)
	d.mu.Unlock()
	for name, w := range files {
		w.mu.Lock()
		switch {
		case time.Since(w.used) < idle:
		case w.finished:
			d.mu.Lock()
			if d.written[name] == w {
				delete(d.written, name)
			}
			d.mu.Unlock()
		case w.file != nil:
			err := errors.Join(w.file.SyncData(), w.file.Close())
			w.file, w.finished = nil, err != nil
		}
		w.mu.Unlock()
	}
}
