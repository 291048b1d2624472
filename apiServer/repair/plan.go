package repair

import (
	"slices"

	"doss/common"
	hashring "doss/hashRing"
	"doss/meta"
)

// plan says, for each shard that must be written, on which disk. That is its own for a repair in place.
type plan map[int]common.ID

// plan repairs bad shards where they lie if it can. If one has to move, or with rebalance, the whole chunk takes the
// ring's placement at once, so that no step on the way puts more shards in one failure domain.
func (r *Repairer) plan(chunk meta.Chunk, rebalance bool) plan {
	p, homeless := plan{}, false
	for i, at := range chunk.Shards {
		if m := r.Fleet.Member(at.Disk); chunk.Bad.Has(i) {
			if m.Writable() {
				p[i] = at.Disk
			}
			// A disk that is only away will catch up.
			homeless = homeless || r.Fleet.Gone(m) || m.Online() && !m.Writable()
		}
	}
	if !homeless && !rebalance {
		return p
	}
	layout := r.Fleet.Layout()
	moves, possible := r.moves(chunk, layout)
	if !possible && (homeless || r.onGoneDisk(chunk)) || homeless && len(moves) == 0 {
		// Second best: the ring without the disks that cannot take what they should.
		moves, _ = r.moves(chunk, slices.DeleteFunc(layout, func(d hashring.Disk) bool {
			i := chunk.IndexOn(d.ID)
			return !r.Fleet.Member(d.ID).Writable() && (i < 0 || chunk.Bad.Has(i))
		}))
	}
	for i, disk := range moves {
		p[i] = disk
	}
	return p
}

func (r *Repairer) onGoneDisk(chunk meta.Chunk) bool {
	return slices.ContainsFunc(chunk.Shards, func(at meta.Location) bool { return r.Fleet.Gone(r.Fleet.Member(at.Disk)) })
}

// moves returns the fewest moves that put the chunk where the ring over some disks has it, and whether they can all be made now.
func (r *Repairer) moves(chunk meta.Chunk, disks []hashring.Disk) (moves plan, possible bool) {
	home := r.Fleet.Ring(disks, chunk.Geometry()).Place(chunk.ID)
	vacant := slices.DeleteFunc(slices.Clone(home), func(disk common.ID) bool { return chunk.IndexOn(disk) >= 0 })
	moves = plan{}
	// With too few disks for all, the shards that are lacking come first.
	for _, bad := range []bool{true, false} {
		for i, at := range chunk.Shards {
			if chunk.Bad.Has(i) != bad || slices.Contains(home, at.Disk) || len(vacant) == 0 {
				continue
			}
			if !r.Fleet.Member(vacant[0]).Writable() {
				return nil, false
			}
			moves[i], vacant = vacant[0], vacant[1:]
		}
	}
	return moves, len(home) == len(chunk.Shards)
}
