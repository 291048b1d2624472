package history

import (
	"context"
	"maps"
	"slices"
	"time"
)

// The store records when each object was deleted, and not by which command. Delete markers count as one deletion if
// they follow each other closely. A long deletion may also have paused, which a few stray ones have no reason to.
const (
	closeGap     = 2 * time.Second
	pause        = time.Minute
	longDeletion = 100
	// maxSeconds bounds the memory. A deletion that went on for longer is taken to have begun later.
	maxSeconds = 100_000
)

// burst is delete markers that lie close together.
type burst struct {
	first, last time.Time
	markers     int
}

func (b burst) join(other burst) burst {
	if b.markers == 0 || other.first.Before(b.first) {
		b.first = other.first
	}
	if other.last.After(b.last) {
		b.last = other.last
	}
	b.markers += other.markers
	return b
}

// Deletions is when the objects of a scope were deleted, by the second.
type Deletions map[int64]burst

// Deletions also counts the markers that a restore has covered since. Otherwise a second run of a restore would go on to
// undo the deletion before.
func (s Scope) Deletions(ctx context.Context) (Deletions, error) {
	d := Deletions{}
	for v, err := range s.Versions(ctx) {
		if err != nil {
			return nil, err
		} else if v.Hash == "" {
			d.add(v.Time)
		}
	}
	return d, nil
}

func (d Deletions) add(t time.Time) {
	if d[t.Unix()] = d[t.Unix()].join(burst{t, t, 1}); len(d) > 2*maxSeconds {
		for _, second := range slices.Sorted(maps.Keys(d))[:maxSeconds] {
			delete(d, second)
		}
	}
}

// starts returns when each deletion began, in order.
func (d Deletions) starts() (starts []time.Time) {
	var run burst
	for _, second := range slices.Sorted(maps.Keys(d)) {
		next := d[second]
		if gap := next.first.Sub(run.last); run.markers == 0 || gap > pause || gap > closeGap && run.markers < longDeletion {
			starts, run = append(starts, next.first), burst{}
		}
		run = run.join(next)
	}
	return starts
}

// Latest returns when the latest deletion began, which is zero if there was none.
func (d Deletions) Latest() time.Time {
	if starts := d.starts(); len(starts) > 0 {
		return starts[len(starts)-1]
	}
	return time.Time{}
}

// StartOf returns when the deletion began that made a marker at a time.
func (d Deletions) StartOf(t time.Time) time.Time {
	for _, start := range slices.Backward(d.starts()) {
		if !start.After(t) {
			return start
		}
	}
	return t
}
