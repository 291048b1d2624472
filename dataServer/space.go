package dataserver

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/shard"
)

// access is how much of a filesystem a file may use. Space is freed only after compaction has copied what is still
// live and the journal has recorded that, so each of them may go further than the one before.
type access int

const (
	forObjects access = iota
	forCompaction
	forJournal
)

func accessOf(header shard.Header) access {
	switch {
	case header.Name.Journal:
		return forJournal
	case header.Compacting:
		return forCompaction
	}
	return forObjects
}

// space returns the part of a heartbeat that is about space. It is zero for a filesystem that cannot say.
func (d *Disk) space() common.Heartbeat {
	usage, err := d.fs.GetDiskUsage(d.dir)
	if err != nil {
		return common.Heartbeat{}
	}
	capacity := int64(usage.TotalBytes)
	space := common.Heartbeat{Capacity: capacity, Free: int64(usage.AvailBytes), Reserve: d.reserve(capacity)}
	for _, other := range d.sharing() {
		space.Ballast += other.ballast.size.Load()
	}
	space.Ballast = min(space.Ballast, space.Reserve) // it may be left from a larger one
	return space
}

// room is what files with some access may still take. A filesystem that cannot say has room.
func (d *Disk) room(space common.Heartbeat, a access) int64 {
	switch {
	case space.Capacity == 0:
		return common.TiB
	case a == forObjects:
		return space.Room()
	}
	left := space.Free - d.floor(space)
	if a == forCompaction {
		left = min(left, space.CompactionRoom())
	}
	return max(left, space.Room())
}

// floor is the free space that even the journal leaves. Its entries count only once they are committed, and files are
// removed only on a committed order, so it must not stop a metadata store on the same filesystem.
func (d *Disk) floor(space common.Heartbeat) int64 {
	if !d.state.Load().withMetadata {
		return 0
	}
	floor := common.MetadataFloor(space.Capacity)
	return floor + floor/8
}

// checkRoom refuses n bytes that do not fit. For the journal it first gives up the ballast.
func (d *Disk) checkRoom(a access, n int64) error {
	space := d.space()
	if a == forJournal && d.room(space, a) < n {
		d.dropBallasts()
		space = d.space()
	}
	if d.room(space, a) < n {
		return common.Full.Errorf("the disk %s is full", d.dir)
	}
	return nil
}

// filesystemOf names the filesystem that a directory is on, or nothing if that is unknown.
func (o Options) filesystemOf(dir string) string {
	if o.FS != vfs.Default {
		return ""
	}
	info, err := o.FS.Stat(dir)
	if err != nil {
		return ""
	}
	// Containers on one machine differ in their host names, and share a kernel and its device numbers.
	kernel := o.Host
	if id, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		kernel = strings.TrimSpace(string(id))
	}
	return kernel + "/" + filepath.VolumeName(dir) + info.DeviceID().String()
}
