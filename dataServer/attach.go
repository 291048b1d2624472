package dataserver

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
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
	if err := s.checkOwner(d.dir); err != nil {
		return err
	}
	found, err := readLabel(d.fs, d.dir)
	if blank := errors.Is(err, common.NotFound) || errors.Is(err, common.Corrupt); blank {
		found, err = s.label(ctx, d, create)
	} else if err == nil {
		// Nobody can write to a read-only filesystem, so it needs no lock.
		if err = d.takeLock(); errors.Is(err, syscall.EROFS) {
			err = nil
			d.doubted.Store(true)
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
	d.state.Store(&diskState{label: found, device: d.device()})
	loop.Signal(d.rescan)
	return nil
}

func (s *Server) checkOwner(dir string) error {
	cluster, err := owner(s.options.FS, dir)
	if err == nil && !cluster.IsZero() && cluster != s.cluster.ID {
		return common.Conflict.Errorf("the disk %s belongs to cluster %s, and the metadata store to cluster %s: nothing was changed; check which metadata store is in use", dir, cluster, s.cluster.ID)
	}
	return err
}

// label gives a blank directory the identity of the disk that was registered at its path, or a new one.
func (s *Server) label(ctx context.Context, d *Disk, create bool) (label, error) {
	registered, err := meta.All[meta.Disk](ctx, s.store, meta.Range{})
	if err != nil {
		return label{}, err
	}
	id := common.NewID()
	for _, old := range registered {
		if old.Host != s.options.Host || old.Path != d.dir || old.Removed {
			continue
		}
		if old.Mount != "" && !mounted(old.Mount) {
			return label{}, fmt.Errorf("nothing is mounted on %s any more: mount the disk, or give it up with doss disk rm --force %s", old.Mount, old.ID)
		}
		id = old.ID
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
			return fmt.Errorf("it has the same label as %s: empty one of them", other.dir)
		}
	}
	weight := s.options.Weight
	if capacity, _, _ := d.space(); weight == 0 {
		// Rounded, because some filesystems report a capacity that wanders, and a new weight moves data.
		weight = max(math.Round(float64(capacity)/common.GiB), 1) / (common.TiB / common.GiB)
	}
	mount := ""
	if d.onOS() {
		mount = mountOf(d.dir)
	}
	return meta.Modify(ctx, s.store, l.Disk.String(), func(r *meta.Disk, found bool) (bool, error) {
		before := *r
		if r.Removed {
			return false, errors.New("it was removed from the cluster: empty the directory to add it as a new disk")
		}
		if found && r.Label != l.Label && (r.Host != s.options.Host || r.Path != d.dir) {
			return false, fmt.Errorf("it was replaced by %s on %s: put it back there if that was a mistake, or else empty the directory to add it as a new disk", r.Path, r.Host)
		}
		r.ID, r.Label, r.Path, r.Mount, r.Weight = l.Disk, l.Label, d.dir, mount, weight
		r.Address, r.Host, r.Zone = s.options.Address, s.options.Host, s.options.Zone
		return *r != before, nil
	})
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
