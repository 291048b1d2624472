package fleet

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"doss/common"
	hashring "doss/hashRing"
	"doss/stream"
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
			working[host] = working[host] || m.working()
		}
	}
	return slices.Contains(slices.Collect(maps.Values(working)), false)
}

// Ring returns the ring over some disks.
func (f *Fleet) Ring(disks []hashring.Disk, g stream.Geometry) *hashring.Ring {
	return f.rings.get(disks, g)
}

// Placer implements stream.Placer.
type Placer struct {
	*Fleet
	// Quorum is the fewest disks that a write needs.
	Quorum int
	// Urgent counts full disks in, for the journal and compaction, which may use their reserve.
	Urgent bool
	// Spread also leaves the ring its choice among the full disks that have most of their reserve. Compaction removes
	// the original, so its copy must be spread as well over zones and hosts.
	Spread bool
}

// Place implements stream.Placer.
func (p Placer) Place(chunk common.ID, need int64) ([]common.ID, error) {
	disks, _, err := p.candidates(need)
	if err != nil {
		return nil, err
	}
	return p.Ring(disks, p.Geometry).Place(chunk), nil
}

// Whole implements stream.Placer.
func (p Placer) Whole() bool {
	_, whole, _ := p.candidates(0)
	return whole
}

// Ready fails, with the reason, if a write would find too few disks.
func (p Placer) Ready() error {
	_, _, err := p.candidates(0)
	return err
}

// Ready is Placer.Ready for an upload.
func (f *Fleet) Ready() error { return Placer{Fleet: f, Quorum: f.Quorum}.Ready() }

// candidates returns the disks for new chunks: all the good ones, and as few of the others as make up a chunk.
func (p Placer) candidates(need int64) (disks []hashring.Disk, whole bool, err error) {
	var good, draining, doubtful, unfit []hashring.Disk
	var doubted []*member
	full := 0
	p.mu.RLock()
	isFull := p.fullFor(need)
	for _, m := range p.members {
		switch disk := m.ringDisk(); {
		case !m.working():
			unfit = append(unfit, disk)
		case isFull(m) && !p.Urgent:
			unfit, full = append(unfit, disk), full+1
		case isFull(m) && (!p.Spread || m.Beat.Room() < -m.Beat.Reserve/4) || m.isSuspect():
			doubted = append(doubted, m)
		case m.Draining:
			draining = append(draining, disk)
		default:
			good = append(good, disk)
		}
	}
	slices.SortStableFunc(doubted, func(a, b *member) int { return cmp.Compare(b.promise(), a.promise()) })
	for _, m := range doubted {
		doubtful = append(doubtful, m.ringDisk())
	}
	// Removing a dead disk must not stop writes that went on without it. Its shards are rebuilt once there is another.
	for _, disk := range p.removed {
		unfit = append(unfit, Member{Disk: disk}.ringDisk())
	}
	p.mu.RUnlock()
	all, width, writable := slices.Concat(good, draining, doubtful, unfit), p.Geometry.Width(), len(good)+len(draining)+len(doubtful)
	switch {
	case len(all) < width:
		return nil, false, common.Unavailable.Errorf("%d disks are registered and a chunk needs %d: add disks", len(all), width)
	case writable < p.Quorum && writable+full >= p.Quorum:
		return nil, false, common.Full.Errorf("%d disks are full, which leaves %d to write to, and a write needs %d: free some space or add disks", full, writable, p.Quorum)
	case writable < p.Quorum:
		return nil, false, common.Unavailable.Errorf("%d disks can be written to and a write needs %d: see doss status", writable, p.Quorum)
	}
	return all[:max(len(good), width)], len(good) >= width, nil
}

func (m *member) isSuspect() bool { return time.Since(m.suspected) < suspectFor }

// promise ranks the doubtful disks: by their free space, with those that have just failed a write last.
func (m *member) promise() int64 {
	if m.isSuspect() {
		return m.Beat.Free - unlimited
	}
	return m.Beat.Free
}

// fullFor returns the test for disks that have no room for a new chunk's first need bytes. The caller holds mu.
func (p Placer) fullFor(need int64) func(*member) bool {
	width := p.Geometry.Width()
	var sharing map[filesystem]int
	margin := int64(0)
	isFull := func(m *member) bool {
		room := m.Beat.Room() - margin
		if m.Beat.Full || m.Beat.Capacity == 0 || room >= max(need*int64(width), common.MinRoom) {
			return m.Beat.Full
		}
		if sharing == nil {
			sharing = map[filesystem]int{}
			for _, other := range p.members {
				if other.working() {
					sharing[other.filesystem()]++
				}
			}
		}
		return room < max(need*int64(min(sharing[m.filesystem()], width)), common.MinRoom)
	}
	working, roomy := 0, 0
	for _, m := range p.members {
		if m.working() {
			if working++; !isFull(m) {
				roomy++
			}
		}
	}
	if roomy < min(working, width) {
		margin = narrowMargin
	}
	return isFull
}

// rings keeps the last few rings, which take a while to build for many disks.
type rings struct {
	mu     sync.Mutex
	recent []builtRing
}

type builtRing struct {
	disks    []hashring.Disk
	geometry stream.Geometry
	ring     *hashring.Ring
}

func (r *rings) get(disks []hashring.Disk, g stream.Geometry) *hashring.Ring {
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
