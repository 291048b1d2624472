package dataserver

import (
	"sync"

	"doss/common"
	"doss/stream/shard"
)

// bulkCache is how much of what was last written to a disk in whole stripes stays in the page cache, for those who
// read what they have just written. Without a bound, one long upload would push out small objects, metadata and
// directories, and each new page would cost more than one that has just been freed. Fewer than six disks share what six would have.
const bulkCache = 160 * common.MiB

// bulk lists that data, oldest first.
type bulk struct {
	mu   sync.Mutex
	runs []run
	size int64
}

// run is size durable bytes of a file, which end at an offset.
type run struct {
	name      shard.Name
	end, size int64
}

// add returns the runs that no longer fit, on a server with so many disks.
func (b *bulk) add(r run, disks int) (old []run) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.runs, b.size = append(b.runs, r), b.size+r.size
	for b.size > max(bulkCache, 6*bulkCache/int64(max(disks, 1))) {
		old, b.size, b.runs = append(old, b.runs[0]), b.size-b.runs[0].size, b.runs[1:]
	}
	return old
}

// trimCache follows a sync that made a file durable up to an offset.
func (d *Disk) trimCache(w *writtenFile, name shard.Name, end int64) {
	size, inBulk := end-w.trimmed, w.inBulk
	w.trimmed, w.inBulk = end, false
	switch {
	case size == 0:
	case w.parity: // which is read only after a fault
		uncache(w.file, end)
	case inBulk:
		for _, old := range d.bulk.add(run{name, end, size}, len(d.siblings)) {
			if file, err := d.fs.Open(d.path(old.name)); err == nil {
				uncache(file, old.end)
				_ = file.Close() // it was not written
			}
		}
	}
}
