package reclaim

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
)

const (
	// stepChunks is the most chunks that one step gives up before it frees them.
	stepChunks = 64
	// plentyChunks is the room, in chunks, from which several servers may compact at once. With less, each could take
	// a part of the reserve, and none finish.
	plentyChunks = 32
	// retryStuck is how long a chunk that could not be emptied is left alone.
	retryStuck = 5 * time.Minute
	maxStuck   = 100_000
)

// stuck remembers the chunks that could not be emptied, so that they do not hold up the others.
type stuck struct {
	mu    sync.Mutex
	since map[common.ID]time.Time
}

func (s *stuck) add(id common.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since == nil || len(s.since) >= maxStuck {
		s.since = map[common.ID]time.Time{}
	}
	s.since[id] = time.Now()
}

func (s *stuck) has(id common.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	since, found := s.since[id]
	return found && time.Since(since) < retryStuck
}

func (s *stuck) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.since)
}

func (s *stuck) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.since = nil
}

// compactSome empties the first few chunks of a range of candidates, and frees them.
func (p *pass) compactSome(ctx context.Context, candidates meta.Range) error {
	if chunks, err := p.pick(ctx, candidates); err != nil || len(chunks) == 0 {
		return err
	}
	step := func(ctx context.Context) error {
		// What is moved takes room twice until the sweep, and the less room is left for dead data, the more has to be moved.
		dropped, budget := p.report.Chunks, p.report.CompactedBytes+min(p.Fleet.ChunkSize(), p.Fleet.Room().ForCompaction)/2
		chunks, failure := p.pick(ctx, candidates)
		for i, chunk := range chunks {
			// What costs nothing to free is not kept waiting for what must be moved.
			if p.report.Chunks > dropped && (p.report.CompactedBytes+chunk.Live > budget || chunk.Live > 0 && chunks[i-1].Live == 0) {
				break
			}
			failure = cmp.Or(failure, p.turn(ctx, chunk.Key(), func(ctx context.Context) error { return p.compact(ctx, chunk.ID) }))
		}
		if p.report.Chunks == dropped {
			return failure
		}
		return cmp.Or(failure, p.sweep(ctx))
	}
	return p.withRoom(ctx, step)
}

// withRoom runs a step that moves data. If that may need the reserve, it does so only while no other step does.
func (p *pass) withRoom(ctx context.Context, step func(context.Context) error) error {
	if p.Fleet.Room().Free >= plentyChunks*p.Fleet.ChunkSize() {
		return step(ctx)
	}
	return p.turn(ctx, "reserve", func(ctx context.Context) error {
		if p.Fleet.Room().Free < 2*p.Fleet.ChunkSize() {
			p.Fleet.ProbeAll(ctx) // the last holder has just changed what is free
		}
		return step(ctx)
	})
}

// Movable is the most live data that a chunk may have to be compacted now. A copy that lacks a shard or a host from the
// start is less safe than the original, which is worth it only when room is short. Less parity never is.
func (r *Reclaimer) Movable() int64 {
	if plan, err := r.Mover.Plan(); err == nil && r.Fleet.Target().Weakens(plan) {
		return 0
	}
	if plan, _ := r.Fleet.Plan(); !r.Short() && (r.Fleet.HostAway() || !plan.Whole) { // one that fails is not whole
		return 0
	}
	return r.Fleet.Room().ForCompaction
}

// pick returns the first chunks that can be emptied now. A move that could not finish would only use up the reserve.
func (p *pass) pick(ctx context.Context, candidates meta.Range) (picked []meta.Chunk, err error) {
	room := p.Movable()
	if candidates == meta.Unrepairable.All() {
		room = p.Fleet.Room().ForCompaction // any copy is safer than these
	}
	for {
		rows, err := meta.Scan[meta.Candidate](ctx, p.Store, candidates, stepChunks)
		if err != nil || len(rows) == 0 {
			return nil, err
		}
		chunks, err := meta.ChunksOf(ctx, p.Store, rows, func(row meta.Candidate) common.ID { return row.Chunk })
		unfit := false
		for _, chunk := range chunks {
			if unfit = unfit || chunk.Live > room; chunk.Live <= room && !p.stuck.has(chunk.ID) {
				picked = append(picked, chunk)
			}
		}
		if err != nil || len(picked) > 0 || unfit || len(rows) < stepChunks {
			return picked, err
		}
		candidates = candidates.After(rows[len(rows)-1].Key())
	}
}

