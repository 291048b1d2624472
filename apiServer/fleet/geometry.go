package fleet

import (
	"doss/shard"
	"doss/stream"
)

// Policy is what the operator has said about the geometry.
type Policy struct {
	// Widest is the geometry of a store that has enough disks.
	Widest shard.Geometry
	// Fixed has it hold however many disks the store has.
	Fixed bool
	// Quorum, unless 0, is how many shards every write must make durable. No narrower geometry is then written.
	Quorum int
}

// Target is the geometry that chunks should have, given the store's disks.
type Target struct {
	shard.Geometry
	Policy
	// Kept counts the disks that are not draining, and Lasting those of them that have not been away for too long.
	Kept, Lasting int
	draining      bool
}

// narrowed fits a geometry to n disks. It keeps the parity as long as that is no more than the data.
func narrowed(g shard.Geometry, n int) shard.Geometry {
	parity := min(g.Parity, n/2)
	return shard.Geometry{Data: min(g.Data, n-parity), Parity: parity}
}

func (p Policy) target(kept, lasting int) Target {
	t := Target{Geometry: p.Widest, Policy: p, Kept: kept, Lasting: lasting}
	if !p.Fixed {
		// Only the operator takes a store down to one disk.
		t.Geometry = narrowed(p.Widest, max(lasting, min(kept, 2), 1))
	}
	return t
}

// Target returns the geometry that chunks should have.
func (f *Fleet) Target() Target {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.targetLocked()
}

func (f *Fleet) targetLocked() Target {
	kept, lasting := 0, 0
	for _, m := range f.members {
		if !m.Draining {
			kept++
		}
		if !f.Gone(m.Member) {
			lasting++
		}
	}
	t := f.target(kept, lasting)
	t.draining = kept < len(f.members)
	return t
}

// Usual is how chunks are written while no disk is away or full.
func (t Target) Usual() stream.Plan { return t.planAt(t.Geometry) }

// Usual is Target.Usual.
func (f *Fleet) Usual() stream.Plan { return f.Target().Usual() }

// planAt acknowledges a write only once it would survive the loss of another disk, unless the operator wants otherwise.
func (t Target) planAt(g shard.Geometry) stream.Plan {
	if t.Quorum != 0 {
		return stream.Plan{Geometry: g, Quorum: t.Quorum}
	}
	return stream.Plan{Geometry: g, Quorum: min(g.Data+1, g.Width())}
}

// OneDisk reports whether the store has one disk, and is meant to.
func (t Target) OneDisk() bool { return t.Parity == 0 && t.Kept == 1 }

func (t Target) mirror() bool { return t.Width() == 2 && t.Kept <= 2 }

// Weakens reports whether disks that are away have cost a plan some of the target's parity.
func (t Target) Weakens(plan stream.Plan) bool {
	return plan.Parity < t.Parity || t.mirror() && plan.Quorum == 1 && !plan.Whole
}

// supply counts the disks by what they can do for a new chunk.
type supply struct {
	// Of those that can be written to, the draining ones are used only for want of others.
	good, draining int
	full           int
	// away are expected back. Repair then gives them the shards that they have missed.
	away int
}

// plan chooses the geometry and the quorum for a new chunk, and reports false if none can be written.
//
// Full disks make the geometry narrower and leave its parity as it is, since they may stay full for good.
// Disks that are away may also lower the parity, but not to none.
func (t Target) plan(s supply) (stream.Plan, bool) {
	plan, writable := t.Usual(), s.good+s.draining
	if t.Quorum != 0 {
		plan.Whole = s.good >= t.Width()
		return plan, writable >= t.Quorum
	}
	if n := s.good + s.away; s.full > 0 && n < t.Width() {
		if n <= t.Parity {
			n += s.draining
		}
		if n <= t.Parity {
			return plan, false
		}
		plan = t.planAt(shard.Geometry{Data: min(t.Data, n-t.Parity), Parity: t.Parity})
	}
	switch {
	case writable >= plan.Quorum:
		plan.Whole = s.good >= plan.Width()
	case writable > 1:
		plan = t.planAt(narrowed(t.Geometry, writable))
	case writable == 1 && t.mirror():
		plan.Quorum = 1 // a mirror is there to go on with either disk
	default:
		return plan, false
	}
	return plan, true
}

// Misfit says what is wrong with the geometry that a chunk has, from least to worst.
type Misfit int

// The ways in which a geometry can fit or not.
const (
	Fit Misfit = iota
	// Costly takes more space than the target, or is not the one that the operator has set.
	Costly
	// TooWide needs more disks than the store is going to keep.
	TooWide
	// Weak survives fewer losses than the target, on the disks that are left.
	Weak
)

// TooWide reports whether chunks of a geometry have shards that no disk which is to stay can take.
func (t Target) TooWide(g shard.Geometry) bool {
	return g.Width() > t.Kept || t.draining && g.Width() > t.Lasting
}

// Margin is how many losses chunks of a geometry survive at best, on the disks that are to stay.
func (t Target) Margin(g shard.Geometry) int { return min(g.Parity, t.Lasting-g.Data) }

// Judge compares a geometry with the target. Unless the operator asks for it, no chunk gives up parity to save space.
func (t Target) Judge(g shard.Geometry) Misfit {
	switch {
	case g == t.Geometry:
		return Fit
	case g.Parity < t.Parity:
		return Weak
	case t.TooWide(g):
		return TooWide
	case t.Margin(g) < t.Parity:
		return Weak
	case t.Fixed || g.Parity == t.Parity && g.Data < t.Data:
		return Costly
	}
	return Fit
}
