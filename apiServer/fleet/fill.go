package fleet

import (
	"cmp"
	"math"
	"slices"

	"doss/common"
	"doss/shard"
)

// filesystem is equal for disks that share their free space.
type filesystem struct {
	host, name string
	capacity   int64
}

func (m Member) filesystem() filesystem {
	if m.Beat.Filesystem != "" {
		return filesystem{name: m.Beat.Filesystem}
	}
	return filesystem{m.Host, m.Mount, m.Beat.Capacity}
}

// volumeID is equal for disks that become full together.
type volumeID struct {
	filesystem
	reserve int64
}

func (m Member) volume() volumeID { return volumeID{m.filesystem(), m.Beat.Reserve} }

// volume is the disks that are on one filesystem and keep the same reserve.
type volume struct {
	beat  common.Heartbeat // the latest
	disks int
	// first is one of them.
	first Member
	// weight is that of all its disks, as a whole number so that sums are exact.
	weight int64
}

// volumesOf returns first the volumes whose disks weigh most.
func volumesOf(members []Member) []volume {
	volumes, index := make([]volume, 0, len(members)), make(map[volumeID]int, len(members))
	for _, m := range members {
		i, seen := index[m.volume()]
		if !seen {
			i, index[m.volume()] = len(volumes), len(volumes)
			volumes = append(volumes, volume{first: m})
		}
		v := &volumes[i]
		if m.Beat.Sent >= v.beat.Sent {
			v.beat = m.Beat
		}
		// A draining disk weighs next to nothing, and so gets shards only once the others are too few.
		if v.disks, v.weight = v.disks+1, v.weight+1; !m.Draining {
			v.weight += int64(min(m.Weight, 1<<20) * (1 << 30))
		}
	}
	slices.SortFunc(volumes, func(a, b volume) int { return cmp.Compare(b.weight/int64(b.disks), a.weight/int64(a.disks)) })
	return volumes
}

// filling is a volume while fill runs.
type filling struct {
	*volume
	room float64
	// weighted says that it still gets shards by its weight, rather than one of each chunk for each of its disks, or none.
	weighted bool
}

// fullAt is the level at which a weighted volume is full.
func (v *filling) fullAt() float64 { return v.room / float64(v.weight) }

// filled is how a fill ends.
type filled struct {
	// free is the object data that is written, and whole the part of it before a full disk costs chunks a shard.
	free, whole int64
	// left has the volumes that still have room then.
	left []*filling
}

// fill plays placement through until writes are refused, with so many other disks away. Once a full disk makes chunks
// narrower or costs them a shard, the volumes keep a margin. It leaves out zones and hosts.
//
// Disks get shards by their weights, so that each has taken its weight times a common level. But no disk gets more than
// one shard of a chunk. As others fill up and drop out, more and more of them are saturated in this way.
func (t Target) fill(volumes []volume, away int, roomOf func(common.Heartbeat) int64) filled {
	var heaviest, saturated []*filling
	var weight int64
	working, disks, all := 0, 0, make([]filling, len(volumes))
	sharing := make(map[filesystem]int, len(volumes))
	for _, v := range volumes {
		if roomOf(v.beat) > 0 {
			sharing[v.first.filesystem()] += v.disks
		}
	}
	for i := range volumes {
		v := &all[i]
		*v = filling{volume: &volumes[i], room: float64(roomOf(volumes[i].beat)), weighted: true}
		if v.room > 0 {
			v.room *= float64(v.disks) / float64(sharing[v.first.filesystem()])
		}
		if working += v.disks; v.beat.Capacity == 0 && !v.beat.Full {
			v.room = 4 * unlimited * float64(v.disks)
		}
		if v.room > 0 {
			heaviest, weight, disks = append(heaviest, v), weight+v.weight, disks+v.disks
		}
	}
	soonest := slices.SortedFunc(slices.Values(heaviest), func(a, b *filling) int { return cmp.Compare(a.fullAt(), b.fullAt()) })

	// slots counts the shards of a chunk that go by weight.
	var level, data, wholeData float64
	for slots, narrow := t.Width(), false; ; {
		plan, ok := t.plan(supply{good: disks, full: working - disks, away: away})
		if !ok {
			break
		}
		for ; len(heaviest) > 0; heaviest = heaviest[1:] {
			if v := heaviest[0]; v.weighted {
				if disks > t.Width() && float64(v.weight)*float64(slots) < float64(weight)*float64(v.disks) {
					break
				}
				v.room, v.weighted = v.room-level*float64(v.weight), false
				saturated, weight, slots = append(saturated, v), weight-v.weight, slots-v.disks
			}
		}
		if !narrow && disks < min(working, t.Width()) {
			narrow = true
			for _, v := range saturated {
				v.room -= float64(narrowMargin(v.beat))
			}
		}
		for len(soonest) > 0 && !soonest[0].weighted {
			soonest = soonest[1:]
		}

		var next *filling
		step, rise := math.Inf(1), 0.0
		if len(soonest) > 0 && slots > 0 {
			next, rise = soonest[0], float64(slots)/float64(weight)
			step = (next.fullAt() - level) / rise
		}
		for _, v := range saturated {
			if lasts := v.room / float64(v.disks); lasts < step {
				next, step = v, lasts
			}
		}
		step = max(step, 0)
		for _, v := range saturated {
			v.room -= step * float64(v.disks)
		}
		if level, data = level+step*rise, data+step*float64(plan.Data); !narrow || t.Quorum == 0 {
			wholeData = data
		}
		if disks -= next.disks; next.weighted {
			next.weighted, weight = false, weight-next.weight
		} else {
			saturated, slots = slices.DeleteFunc(saturated, func(v *filling) bool { return v == next }), slots+next.disks
		}
	}
	weighted := slices.DeleteFunc(heaviest, func(v *filling) bool { return !v.weighted })
	framed := float64(shard.Span(shard.MaxCell)) / shard.MaxCell
	return filled{int64(min(data/framed, unlimited)), int64(min(wholeData/framed, unlimited)), append(saturated, weighted...)}
}
