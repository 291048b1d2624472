package stream

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/loop"
)

// maxFindings bounds the damage that waits to be recorded. The next read or scrub finds the rest again.
const maxFindings = 4096

// Damage is a shard that a read found missing or corrupt.
type Damage struct {
	Disk common.ID
	Name shard.Name
}

// findings is the damage that the metadata does not have yet.
type findings struct {
	wake    chan struct{}
	mu      sync.Mutex
	waiting map[Damage]bool
}

func (f *findings) add(d Damage) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.waiting[d] && len(f.waiting) < maxFindings {
		f.waiting[d] = true
		loop.Signal(f.wake)
	}
}

func (f *findings) remove(d Damage) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.waiting, d)
}

// Unrecorded returns the damage that reads have met and that is not yet queued for repair.
func (r *Reader) Unrecorded() []Damage {
	r.damage.mu.Lock()
	defer r.damage.mu.Unlock()
	return slices.Collect(maps.Keys(r.damage.waiting))
}

// Run queues for repair the damage that reads meet, until ctx ends. It keeps what the metadata does not take.
func (r *Reader) Run(ctx context.Context, store meta.Committer) {
	loop.Every(ctx, r.log, "queueing a damaged shard for repair", time.Second, r.damage.wake, func(ctx context.Context) error {
		for _, d := range r.Unrecorded() {
			chunk, found, err := r.chunks.Reload(ctx, d.Name.Chunk.String())
			if found && !chunk.Bad.Has(d.Name.Index) {
				_, err = meta.ReportDamage(ctx, store, d.Disk, d.Name)
				r.chunks.Forget(chunk.Key())
			}
			if err != nil {
				return err
			}
			r.damage.remove(d)
		}
		return nil
	})
}
