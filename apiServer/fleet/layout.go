package fleet

import (
	"maps"
	"slices"
	"sync"

	hashring "doss/hashRing"
	"doss/shard"
)

// Gone reports whether the disk's shards belong elsewhere: it is draining, removed, or has been away too long.
func (f *Fleet) Gone(m Member) bool {
	return m.Draining || m.Removed || !m.Online() && m.Away != 0 && m.Away.Age() >= f.ReplaceAfter
}

func (m Member) ringDisk() hashring.Disk {
	return hashring.Disk{ID: m.ID, Zone: m.Zone, Host: m.Host, Weight: m.Weight}
}

// Layout returns the disks on which shards belong in the long run. A disk that is away for a while keeps its place.
func (f *Fleet) Layout() (disks []hashring.Disk) {
	for _, m := range f.Members() {
		if !f.Gone(m) {
			disks = append(disks, m.ringDisk())
		}
	}
	return disks
}

// HostAway reports whether some host of the layout has no disk that works, so that new chunks are spread less widely.
func (f *Fleet) HostAway() bool {
	working := map[[2]string]bool{}
	for _, m := range f.Members() {
		if host := [2]string{m.Zone, m.Host}; !f.Gone(m) {
			working[host] = working[host] || m.Working()
		}
	}
	return slices.Contains(slices.Collect(maps.Values(working)), false)
}

// Ring returns the ring over some disks.
func (f *Fleet) Ring(disks []hashring.Disk, g shard.Geometry) *hashring.Ring {
	return f.rings.get(disks, g)
}

// rings keeps the last few rings, which take a while to build for many disks.
type rings struct {
	mu     sync.Mutex
	recent []builtRing
}

type builtRing struct {
	disks    []hashring.Disk
	geometry shard.Geometry
	ring     *hashring.Ring
}

func (r *rings) get(disks []hashring.Disk, g shard.Geometry) *hashring.Ring {
	const keep = 8
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, built := range r.recent {
		if built.geometry == g && slices.Equal(built.disks, disks) {
			return built.ring
		}
	}
	ring := hashring.New(disks, g.Data, g.Parity)
	r.recent = append([]builtRing{{slices.Clone(disks), g, ring}}, r.recent[:min(len(r.recent), keep-1)]...)
	return ring
}
