package dataserver

import (
	"context"
	"errors"
	"io"

	"doss/common"
	"doss/shard"
)

// Standby is the disks of a server that waits for its metadata to be recovered. They can be read and not changed.
type Standby struct {
	disks    map[common.ID]standbyDisk
	releases []func()
}

// OpenStandby opens the directories that hold a cluster's data. A disk without a label of its own gets an identity for the time being.
func OpenStandby(o Options) (*Standby, error) {
	s := &Standby{disks: map[common.ID]standbyDisk{}}
	for _, dir := range o.Dirs {
		if cluster, err := owner(o.FS, dir); err == nil && cluster.IsZero() {
			continue
		}
		d, release, err := Inspect(o.FS, dir, o.Log)
		if common.KindOf(err) != common.Internal {
			s.Close()
			return nil, err
		}
		if err != nil {
			o.Log.Warn("a disk cannot be offered for recovery", "error", err)
			continue
		}
		id := d.ID()
		if _, taken := s.disks[id]; taken || id.IsZero() {
			id = common.NewID()
		}
		s.disks[id], s.releases = standbyDisk{d}, append(s.releases, release)
	}
	return s, nil
}

// IDs lists what Disk finds.
func (s *Standby) IDs() (ids []common.ID) {
	for id := range s.disks {
		ids = append(ids, id)
	}
	return ids
}

// Disk returns the disk with this identity.
func (s *Standby) Disk(id common.ID) (shard.Disk, error) {
	if d, ok := s.disks[id]; ok {
		return d, nil
	}
	return nil, common.Unavailable.Errorf("the disk %s is not attached to this server", id)
}

// Close releases the disks' locks.
func (s *Standby) Close() {
	for _, release := range s.releases {
		release()
	}
}

var errStandby = errors.New("its dataServer is waiting for doss recover")

// standbyDisk refuses every change but a higher watermark.
type standbyDisk struct{ *Disk }

func (standbyDisk) refuse() error { return common.Unavailable.Errorf("%w", errStandby) }

func (d standbyDisk) Probe(context.Context) (common.Heartbeat, error) {
	return common.Heartbeat{Disk: d.ID(), Sent: common.Now(), Watermark: *d.watermark.Load(), Fault: errStandby.Error()}, nil
}

func (d standbyDisk) Create(context.Context, shard.Header) error { return d.refuse() }

func (d standbyDisk) Append(context.Context, shard.Name, int64, []byte, bool) error {
	return d.refuse()
}

func (d standbyDisk) Install(context.Context, shard.Name, int64, io.Reader) error { return d.refuse() }

func (d standbyDisk) Remove(context.Context, shard.Name) error { return d.refuse() }
