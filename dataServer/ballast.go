package dataserver

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"doss/common"
	"doss/utils/buffers"
	"doss/utils/durable"
	"doss/utils/loop"
)

const (
	ballastFile = "doss-disk.reserve"
	// Ballast is made once the room is under nearFull reserves, and goes when there is one more than that.
	nearFull = 8
	// maxBallast bounds the file of a disk whose filesystem holds no metadata.
	maxBallast = 8 * common.MiB
	// ballastVigil is how often a filesystem is looked at while its metadata store may need the ballast.
	ballastVigil = 100 * time.Millisecond
)

// ballast is a file that holds part of a disk's reserve against other programs. If they take the rest, it is given up,
// so that deletes can still be committed and journaled, and their files removed.
type ballast struct {
	mu   sync.Mutex // held while the file is made or removed
	size atomic.Int64
}

// sharing returns this server's disks that are in use on d's filesystem. Those on unknown ones are taken to share.
func (d *Disk) sharing() (disks []*Disk) {
	filesystem := d.state.Load().filesystem
	for _, other := range d.siblings {
		if state := other.state.Load(); state.fault == nil && state.filesystem == filesystem {
			disks = append(disks, other)
		}
	}
	return disks
}

// ballastSize returns the size of the file of each of the n disks on a filesystem.
func (d *Disk) ballastSize(space common.Heartbeat, n int64) int64 {
	size := min(space.Reserve/32, maxBallast)
	if d.state.Load().withMetadata {
		size = 2 * common.MetadataFloor(space.Capacity) / n // what the store insists on, and as much to work in
	}
	return min(size, space.Reserve/4/n) / buffers.Align * buffers.Align
}

// ballastStep is what should be done about a disk's ballast.
type ballastStep int

const (
	leaveBallast ballastStep = iota
	makeBallast
	dropBallast
)

// keepBallast makes the ballast and gives it up as the filesystem fills and empties, until ctx ends.
func (d *Disk) keepBallast(ctx context.Context) {
	// A step waits for a second look. An rm -r or a copy that is filling the filesystem may be over by then.
	for last := makeBallast; ; {
		step, size := d.planBallast()
		switch {
		case step != last:
		case step == makeBallast:
			d.makeBallast(size)
		case step == dropBallast:
			d.dropBallasts()
		}
		last = step
		pause := common.HeartbeatInterval
		if d.state.Load().withMetadata && d.ballast.size.Load() > 0 {
			pause = ballastVigil
		}
		if !loop.Sleep(ctx, pause, nil) {
			return
		}
	}
}

// planBallast looks at the file and its filesystem. size is that of the file to make.
func (d *Disk) planBallast() (step ballastStep, size int64) {
	d.ballast.mu.Lock()
	found, _ := d.look(d.fs.PathJoin(d.dir, ballastFile)) // one that cannot be seen cannot be counted on
	d.ballast.size.Store(found.size)
	d.ballast.mu.Unlock()
	space, n := d.space(), int64(len(d.sharing()))
	if d.state.Load().fault != nil || space.Capacity == 0 || n == 0 {
		return leaveBallast, 0
	}
	size = d.ballastSize(space, n)
	// A file may be left from other settings. A capacity that wanders must not count as that.
	misfit := found.size < size-size/8 || found.size > size+size/8
	switch {
	case found.size > 0 && (space.Room()/(nearFull+1) > space.Reserve || space.Free < d.floor(space)):
		return dropBallast, 0
	case !misfit || space.Room()/nearFull >= space.Reserve || d.readOnly.Load():
	case space.Free+space.Ballast-n*size >= max(space.Reserve/2, 2*d.floor(space)):
		return makeBallast, size
	}
	return leaveBallast, 0
}

func (d *Disk) makeBallast(size int64) {
	d.ballast.mu.Lock()
	defer d.ballast.mu.Unlock()
	if d.present() != nil {
		return
	}
	// Counted first, so that the disk does not seem full while it is written.
	path, before := d.fs.PathJoin(d.dir, ballastFile), d.ballast.size.Swap(size)
	err := durable.Replace(d.fs, path, path+durable.TempSuffix, func(w io.Writer) error {
		_, err := io.CopyN(w, rand.Reader, size) // zeros would hold nothing on a filesystem that compresses
		return err
	})
	if err != nil {
		d.ballast.size.Store(before)
		d.log.Debug("the reserve file cannot be made", "error", err)
	}
}

// dropBallasts gives up all the ballast on d's filesystem.
func (d *Disk) dropBallasts() {
	for _, other := range d.sharing() {
		other.ballast.mu.Lock()
		if err := other.fs.Remove(other.fs.PathJoin(other.dir, ballastFile)); err == nil || errors.Is(err, fs.ErrNotExist) {
			other.ballast.size.Store(0)
		}
		other.ballast.mu.Unlock()
	}
}
