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
	// A chunk holds 1/chunksPerStore of a small store, so that compaction's part of the reserve has room for several.
	chunksPerStore = 32
	minChunkSize   = 4 * common.MiB
	// In a fleet of more than manyDisks, where heartbeats never pause, an estimate serves for estimateAge.
	manyDisks   = 64
	estimateAge = common.HeartbeatInterval / 2
)

// narrowMargin is how much more room than a full disk the others must have for a chunk to go without it.
// Equal disks fill up at about the same time, and their last few bytes are not worth a costlier or weaker chunk.
func narrowMargin(beat common.Heartbeat) int64 {
	return min(max(beat.Reserve/4, 2*common.MiB), common.ChunkSize)
}

// Room is how much object data, before parity, the disks take. It is all 0 while too few of them work for any write.
type Room struct {
	// Capacity is what Free would be if the disks were empty.
	Capacity int64
	// Free is what can be written until writes are refused.
	Free int64
	// Whole is the part of Free that can be written before a full disk costs chunks a shard, as it does under a fixed quorum.
	Whole int64
	// ForCompaction is Free for a writer that may use part of the reserve.
	ForCompaction int64
	// Filesystems counts those that the working disks are on.
	Filesystems int
	// Unusable is the free space, parity not taken off, that is left over once too few disks have room for a chunk.
	// Largest is the disk on whose filesystem most of it is.
	Unusable int64
	Largest  common.ID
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
		members, t := f.Members(), f.Target()
		e.made, e.changes, e.room, e.chunkSize = time.Now(), changes, Room{}, t.chunkSizeOf(members)
		if disks+removed >= t.Width() {
			e.room = f.roomOf(t, members)
		}
	}
	return e.room, e.chunkSize
}

func (f *Fleet) roomOf(t Target, members []Member) Room {
	var working []Member
	away := 0
	for _, m := range members {
		if m.Working() {
			working = append(working, m)
		} else if t.Fixed || !f.Gone(m) {
			away++
		}
	}
	if _, ok := t.plan(supply{good: len(working), away: away}); !ok {
		return Room{}
	}
	// A disk that is being drained is a last resort, and no room to count on.
	if kept := slices.DeleteFunc(slices.Clone(working), func(m Member) bool { return m.Draining }); len(kept) >= t.Width() {
		working = kept
	}
	volumes := volumesOf(working)
	now := t.fill(volumes, away, roomNow)
	room := Room{
		Capacity: t.fill(volumes, away, roomIfEmpty).free, Free: now.free, Whole: now.whole,
		ForCompaction: t.fill(volumes, away, common.Heartbeat.CompactionRoom).free, Filesystems: len(volumes),
	}
	most := int64(0)
	for _, v := range now.left {
		// Disks of one size never fill up quite together.
		if left := int64(v.room); v.beat.Capacity > 0 && left > max(v.beat.Capacity/20, narrowMargin(v.beat)) {
			if room.Unusable += left; left > most {
				most, room.Largest = left, v.first.ID
			}
		}
	}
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

func (t Target) chunkSizeOf(members []Member) int64 {
	known := slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return m.Beat.Capacity == 0 && !m.Online() })
	if len(known) == 0 || len(members) < t.Usual().Quorum {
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
	capacity := t.fill(volumesOf(all), 0, roomIfEmpty).free
	return min(max(capacity/chunksPerStore/common.MiB*common.MiB, minChunkSize), common.ChunkSize)
}
