package dataserver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/moby/sys/mountinfo"

	"doss/common"
	"doss/meta"
	"doss/utils/durable"
	"doss/utils/loop"
)

const lockFile = "doss-disk.lock"

// attach makes the directory a registered disk and puts it to use. It fails with Conflict where only the operator can help.
func (s *Server) attach(ctx context.Context, d *Disk, create bool) error {
	if err := s.options.checkOwner(d.dir, s.cluster.ID); err != nil {
		return err
	}
	if err := s.checkDistinct(d); err != nil {
		return err
	}
	if err := d.loadWatermark(s.cluster.ID); err != nil {
		return err
	}
	s.store.Observe(*d.watermark.Load()) // so that registering it compares the metadata with it
	found, err := readLabel(d.fs, d.dir)
	if isBlank(err) {
		found, err = s.label(ctx, d, create)
	} else if err == nil {
		// Nobody can write to a read-only filesystem, so it needs no lock.
		if err = d.takeLock(); errors.Is(err, syscall.EROFS) {
			err = nil
			d.writeFailed.Store(true)
		}
	}
	if err != nil {
		return err
	}
	if err := s.register(ctx, d, found); err != nil {
		return err
	}
	files, err := d.fs.List(d.dir)
	if err != nil {
		return err
	}
	for _, file := range files {
		if strings.HasSuffix(file, durable.TempSuffix) {
			_ = d.fs.Remove(d.fs.PathJoin(d.dir, file)) // it only wastes space
		}
	}
	state := &diskState{label: found, device: d.device(), filesystem: s.options.filesystemOf(d.dir)}
	state.withMetadata = s.options.MetadataDir != "" && s.options.filesystemOf(s.options.MetadataDir) == state.filesystem
	d.state.Store(state)
	loop.Signal(d.rescan)
	return nil
}

// isBlank takes the error of readLabel.
func isBlank(err error) bool {
	return errors.Is(err, common.NotFound) || errors.Is(err, common.Corrupt)
}

// checkDistinct refuses a directory that is in use under another name.
func (s *Server) checkDistinct(d *Disk) error {
	own, err := os.Stat(d.dir)
	if err != nil || !d.onOS() {
		return nil
	}
	for _, other := range s.disks {
		if info, err := os.Stat(other.dir); err == nil && other != d && other.state.Load().fault == nil && os.SameFile(own, info) {
			return fmt.Errorf("it and %s are one directory: take one of the two names out of --disks, and delete nothing", other.dir)
		}
	}
	return nil
}

// label gives a blank directory the identity of the disk that was registered at its path, or a new one.
func (s *Server) label(ctx context.Context, d *Disk, create bool) (label, error) {
	registered, err := meta.All[meta.Disk](ctx, s.store, meta.Range{})
	if err != nil {
		return label{}, err
	}
	id, unmounted := common.NewID(), error(nil)
	for _, old := range registered {
		if old.Host != s.options.Host || old.Path != d.dir {
			continue
		}
		// Also after a removal: shards written there would be hidden if the disk were mounted again.
		if old.Mount != "" && !mounted(old.Mount) && len(mountOf(d.dir)) <= len(old.Mount) {
			unmounted = fmt.Errorf("nothing is mounted on %s any more: mount a disk there, or take the directory out of --disks and give the disk up with doss disk rm --force %s", old.Mount, old.ID)
		} else if !old.Removed {
			unmounted = nil
		}
		if !old.Removed {
			id = old.ID
			break
		}
	}
	if unmounted != nil {
		return label{}, unmounted
	}
	if create {
		err = durable.MkdirAll(d.fs, d.dir)
	} else if _, err = d.fs.Stat(d.dir); errors.Is(err, fs.ErrNotExist) {
		err = errors.New("the directory is gone: put it back, or create an empty one to have it refilled")
	}
	if err != nil {
		return label{}, err
	}
	if err := d.takeLock(); err != nil {
		return label{}, err
	}
	// Reading the records took a while, in which a disk that was away may have come back.
	if _, err := readLabel(d.fs, d.dir); !isBlank(err) {
		return label{}, errors.New("it has only just appeared")
	}
	return writeLabel(d.fs, d.dir, s.cluster.ID, id)
}

// takeLock takes the lock anew, since the file that it was held on may be gone.
func (d *Disk) takeLock() error {
	d.dropLock()
	lock, err := d.fs.Lock(d.fs.PathJoin(d.dir, lockFile))
	if _, cannotOpen := errors.AsType[*fs.PathError](err); err != nil && !cannotOpen {
		return common.Conflict.Errorf("the disk %s is in use by another doss process: %w", d.dir, err)
	}
	if err == nil {
		d.lock = lock
	}
	return err
}

func (d *Disk) dropLock() {
	if d.lock != nil {
		_ = d.lock.Close() // the lock ends either way
		d.lock = nil
	}
}

func (s *Server) register(ctx context.Context, d *Disk, l label) error {
	for _, other := range s.disks {
		if state := other.state.Load(); other != d && state.fault == nil && state.label.Disk == l.Disk {
			return fmt.Errorf("it has the same label as %s, so one is a copy of the other: keep the one that was last in use, and take the other out of --disks", other.dir)
		}
	}
	weight := s.options.Weight
	if capacity := d.space().Capacity; weight == 0 {
		// Rounded, because some filesystems report a capacity that wanders, and a new weight moves data.
		weight = max(math.Round(float64(capacity)/common.GiB), 1) / (common.TiB / common.GiB)
	}
	mount := ""
	if d.onOS() {
		mount = mountOf(d.dir)
	}
	var before meta.Disk
	err := meta.Update(ctx, s.store, func(tx *meta.Tx) (err error) {
		var found bool
		if before, found, err = meta.Get[meta.Disk](ctx, tx, l.Disk.String()); err != nil {
			return err
		}
		if found && before.Label != l.Label && (before.Host != s.options.Host || before.Path != d.dir) {
			return fmt.Errorf("it was replaced by %s on %s: put it back there if that was a mistake; once doss status says healthy, it can be emptied and added as a new disk", before.Path, before.Host)
		}
		r := before
		if r.Removed {
			if wanted, err := meta.HasShards(ctx, tx, r.ID); err != nil || !wanted {
				return cmp.Or(err, errors.New("it was removed from the store, which needs none of its shards: take it out of --disks, or empty it to add it as a new disk"))
			}
			r.Removed, r.Draining = false, true
		}
		r.ID, r.Label, r.Path, r.Mount, r.Weight = l.Disk, l.Label, d.dir, mount, weight
		if r.Address, r.Host, r.Zone = s.options.Address, s.options.Host, s.options.Zone; r != before {
			tx.Put(r)
		}
		return nil
	})
	if err == nil && !before.ID.IsZero() && before.Label != l.Label {
		d.emptied.Store(true)
	}
	switch {
	case err == nil && before.Removed:
		d.log.Warn("a removed disk is back with shards that the store needs, so it is used and drained: doss disk drain --cancel keeps it for good")
	case errors.Is(err, common.Full) && before.Label == l.Label && !before.Removed:
		return nil // its old record serves for reading
	}
	return err
}

func mounted(path string) bool {
	is, err := mountinfo.Mounted(path)
	return is && err == nil
}

// mountOf returns the nearest mount point at or above dir, or "" for the root filesystem.
func mountOf(dir string) string {
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if mounted(dir) {
			return dir
		}
	}
	return ""
}
