package reclaim

import (
	"context"
	"errors"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

// eachChunk calls visit with the chunks of a range of candidates, a page at a time.
func (r *Reclaimer) eachChunk(ctx context.Context, candidates meta.Range, visit func([]meta.Chunk) error) error {
	return meta.EachPage(ctx, r.Store, candidates, func(rows []meta.Candidate) error {
		chunks, err := meta.ChunksOf(ctx, r.Store, rows, func(row meta.Candidate) common.ID { return row.Chunk })
		if err != nil {
			return err
		}
		return visit(chunks)
	})
}

// recallSparse takes back the chunks of writers that crashed, and the open ones that are under the bar. Unless it is
// urgent, one with little dead data stays open.
func (p *pass) recallSparse(ctx context.Context, bar int64, urgent bool) error {
	least := p.Fleet.ChunkSize() / 16
	if urgent {
		least = 1
	}
	started, short := time.Now(), p.Short()
	err := p.eachChunk(ctx, meta.Held.All(), func(chunks []meta.Chunk) error {
		expiries, err := p.leasesOf(ctx, chunks)
		if err == nil {
			p.writers.observe(expiries, p.Lease)
		}
		for i := 0; i < len(chunks) && err == nil; i++ {
			c := chunks[i]
			sparse := !c.Sealed && c.Occupancy() < bar && c.Size-c.Live >= least
			switch {
			case p.writers.crashed(c.Writer, p.Lease, short):
				err = stream.Recall(ctx, p.Store, p.Fleet, c, p.Lease)
			case sparse && !c.Recalled:
				err = stream.AskBack(ctx, p.Store, c)
			}
			p.waiting = p.waiting || sparse
		}
		return err
	})
	if err == nil {
		p.writers.forget(started)
	}
	return err
}

// recallAll takes back every chunk that a writer holds, so that all the garbage in them can go.
func (p *pass) recallAll(ctx context.Context) error {
	var held []meta.Chunk
	err := p.eachChunk(ctx, meta.Held.All(), func(chunks []meta.Chunk) error {
		held = append(held, chunks...)
		return nil
	})
	// Ours first: were their leases to look expired, they would go on for a moment in chunks that had been taken from them.
	err = errors.Join(err, p.Uploads.HandBack(ctx), p.Mover.HandBack(ctx))
	for started := time.Now(); err == nil; loop.Sleep(ctx, 100*time.Millisecond, nil) {
		if held, err = p.recallEach(ctx, held, time.Since(started)); len(held) == 0 {
			break
		}
	}
	return err
}

// recallEach returns the chunks that are worth waiting for. One that stays open belongs to a writer that has crashed,
// and whose lease will end. One that is sealed and still held has an upload in it, which may take any time.
func (p *pass) recallEach(ctx context.Context, held []meta.Chunk, waited time.Duration) (still []meta.Chunk, err error) {
	keys := make([]string, len(held))
	for i, chunk := range held {
		keys[i] = chunk.Key()
	}
	records, err := p.Store.Get(ctx, meta.Chunks, keys)
	for i, record := range records {
		chunk, found := record.(meta.Chunk)
		if !found {
			p.count(held[i], 0) // its writer drops an empty one by itself
			continue
		}
		// A scheduled run may be starting just as an outage ends, and leaves it to the background to tell who has crashed.
		if !p.paced {
			err = errors.Join(err, stream.Recall(ctx, p.Store, p.Fleet, chunk, p.Lease))
		} else if !chunk.Recalled {
			err = errors.Join(err, stream.AskBack(ctx, p.Store, chunk))
		}
		if chunk.Writer != "" && (waited < time.Second || !p.paced && !chunk.Sealed && waited < p.Lease+time.Second) {
			still = append(still, chunk)
		}
	}
	return still, err
}
