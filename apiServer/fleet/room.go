package fleet

import (
	"slices"
	"sync"
	"time"

	"doss/common"
)

const (
	// unlimited is the room of disks that report no capacity.
	unlimited = 1 << 60
	// narrowMargin is how much more room than a full disk the others must have for a chunk to go without it.
	// Equal disks fill up at about the same time, and their last few bytes are not worth a degraded chunk.
	narrowMargin = 2 * common.MiB
	// A chunk holds 1/chunksPerStore of a small store, so that compaction's part of the reserve has room for several.
	chunksPerStore = 32
	minChunkSize   = 4 * common.MiB
	// In a fleet of more than manyDisks, where heartbeats never pause, an estimate serves for estimateAge.
	manyDisks   = 64
	estimateAge = common.HeartbeatInterval / 2
)

// Room is how much object data, before parity, the disks take. It is all 0 while too few of them work for any write.
type Room struct {
	// Capacity is what Free would be if the disks were empty.
	Capacity int64
	// Free is what can be written until writes are refused.
	Free int64
	// Whole is the part of Free that can be written before a full disk costs chunks a shard.
	Whole int64
	// ForCompaction is Free for a writer that may use part of the reserve.
	ForCompaction int64
	// Filesystems counts those that the working disks are on.
	Filesystems int
}

// estimate is what was last computed from the heartbeats.
type estimate struct {
	mu        sync.Mutex
	made      time.Time
	changes   int64
	room      Room
	chunkSize int64
}

func (e *estimate) drop() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.made = time.Time{}
}

// Room returns the room as of the last heartbeats.
func (f *Fleet) Room() Room {
	room, _ := f.estimated()
	return room
}

// ChunkSize implements stream.Placer. Disks that are offline count for it.
func (f *Fleet) ChunkSize() int64 {
	_, size := f.estimated()
	return size
}

func (f *Fleet) estimated() (room Room, chunkSize int64) {
	e := &f.estimate
	e.mu.Lock()
	defer e.mu.Unlock()
	f.mu.RLock()
	changes, disks, removed := f.changes, len(f.members), len(f.removed)
	f.mu.RUnlock()
	if e.made.IsZero() || changes != e.changes && (disks <= manyDisks || time.Since(e.made) >= estimateAge) {
		members := f.Members()
		e.made, e.changes, e.room, e.chunkSize = time.Now(), changes, Room{}, f.chunkSizeOf(members)
		if disks+removed >= f.Geometry.Width() {
			e.room = f.roomOf(slices.DeleteFunc(members, func(m Member) bool { return !m.working() }))
		}
	}
	return e.room, e.chunkSize
}

func (f *Fleet) roomOf(working []Member) Room {
	if len(working) < f.Quorum {
		return Room{}
	}
	volumes := volumesOf(working)
	room := Room{Filesystems: len(volumes)}
	room.Capacity, _ = f.fill(volumes, roomIfEmpty, narrowMargin)
	room.ForCompaction, _ = f.fill(volumes, common.Heartbeat.CompactionRoom, 0)
	room.Free, room.Whole = f.fill(volumes, roomNow, narrowMargin)
	// The order in which unevenly filled disks run out can be luckier than that of empty ones.
	room.Capacity, room.ForCompaction = max(room.Capacity, room.Free), max(room.ForCompaction, room.Free)
	return room
}

func roomIfEmpty(beat common.Heartbeat) int64 { return beat.Capacity - beat.Reserve - common.MinRoom }

func roomNow(beat common.Heartbeat) int64 {
	if beat.Full {
		return 0
	}
	return beat.Room() - common.MinRoom
}

func (f *Fleet) chunkSizeOf(members []Member) int64 {
	known := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return m.Beat.Capacity == 0 && !m.Online() })
	if len(known) == 0 || len(members) < f.Quorum {
		return common.ChunkSize
	}
	// A disk that has been offline since we started is on the filesystem that has its mount point, or on one like the others.
	mounted, all := map[filesystem]common.Heartbeat{}, known
	for _, m := range known {
		mounted[filesystem{host: m.Host, name: m.Mount}] = m.Beat
	}
	for _, m := range members {
		if m.Beat.Capacity == 0 && !m.Online() {
			var shared bool
			if m.Beat, shared = mounted[filesystem{host: m.Host, name: m.Mount}]; !shared {
				m.Beat = known[0].Beat
				m.Beat.Filesystem = m.ID.String()
			}
			all = append(all, m)
		}
	}
	capacity, _ := f.fill(volumesOf(all), roomIfEmpty, narrowMargin)
	return min(max(capacity/chunksPerStore/common.MiB*common.MiB, minChunkSize), common.ChunkSize)
}
