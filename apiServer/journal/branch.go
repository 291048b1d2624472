package journal

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
)

// Branch is a state of the metadata that the disks can bring back. There are several if the journal has forked, as it
// does when a copy of the metadata is used beside the original, and for a while after a recovery.
type Branch struct {
	// Name is for Recovery.Branch.
	Name string
	// Since is the time of its first entry that no other branch has, and Until that of its last.
	Since, Until common.Time
	// Superseded says that the store went on from it, or gave it up, in an orderly way.
	Superseded bool

	// snapshot is its newest whole one. log has all its entries on the disks, and from log[after] on they follow that snapshot.
	snapshot, log []*entry
	after         int
	// reached is the highest number in log. A server of the first release may have added entries without one.
	reached common.Sequence
}

func (b Branch) replay() []*entry { return slices.Concat(b.snapshot, b.log[b.after:]) }

// first and tip are its oldest and newest log entries, or the snapshot's start for want of any.
func (b Branch) first() *entry { return slices.Concat(b.log[:min(len(b.log), 1)], b.snapshot[:1])[0] }

func (b Branch) tip() *entry {
	if len(b.log) == 0 {
		return b.snapshot[0]
	}
	return b.log[len(b.log)-1]
}

// supersedes reports whether b came from a recovery that passed over a, or begins where a had ended.
func (b Branch) supersedes(a Branch) bool {
	start, end := b.first(), a.tip()
	return b.reached.Epoch() > a.reached.Epoch() ||
		start.sequence() != 0 && start.sequence() >= a.reached && start.Time >= end.Time && start != a.first()
}

func (b Branch) String() string {
	text := b.Name + "  from " + b.Since.Std().Format(time.RFC3339) + " to " + b.Until.Std().Format(time.RFC3339)
	if b.Superseded {
		text += "  (superseded)"
	}
	return text
}

// changesOf reads an entry's changes.
type changesOf func(context.Context, *entry) ([]meta.Change, error)

// branches returns every state that a whole snapshot and its log lead to, the latest first.
func (c *catalog) branches(ctx context.Context, read changesOf) (found []Branch) {
	followers := map[common.ID][]*entry{}
	for _, e := range c.entries {
		if e.Kind == logEntry && e.whole() {
			followers[e.Prev] = append(followers[e.Prev], e)
		}
	}
	dropRepeats(ctx, followers, read)
	snapshots, tips := c.snapshots(), map[common.ID]bool{}
	for _, s := range snapshots {
		if end := s[len(s)-1].Log; c.entries[end] == nil || !c.entries[end].whole() {
			tips[end] = true
		}
	}
	for _, siblings := range followers {
		for _, e := range siblings {
			tips[e.ID] = true
		}
	}
	shared := map[*entry]int{}
	for tip := range tips {
		if len(followers[tip]) > 0 {
			continue
		}
		if b, whole := c.branchTo(tip, snapshots); whole {
			found = append(found, b)
			for _, e := range b.log {
				shared[e]++
			}
		}
	}
	for i := range found {
		b := &found[i]
		own := max(slices.IndexFunc(b.log, func(e *entry) bool { return shared[e] == 1 }), 0)
		b.Since, b.Until = Branch{snapshot: b.snapshot, log: b.log[own:]}.first().Time, max(b.tip().Time, b.snapshot[0].Time)
		b.Name = b.tip().ID.String()[24:]
		b.Superseded = slices.ContainsFunc(found, func(other Branch) bool { return other.supersedes(*b) })
	}
	slices.SortFunc(found, func(a, b Branch) int { return cmp.Or(cmp.Compare(b.Until, a.Until), cmp.Compare(a.Name, b.Name)) })
	return found
}

// snapshots returns the entries of each whole snapshot, the latest snapshot first.
func (c *catalog) snapshots() (whole [][]*entry) {
	for _, end := range c.entries {
		if end.Kind == snapshotEnd {
			if s := c.chain(end.ID); len(s) > 0 && s[0].Kind == snapshotStart {
				whole = append(whole, s)
			}
		}
	}
	slices.SortFunc(whole, func(a, b []*entry) int { return cmp.Compare(b[len(b)-1].Time, a[len(a)-1].Time) })
	return whole
}

