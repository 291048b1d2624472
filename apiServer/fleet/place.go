package fleet

import (
	"cmp"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"doss/common"
	hashring "doss/hashRing"
	"doss/shard"
	"doss/stream"
)

// Use is what a Placer's chunks are for.
type Use int

// The uses. All but the first may take from the reserve of full disks.
const (
	Uploads Use = iota
	// Moves removes the original, so its copy must be spread as well over zones and hosts.
	Moves
	// Journal goes on with too few disks for uploads, as deletes do, and so makes do with what can be read back.
	Journal
)

// Placer implements stream.Placer.
type Placer struct {
	*Fleet
	Use Use
}

// Place implements stream.Placer.
func (p Placer) Place(chunk common.ID, size int) (stream.Plan, []common.ID, error) {
	plan, members, err := p.choose(size)
	if err != nil {
		return plan, nil, err
	}
	disks := make([]hashring.Disk, len(members))
	for i, m := range members {
		disks[i] = m.ringDisk()
	}
	return plan, p.Ring(disks, plan.Geometry).Place(chunk), nil
}

// Plan implements stream.Placer.
func (p Placer) Plan() (stream.Plan, error) {
	plan, _, err := p.choose(0)
	return plan, err
}

// Plan says how an upload would be written now, or why it would find too few disks.
func (f *Fleet) Plan() (stream.Plan, error) { return Placer{Fleet: f}.Plan() }

// Ready is the error of Plan.
func (f *Fleet) Ready() error {
	_, err := f.Plan()
	return err
}

// ranking is the disks in the order in which a new chunk takes them.
type ranking struct {
	// The ring chooses among the good ones. The others only make up the number.
	good, reserve, draining, suspect []*member
	// away are expected back, and gone are not.
	away, full, gone []*member
}

// choose returns the plan for a chunk whose first write is of size bytes, and the disks for the ring to choose from.
func (p Placer) choose(size int) (stream.Plan, []Member, error) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	t := p.targetLocked()
	if registered := len(p.members) + len(p.removed); registered < t.Width() {
		return stream.Plan{}, nil, common.Unavailable.Errorf("%d disks are registered and a chunk needs %d: add disks", registered, t.Width())
	}
	r := p.rank(t, size)
	plan, ok := r.plan(t)
	if !ok && p.Use != Uploads {
		// The last of the reserve is better than nothing. Heartbeats may also lag behind what was just freed.
		r.reserve, r.full = append(r.reserve, r.full...), nil
		plan, ok = r.plan(t)
		plan.Whole = false
	}
	writable := len(r.good) + len(r.reserve) + len(r.draining) + len(r.suspect)
	if p.Use == Journal {
		plan.Quorum, ok = plan.Data, ok || writable >= plan.Data
	}
	if !ok {
		return stream.Plan{}, nil, refusal(t, writable, len(r.full))
	}
	members := make([]Member, 0, max(len(r.good), plan.Width()))
	for _, m := range slices.Concat(r.good, r.reserve, r.draining, r.suspect, r.away, r.full, r.gone)[:cap(members)] {
		members = append(members, m.Member)
	}
	return plan, members, nil
}

// plan counts on the disks that have just failed a write only if there is no other way.
func (r ranking) plan(t Target) (stream.Plan, bool) {
	s := supply{good: len(r.good) + len(r.reserve), draining: len(r.draining), full: len(r.full), away: len(r.away) + len(r.suspect)}
	plan, ok := t.plan(s)
	if !ok {
		s.good, s.away = s.good+len(r.suspect), len(r.away)
		plan, ok = t.plan(s)
		plan.Whole = false
	}
	return plan, ok
}

func refusal(t Target, writable, full int) error {
	need := cmp.Or(t.Quorum, 2)
	if t.Quorum == 0 && (t.Width() == 1 || t.mirror()) {
		need = 1
	}
	switch {
	case writable+full < need:
		return common.Unavailable.Errorf("%s can be written to and a write needs %d: see doss status", english.Plural(writable, "disk", ""), need)
	case t.Width() == 1:
		return common.Full.Errorf("the disk is full: free some space or add disks")
	}
	return common.Full.Errorf("%s full, which leaves %d to write to, and a write needs %d: free some space or add disks",
		english.Plural(full, "disk is", "disks are"), writable, cmp.Or(t.Quorum, t.Parity+1))
}

// rank is called with mu held.
func (p Placer) rank(t Target, size int) (r ranking) {
	isFull := p.fullFor(t, size, roomForUploads)
	isExhausted := isFull
	if p.Use != Uploads {
		isExhausted = p.fullFor(t, size, common.Heartbeat.CompactionRoom)
	}
	for _, m := range p.members {
		group := &r.good
		switch {
		case !m.Working() && p.Gone(m.Member) && !t.Fixed:
			group = &r.gone
		case !m.Working():
			group = &r.away
		case isExhausted(m):
			group = &r.full
		case time.Since(m.suspected) < suspectFor:
			group = &r.suspect
		case m.Draining:
			group = &r.draining
		case isFull(m) && (p.Use != Moves || m.Beat.Room() < -m.Beat.Reserve/4):
			group = &r.reserve
		}
		*group = append(*group, m)
	}
	for _, group := range [][]*member{r.reserve, r.suspect, r.full} {
		slices.SortStableFunc(group, func(a, b *member) int { return cmp.Compare(b.Beat.Free, a.Beat.Free) })
	}
	// Removing a dead disk must not stop writes that went on without it. Its shards are rebuilt once there is another.
	for _, disk := range p.removed {
		r.gone = append(r.gone, &member{Member: Member{Disk: disk}})
	}
	return r
}

func roomForUploads(beat common.Heartbeat) int64 {
	if beat.Full {
		return 0
	}
	return beat.Room()
}

// fullFor returns the test for disks that have no room for a new chunk's first write. It is called with mu held.
func (p Placer) fullFor(t Target, size int, roomOf func(common.Heartbeat) int64) func(*member) bool {
	need := int64(shard.Span(t.Cell(size)))
	short := func(beat common.Heartbeat, shards int, margin int64) bool {
		if beat.Capacity == 0 {
			return beat.Full
		}
		return roomOf(beat)-margin < max(need*int64(min(shards, t.Width())), common.MinRoom)
	}
	if !slices.ContainsFunc(p.members, func(m *member) bool { return m.Working() && short(m.Beat, t.Width(), 0) }) {
		return func(*member) bool { return false }
	}
	// Disks that share a filesystem go by its latest heartbeat, or it would seem that only some of them had filled up.
	var working []Member
	for _, m := range p.members {
		if m.Working() {
			working = append(working, m.Member)
		}
	}
	volumes, roomy := map[volumeID]volume{}, 0
	for _, v := range volumesOf(working) {
		if volumes[v.first.volume()] = v; !short(v.beat, v.disks, 0) {
			roomy += v.disks
		}
	}
	narrow := roomy < min(len(working), t.Width())
	return func(m *member) bool {
		v := volumes[m.volume()]
		if m.Beat.Capacity == 0 {
			return m.Beat.Full
		} else if narrow {
			return short(v.beat, v.disks, narrowMargin(v.beat))
		}
		return short(v.beat, v.disks, 0)
	}
}