// compact moves what lives in a chunk, and drops it.
func (p *pass) compact(ctx context.Context, id common.ID) error {
	chunk, found, err := meta.Get[meta.Chunk](ctx, p.Store, id.String())
	if !found || chunk.Writer != "" {
		return err
	}
	// Even one that counts nothing as live is searched: a wrong count must not cost data.
	moved, err := p.evacuate(ctx, chunk)
	p.report.CompactedBytes += moved
	if p.accept == nil {
		p.Stats.CompactedBytes.Add(moved)
	}
	dropped := false
	if err == nil {
		err = meta.Update(ctx, p.Store, func(tx *meta.Tx) (err error) {
			chunk, found, err = meta.Get[meta.Chunk](ctx, tx, id.String())
			if dropped = found && chunk.Live == 0; dropped {
				meta.DropChunk(tx, chunk)
			}
			return err
		})
	}
	switch {
	case err == nil && dropped:
		p.count(chunk, moved)
	case errors.Is(err, errUnreadable) && chunk.Lost:
		// What cannot be read from it has been reported already, and stays where it is.
		p.stuck.add(id)
		return nil
	case errors.Is(err, errWeakCopy):
		if p.accept == nil {
			p.stuck.add(id)
		}
		p.Mover.Retire()
		return nil
	case errors.Is(err, common.Corrupt), errors.Is(err, errUnreadable), err == nil && moved == 0:
		p.stuck.add(id)
	}
	p.progress = p.progress || err == nil && moved > 0
	return err
}

// gain is the room that dropping a chunk frees, less what its live bytes take elsewhere.
func (r *Reclaimer) gain(chunk meta.Chunk, moved int64) int64 {
	g := r.Fleet.Target().Geometry
	if plan, err := r.Mover.Plan(); err == nil {
		g = plan.Geometry
	}
	return max(chunk.ShardBytes()-moved*int64(g.Width())/int64(g.Data), 0)
}

func (p *pass) count(chunk meta.Chunk, moved int64) {
	gain := p.gain(chunk, moved)
	p.progress, p.report.Chunks, p.report.FreedBytes = true, p.report.Chunks+1, p.report.FreedBytes+gain
	p.Stats.FreedBytes.Add(gain)
}

// tidySome deletes, for a second or so, the back references of chunks that have gone.
func (p *pass) tidySome(ctx context.Context) error {
	rows, err := meta.Scan[meta.Candidate](ctx, p.Store, meta.Dropped.All(), stepChunks)
	if err != nil || len(rows) == 0 {
		return err
	}
	return p.turn(ctx, "tidy", func(ctx context.Context) error {
		for end := time.Now().Add(time.Second); len(rows) > 0 && time.Now().Before(end); {
			started, done := time.Now(), 0
			err := meta.Update(ctx, p.Store, func(tx *meta.Tx) (err error) {
				done, err = tidy(ctx, tx, rows)
				return err
			})
			if err != nil {
				return err
			}
			rows, p.progress = rows[done:], true
			p.yield(ctx, started)
		}
		return nil
	})
}

// tidy returns how many of the dropped chunks it is done with.
func tidy(ctx context.Context, tx *meta.Tx, dropped []meta.Candidate) (done int, err error) {
	const limit = 500
	for left := limit; done < len(dropped); done++ {
		// A recovery deletes chunks and stores them again.
		_, back, err := meta.Get[meta.Chunk](ctx, tx, dropped[done].Chunk.String())
		var rows []meta.Backref
		if err == nil && !back {
			rows, err = meta.Scan[meta.Backref](ctx, tx, meta.BackrefsOf(dropped[done].Chunk), left)
		}
		for _, row := range rows {
			tx.Delete(row)
		}
		if left -= len(rows); left == 0 || err != nil {
			return done, err
		}
		tx.Delete(dropped[done])
	}
	return done, nil
}
