// Package dataserver keeps shard files on local disks, registers those disks, and watches and scrubs them.
package dataserver

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	lru "github.com/hashicorp/golang-lru/v2"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
	"doss/utils/durable"
)

// Disk is one directory of shard files. It implements shard.Disk.
type Disk struct {
	fs      vfs.FS
	dir     string
	log     *slog.Logger
	reserve func(capacity int64) int64

	state atomic.Pointer[diskState]
	lock  io.Closer
	// writeFailed is set by a write that fails, and readOnly while a test write does too.
	writeFailed, readOnly atomic.Bool
	// unrecorded is set while damage that was found could not be recorded.
	unrecorded atomic.Bool
	// emptied says that it took the place of another disk, and that the shards which it lacks have not all been found yet.
	emptied atomic.Bool
	// dropped says that the metadata does not list the disk as in use.
	dropped atomic.Bool
	// watermark is as its file has it. raising admits one writer of that at a time.
	watermark atomic.Pointer[common.Watermark]
	raising   sync.Mutex
	// rescan asks the watcher to compare the directory with the metadata.
	rescan chan struct{}

	mu      sync.Mutex
	written map[shard.Name]*writtenFile
	// overtaken has when each file was ordered removed that was not there.
	overtaken *lru.Cache[shard.Name, time.Time]

	reading reading
	bulk    bulk
	// missed has the places that were lately read around the page cache.
	missed  *lru.Cache[place, struct{}]
	buffers buffers.Pool
	ballast ballast
	// siblings are all the disks of its server, itself included.
	siblings []*Disk
}

// diskState is the label that the disk was last attached under, and why it is out of use, if it is.
type diskState struct {
	label  label
	device string
	// filesystem is as in a heartbeat, and withMetadata says that an embedded metadata store is on it too.
	filesystem   string
	withMetadata bool
	fault        error
}

// ID returns the disk's identity. It is zero until the disk has been attached.
func (d *Disk) ID() common.ID { return d.state.Load().label.Disk }

func (d *Disk) path(name shard.Name) string { return d.fs.PathJoin(d.dir, name.String()) }

// classify gives an error from the filesystem the kind that shard.Disk promises.
func (d *Disk) classify(err error) error {
	if err == nil || common.KindOf(err) != common.Internal {
		return err
	}
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return common.Full.Errorf("%w", err)
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE), errors.Is(err, syscall.ENOMEM):
		return common.Unavailable.Errorf("%w", err)
	}
	// A file is to blame only if its disk is not.
	if fault := d.present(); fault != nil {
		return fault
	}
	if errors.Is(err, fs.ErrNotExist) {
		return common.NotFound.Errorf("%w", err)
	}
	return common.Corrupt.Errorf("%w", err)
}

// classifyWrite is classify, and has the next heartbeat find out whether the disk takes writes at all.
func (d *Disk) classifyWrite(err error) error {
	if err = d.classify(err); errors.Is(err, common.Corrupt) {
		d.writeFailed.Store(true)
	}
	return err
}

// testWrite tries a write if one has failed, until one succeeds.
func (d *Disk) testWrite() {
	if !d.writeFailed.Swap(false) && !d.readOnly.Load() || d.present() != nil {
		return
	}
	path := d.fs.PathJoin(d.dir, "probe"+durable.TempSuffix)
	f, err := d.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err == nil {
		_, err = f.Write([]byte{0})
		err = errors.Join(err, f.Sync(), f.Close(), d.fs.Remove(path))
	}
	failed := errors.Is(d.classify(err), common.Corrupt)
	if d.readOnly.Swap(failed) != failed && failed {
		d.log.Warn("the disk can be read and not written", "error", err)
	}
}

// present checks that the directory still is the disk that was attached, and not what an unmount left behind.
func (d *Disk) present() error {
	state := d.state.Load()
	if state.fault != nil {
		return state.fault
	}
	found, err := readLabel(d.fs, d.dir)
	if err == nil && found != state.label {
		err = errors.New("its label has changed")
	}
	if err != nil {
		return d.outOfUse(err)
	}
	return nil
}

// outOfUse keeps only the cause's text. Its kind is about the label, and would be taken for that of a shard.
func (d *Disk) outOfUse(cause error) error {
	return common.Unavailable.Errorf("the disk %s is out of use: %s", d.dir, cause.Error())
}

// Probe implements shard.Disk.
func (d *Disk) Probe(context.Context) (common.Heartbeat, error) {
	beat := common.Heartbeat{Disk: d.ID(), Sent: common.Now(), Watermark: *d.watermark.Load()}
	if err := d.present(); err != nil {
		beat.Fault = err.Error()
	} else {
		state, space := d.state.Load(), d.space()
		beat.Capacity, beat.Free, beat.Reserve, beat.Ballast = space.Capacity, space.Free, space.Reserve, space.Ballast
		beat.Full, beat.ReadOnly = d.room(space, forObjects) < common.MinRoom, d.readOnly.Load()
		beat.Device, beat.Filesystem, beat.Unrecorded = state.device, state.filesystem, d.unrecorded.Load() || d.emptied.Load()
	}
	return beat, nil
}

// ReadAt implements shard.Reader.
func (d *Disk) ReadAt(_ context.Context, name shard.Name, offset int64, buf []byte) (int, error) {
	f, err := d.fs.Open(d.path(name))
	if err != nil {
		return 0, d.classify(err)
	}
	defer f.Close()
	if d.readsDirect(f, name, offset, buf) && d.readDirect(f, buf, offset) {
		return len(buf), nil
	}
	return d.readAt(f, offset, buf)
}

func (d *Disk) readAt(f io.ReaderAt, offset int64, buf []byte) (int, error) {
	n, err := f.ReadAt(buf, offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, d.classify(err)
}

// Size implements shard.Reader.
func (d *Disk) Size(_ context.Context, name shard.Name) (int64, error) {
	info, err := d.fs.Stat(d.path(name))
	if err != nil {
		return 0, d.classify(err)
	}
	return info.Size(), nil
}

// Install implements shard.Keeper.
func (d *Disk) Install(_ context.Context, name shard.Name, length int64, file io.Reader) error {
	return d.unlessOvertaken(name, func() error { return d.install(name, length, file) })
}

func (d *Disk) install(name shard.Name, length int64, file io.Reader) error {
	if err := errors.Join(d.present(), d.checkRoom(accessOf(shard.Header{Name: name}), length)); err != nil {
		return err
	}
	temp := d.fs.PathJoin(d.dir, common.NewID().String()+durable.TempSuffix)
	var left stamp
	err := durable.Replace(d.fs, d.path(name), temp, func(w io.Writer) (err error) {
		if err = d.verify(io.TeeReader(file, w), name, length); err == nil {
			left, err = d.stamp(temp)
		}
		return err
	})
	if err == nil {
		d.track(name, &writtenFile{left: left, finished: true})
		d.reading.closeAll()
	}
	return d.classifyWrite(err)
}

// Remove implements shard.Keeper.
func (d *Disk) Remove(_ context.Context, name shard.Name) error {
	if err := d.present(); err != nil {
		return err
	}
	d.overtaken.Add(name, time.Now())
	found, err := d.unlink(name)
	if found {
		d.overtaken.Remove(name)
	}
	return err
}

// List implements shard.Keeper.
func (d *Disk) List(context.Context) ([]shard.Name, error) {
	files, err := d.fs.List(d.dir)
	var names []shard.Name
	for _, file := range files {
		if name, err := shard.ParseName(file); err == nil {
			names = append(names, name)
		}
	}
	return names, d.classify(err)
}
