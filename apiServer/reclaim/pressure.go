package reclaim

import (
	"context"
	"time"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// The bar is the percentage of live data under which a chunk is compacted.
const (
	// calmBar rewrites at most a byte for each that it frees.
	calmBar = 50
	// askedBar is for an operator who runs maintenance on a store that is short of room.
	askedBar = 90
	// backlogBar holds while garbage that is due has yet to be purged, and would be moved for nothing.
	backlogBar = 10
)

const (
	// enoughRoom is more than any one step of a write needs.
	enoughRoom = 8 * common.MiB
	// slowest is the most time that the work rests for each unit that it has worked.
	slowest = 4
)

// pressure is the room for objects, beside the target that reclaiming works to keep free.
type pressure struct {
	fleet.Room
	target int64
}

// The target is small because dead space is what makes compaction cheap: the more of it a chunk has gathered, the less is moved.
func (r *Reclaimer) pressure() pressure {
	room := r.Fleet.Room()
	if room.Capacity == 0 {
		return pressure{} // too few disks answer to tell
	}
	return pressure{room, max(3*r.Fleet.ChunkSize(), min(room.Capacity/20, int64(room.Filesystems)*2*common.GiB))}
}

// Short reports whether room is so short that garbage is not kept waiting.
func (r *Reclaimer) Short() bool {
	p := r.pressure()
	return p.Whole < 2*p.target
}

// share returns where the free room stands between two multiples of the target, from 0 to 1.
func (p pressure) share(from, to float64) float64 {
	if p.target == 0 {
		return 1
	}
	return min(max((float64(p.Free)/float64(p.target)-from)/(to-from), 0), 1)
}

// bar rises from calmBar as the room falls under the target.
func (p pressure) bar() int64 {
	return meta.MaxSparse - int64(p.share(0, 1)*(meta.MaxSparse-calmBar))/2*2
}

// Yield rests after background work that began at a time: longer while there are requests, and less as the disks fill.
func (r *Reclaimer) Yield(ctx context.Context, started time.Time) {
	rest := slowest * r.pressure().share(1, 4)
	if now := r.Objects.Transfers(); r.transfers.Swap(now) == now && len(r.Objects.Pins()) == 0 {
		rest /= 8 // other servers may still have some
	}
	// The copying has had a part of its rest between its steps.
	rested := r.Reader.Pacer.TakeRested()
	worked := max(time.Since(started)-rested, 0)
	// A write that finds no room ends the rest, and so does an operator who waits.
	for end := time.Now().Add(time.Duration(rest*float64(worked)) - rested); time.Now().Before(end) && !r.demanded(); {
		if !loop.Sleep(ctx, min(time.Until(end), tick), nil) || time.Now().Before(end) && r.awaited(ctx) {
			return
		}
	}
}

// Urgent reports whether writes are waiting for room, or soon will be.
func (r *Reclaimer) Urgent() bool { return r.demanded() || r.Short() }

func (r *Reclaimer) demanded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.wanted != nil
}

func (p *pass) yield(ctx context.Context, started time.Time) {
	if p.paced {
		p.Yield(ctx, started)
	} else {
		p.Reader.Pacer.TakeRested() // or a later pass would count it as its own
	}
}

func (r *Reclaimer) awaited(ctx context.Context) bool {
	asked, err := r.runAsked(ctx)
	return asked && err == nil
}