// chain returns the whole entries that lead to one without a gap, the oldest first.
func (c *catalog) chain(last common.ID) (entries []*entry) {
	for e := c.entries[last]; e != nil && e.whole(); e = c.entries[e.Prev] {
		entries = append(entries, e)
	}
	slices.Reverse(entries)
	return entries
}

// branchTo reports false if no snapshot lies on the log that ends at an entry.
func (c *catalog) branchTo(tip common.ID, snapshots [][]*entry) (b Branch, whole bool) {
	b.log = c.chain(tip)
	next := map[common.ID]int{tip: len(b.log)}
	for i, e := range b.log {
		next[e.Prev], b.reached = i, max(b.reached, e.sequence())
	}
	for _, s := range snapshots {
		after, begins := next[s[0].Log]
		if _, ends := next[s[len(s)-1].Log]; begins && ends && (!whole || after > b.after) {
			b.snapshot, b.after, whole = s, after, true
		}
	}
	return b, whole
}

// dropRepeats takes out the entries that a leader wrote and could not record. The next leader logged the same commits
// again, so such an entry is no fork.
func dropRepeats(ctx context.Context, followers map[common.ID][]*entry, read changesOf) {
	// Those that were followed come first, and then the latest.
	for _, siblings := range followers {
		slices.SortFunc(siblings, func(a, b *entry) int {
			return cmp.Or(min(len(followers[b.ID]), 1)-min(len(followers[a.ID]), 1), cmp.Compare(b.Time, a.Time))
		})
	}
	repeats := func(e, other *entry) bool {
		own, err := read(ctx, e)
		var others []meta.Change
		for next := []*entry{other}; err == nil && len(next) > 0 && len(others) < len(own); next = followers[next[0].ID] {
			var more []meta.Change
			more, err = read(ctx, next[0])
			others = append(others, more...)
		}
		return err == nil && startsWith(others, own)
	}
	for prev, siblings := range followers {
		if prev.IsZero() {
			continue // these begin logs of their own
		}
		for i := len(siblings) - 1; i >= 0; i-- {
			e := siblings[i]
			if len(followers[e.ID]) == 0 && slices.ContainsFunc(siblings, func(other *entry) bool { return other != e && repeats(e, other) }) {
				siblings = slices.Delete(siblings, i, i+1)
				followers[prev] = siblings
			}
		}
	}
}

func startsWith(changes, start []meta.Change) bool {
	return len(changes) >= len(start) && slices.EqualFunc(changes[:len(start)], start, func(a, b meta.Change) bool {
		// A record that was decoded can be encoded, and a deletion encodes as null.
		first, _ := meta.Marshal(a.Record)
		second, _ := meta.Marshal(b.Record)
		return a.Ref == b.Ref && bytes.Equal(first, second)
	})
}

// wentOn reports whether there are signs of commits that are later than every branch, and the time of the last if it is known.
func (c *catalog) wentOn(branches []Branch, watermark common.Watermark) (signs bool, until common.Time) {
	var reached common.Sequence
	known := map[common.ID]bool{}
	for _, b := range branches {
		reached, known[b.snapshot[0].Log] = max(reached, b.reached), true
		for _, e := range b.log {
			known[e.ID] = true
		}
	}
	if watermark.Sequence > reached {
		signs, until = true, watermark.Time
	}
	tip := branches[0].tip()
	for _, e := range c.entries {
		if e.Kind == logEntry && !known[e.Prev] && (e.sequence() > reached || e.sequence() == 0 && reached == 0 && e.Time > tip.Time) {
			signs, until = true, max(until, e.Time)
		}
	}
	if signs || watermark.Sequence != 0 {
		return signs, until
	}
	// IDs sort by age. An older chunk is one that was being removed.
	return slices.ContainsFunc(c.broken, func(id common.ID) bool { return id.String() >= tip.pieces[0].Chunk.String() }), 0
}
