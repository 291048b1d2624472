package reencode

import (
	"context"
	"errors"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/shard"
)

// batchChunks bounds a batch of chunks that hold little.
const batchChunks = 64

// batch is chunks of one geometry that are re-encoded and then freed together.
type batch struct {
	chunks []meta.Chunk
	accept func(meta.Chunk) bool
}

// serves reports whether a geometry cures a misfit. For one that is unsafe, any with the target's parity will do.
func serves(target fleet.Target, m misfit, g shard.Geometry) bool {
	return g == target.Geometry || m.why != fleet.Costly && g.Parity == target.Parity && g.Data < target.Data
}

// safer reports whether a copy that lacks a shard, and has so many to spare, is still worth making.
func safer(target fleet.Target, m misfit, spare int) bool {
	return m.why == fleet.Weak && spare > target.Margin(m.Geometry)
}

// obstacle says why a chunk that was written now would be no cure for a misfit.
func (r *Reencoder) obstacle(target fleet.Target, m misfit, use fleet.Use) reason {
	if m.why == fleet.Costly && use == fleet.Journal {
		use = fleet.Uploads // it frees too little to be worth any of the reserve
	}
	working := 0
	for _, disk := range r.Fleet.Members() {
		if !disk.Draining && disk.Working() {
			working++
		}
	}
	if plan, err := (fleet.Placer{Fleet: r.Fleet, Use: use}).Plan(); err == nil && serves(target, m, plan.Geometry) {
		if plan.Whole && !r.Fleet.HostAway() || working < target.Width() && safer(target, m, working-plan.Data) {
			return notWaiting
		}
	}
	if working < target.Width() || r.Fleet.HostAway() {
		return forDisks
	}
	return forRoom
}

// pick returns the next chunks, or else why there are none.
func (l *leader) pick(ctx context.Context, due []misfit) (b batch, wait reason, err error) {
	for _, m := range due {
		if m.counts.Chunks == 0 {
			wait = max(wait, l.obstacle(l.target, m, fleet.Journal)) // the journal sees to its own
			continue
		}
		obstacle := l.obstacle(l.target, m, fleet.Moves)
		if obstacle == notWaiting {
			b.chunks, obstacle, err = l.search(ctx, m)
		}
		if wait = max(wait, obstacle); len(b.chunks) > 0 || err != nil {
			b.accept = func(c meta.Chunk) bool {
				return serves(l.target, m, c.Geometry()) && (c.Bad == 0 || safer(l.target, m, c.Parity()-c.Bad.Count()))
			}
			return b, notWaiting, err
		}
	}
	return b, wait, nil
}

// search takes a few chunks' worth at a time if there is room for that, since each batch ends with a wait for the journal.
func (l *leader) search(ctx context.Context, m misfit) (picked []meta.Chunk, wait reason, err error) {
	l.Fleet.ProbeAll(ctx) // a batch takes less time than a heartbeat
	budget := min(4*l.Fleet.ChunkSize(), l.Fleet.Room().Free/4)
	enough := errors.New("the batch is full")
	err = meta.EachPage(ctx, l.Store, meta.ClassOf(m.Geometry).All(), func(rows []meta.Candidate) error {
		chunks, err := meta.ChunksOf(ctx, l.Store, rows, func(row meta.Candidate) common.ID { return row.Chunk })
		for _, chunk := range chunks {
			switch {
			case chunk.Writer != "": // it closes the chunk by itself, or has crashed and is about to lose it
			case chunk.Live > 0 && !chunk.Lost && l.Fleet.Usable(chunk) < chunk.Data || l.Reclaimer.Stuck(chunk.ID):
				wait = max(wait, forReading)
			case !l.affords(m, chunk):
				wait = max(wait, forRoom)
			default:
				if budget -= chunk.Live; budget < 0 && len(picked) > 0 || len(picked) == batchChunks {
					return enough
				}
				picked = append(picked, chunk)
			}
		}
		if len(picked) > 0 && err == nil {
			return enough
		}
		return err
	})
	if errors.Is(err, enough) {
		err = nil
	}
	return picked, wait, err
}

// affords takes the last of the room for a drain, and to give a store its first parity if all of it can then have that.
func (l *leader) affords(m misfit, chunk meta.Chunk) bool {
	for g := l.target.Geometry; g.Data > 0 && serves(l.target, m, g); g.Data-- {
		if chunk.Live == 0 || l.Fleet.Affords(chunk, g, l.target.TooWide(m.Geometry)) || m.Parity == 0 && l.Fleet.AffordsAll(chunk, m.counts.ChunkBytes, g) {
			return true
		}
	}
	return false
}
