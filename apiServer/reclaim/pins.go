package reclaim

import (
	"context"
	"maps"
	"slices"
	"time"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

const (
	// pinsPrefix starts the names of the jobs in which servers list the content that their requests still use, and of the
	// leases that show those servers to be alive.
	pinsPrefix = "pins/"
	// pinDelay is how long after content loses its version that every server has listed it.
	pinDelay = 4 * tick
	// maxPins keeps such a job within the size of a record.
	maxPins = 50_000
)

// publisher tells the other servers of the pins whose content may have become garbage. While downloads are only of the
// newest versions, it writes nothing.
type publisher struct {
	Options
	holder common.ID
	// listed is what the job has had since lease was granted.
	listed  []string
	lease   meta.Lease
	renewed time.Time
}

func newPublisher(o Options) *publisher { return &publisher{Options: o, holder: common.NewID()} }

func (p *publisher) name() string { return pinsPrefix + p.holder.String() }

func (p *publisher) run(ctx context.Context) {
	loop.Every(ctx, p.Log, "protecting downloads from the purge", tick, nil, p.publish)
}

func (p *publisher) publish(ctx context.Context) error {
	hashes, err := p.exposed(ctx)
	if err != nil || len(hashes)+len(p.listed) == 0 {
		return err
	}
	if time.Since(p.renewed) > p.Lease/4 {
		lease, err := p.Store.Acquire(ctx, p.name(), p.holder, p.Lease)
		if err != nil {
			return err
		}
		if lease.Fence != p.lease.Fence {
			p.listed = []string{""} // another server may have taken us for dead, and deleted the job
		}
		p.lease, p.renewed = lease, time.Now()
	}
	if slices.Equal(hashes, p.listed) {
		return nil
	}
	err = meta.Update(ctx, p.Store, func(tx *meta.Tx) error {
		if job := (meta.Job{Name: p.name(), Names: hashes}); len(hashes) == 0 {
			tx.Delete(job)
		} else {
			tx.Put(job)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if p.listed = hashes; len(hashes) > 0 {
		return nil
	}
	p.renewed = time.Time{}
	return p.Store.Release(ctx, p.lease)
}

// exposed returns the content of the pins whose version is no longer the newest. Short requests end before it matters.
func (p *publisher) exposed(ctx context.Context) ([]string, error) {
	pins := slices.DeleteFunc(p.Objects.Pins(), func(pin *objects.Pin) bool { return time.Since(pin.Since) < tick })
	if len(pins) == 0 {
		return nil, nil
	}
	keys := make([]string, len(pins))
	for i, pin := range pins {
		keys[i] = pin.Entry.Key()
	}
	newest, err := p.Store.Get(ctx, meta.Entries, keys)
	hashes := map[string]bool{}
	for i, record := range newest {
		if entry, _ := record.(meta.Entry); record == nil || entry.Hash != pins[i].Entry.Hash {
			addSegments(hashes, pins[i])
		}
	}
	return slices.Sorted(maps.Keys(hashes))[:min(len(hashes), maxPins)], err
}

func addSegments(hashes map[string]bool, pin *objects.Pin) {
	for _, segment := range pin.Segments {
		hashes[segment.Hash.Hex()] = true
	}
}

// inUse returns the keys of the blobs that requests on any server still use. It deletes the lists of servers that are gone.
func (r *Reclaimer) inUse(ctx context.Context) (map[string]bool, error) {
	hashes := map[string]bool{}
	jobs, err := meta.All[meta.Job](ctx, r.Store, meta.Prefix(pinsPrefix))
	for _, job := range jobs {
		if job.Name == r.pins.name() {
			continue
		}
		gone, err := meta.Hold(ctx, r.Store, job.Name, r.Lease, func(ctx context.Context, lease meta.Lease) error {
			return lease.Update(ctx, r.Store, func(tx *meta.Tx) error {
				tx.Delete(job)
				return nil
			})
		})
		if err != nil {
			return nil, err
		}
		for i := 0; i < len(job.Names) && !gone; i++ {
			hashes[job.Names[i]] = true
		}
	}
	for _, pin := range r.Objects.Pins() {
		addSegments(hashes, pin)
	}
	return hashes, err
}
