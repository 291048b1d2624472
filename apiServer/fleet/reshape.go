package fleet

import (
	"slices"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// headroomShare is the part of each filesystem that re-encoding leaves to uploads if it can.
const headroomShare = 20

// Affords reports whether enough disks have room to hold a chunk's live data at another geometry. A full one counts if it
// gains as much from the chunk's going. Unless must is set, the others have to keep some room for uploads.
func (f *Fleet) Affords(chunk meta.Chunk, g shard.Geometry, must bool) bool {
	return f.affords(chunk, 1, g, must)
}

// AffordsAll is Affords with must, for so many bytes in chunks that lie as this one does.
func (f *Fleet) AffordsAll(chunk meta.Chunk, bytes int64, g shard.Geometry) bool {
	return f.affords(chunk, max(float64(bytes)/float64(max(chunk.Live, 1)), 1), g, true)
}

func (f *Fleet) affords(chunk meta.Chunk, times float64, g shard.Geometry, must bool) bool {
	type account struct {
		beat         common.Heartbeat
		disks, freed int64
	}
	accounts := map[filesystem]account{}
	for _, m := range f.Members() {
		if !m.Working() {
			continue
		}
		a := accounts[m.filesystem()]
		if a.beat = m.Beat; !m.Draining {
			a.disks++
		}
		if chunk.IndexOn(m.ID) >= 0 {
			a.freed += chunk.Length
		}
		accounts[m.filesystem()] = a
	}
	able := int64(0)
	for _, a := range accounts {
		need := min(a.disks, int64(g.Width())) * chunk.Live / int64(g.Data)
		room := a.beat.Room() - a.beat.Capacity/headroomShare
		if must {
			room = a.beat.Room() + a.beat.Reserve/8 // so that a disk of the same size takes all of a full one
		}
		if a.beat.Capacity == 0 || need <= a.beat.CompactionRoom() && times*float64(need-a.freed) <= float64(max(room, 0)) {
			able += a.disks
		}
	}
	return able >= int64(g.Width())
}

// Without returns the target that the store would have if a disk were drained, and about how much object data it could
// then hold. stored is the room that the shards take now, which is taken to be spread evenly.
func (f *Fleet) Without(id common.ID, stored int64) (Target, int64) {
	online := slices.DeleteFunc(f.Members(), func(m Member) bool { return !m.Online() })
	ours := map[filesystem]int64{}
	for _, m := range online {
		ours[m.filesystem()] += stored / int64(len(online))
	}
	var rest []Member
	kept, lasting := 0, 0
	for _, m := range f.Members() {
		if m.ID == id || m.Draining {
			continue
		}
		if kept++; !f.Gone(m) {
			lasting++
		}
		if m.Working() {
			if m.Beat.Capacity > 0 {
				m.Beat.Free = min(m.Beat.Free+ours[m.filesystem()], m.Beat.Capacity)
			}
			m.Beat.Full = false
			rest = append(rest, m)
		}
	}
	t := f.target(kept, lasting)
	return t, t.fill(volumesOf(rest), 0, roomNow).free
}
