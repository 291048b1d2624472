package dataserver

import (
	"os"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
	lru "github.com/hashicorp/golang-lru/v2"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
)

const (
	// bulkCache is how much of what was written to a disk in whole stripes stays in the page cache, for those who
	// read what they have just written. Without a bound, a stream of uploads would push out small objects, metadata and
	// directories, and each new page would cost more than one that has just been freed. A narrower geometry shares what six disks would have.
	bulkCache = 160 * common.MiB
	// mostMissed is how many long reads from the device a disk remembers. That is about a GiB.
	mostMissed = 4096
)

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

// bulkLimit goes by the shards of a chunk, and not by a server's disks: several servers may share one machine's memory.
func bulkLimit(width int) int64 { return max(bulkCache, 6*bulkCache/int64(max(width, 1))) }

// add returns the runs that no longer fit, for chunks of so many shards.
func (b *bulk) add(r run, width int) (old []run) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.runs, b.size = append(b.runs, r), b.size+r.size
	for b.size > bulkLimit(width) {
		old, b.size, b.runs = append(old, b.runs[0]), b.size-b.runs[0].size, b.runs[1:]
	}
	return old
}

// writesDirect reports whether an append goes around the cache. A long upload does, since to cache it would cost a copy
// and seldom serve a reader. So does parity, which is read only after a fault. Small objects come with a sync, or from compaction.
func (d *Disk) writesDirect(w *writtenFile, cells []byte, sync bool) bool {
	// A larger page would be written in part through the cache and in part around it.
	if !d.onOS() || len(cells) < minDirectWrite || !buffers.Aligned(cells, w.left.size) || os.Getpagesize() > buffers.Align {
		return false
	}
	return w.parity || w.access == forObjects && !sync
}

// place is a stretch of a file, of the size of a cell.
type place struct {
	name shard.Name
	cell int64
}

func newMissed() *lru.Cache[place, struct{}] {
	cache, _ := lru.New[place, struct{}](mostMissed) // fails only for a size below 1
	return cache
}

// readsDirect reports whether a read goes around the cache. Large objects get into it when they are read a second time,
// so that those which are read once, as by a restore or a repair, push nothing out.
func (d *Disk) readsDirect(f vfs.File, name shard.Name, offset int64, buf []byte) bool {
	if !d.onOS() || len(buf) < minDirectRead || !buffers.Aligned(buf, offset) || mostlyCached(f, offset, len(buf)) {
		return false
	}
	again, _ := d.missed.ContainsOrAdd(place{name, offset / shard.MaxCell}, struct{}{})
	return !again
}

// trimCache follows a sync that made a file durable up to an offset.
func (d *Disk) trimCache(w *writtenFile, name shard.Name, end int64) {
	size, inBulk := end-w.trimmed, w.inBulk
	w.trimmed, w.inBulk = end, false
	switch {
	case size == 0:
	case w.parity:
		uncache(w.file, end)
	case inBulk:
		for _, old := range d.bulk.add(run{name, end, size}, w.width) {
			if file, err := d.fs.Open(d.path(old.name)); err == nil {
				uncache(file, old.end)
				_ = file.Close() // it was not written
			}
		}
	}
}
