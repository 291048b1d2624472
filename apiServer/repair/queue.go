package repair

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

const (
	// workers is how many chunks one apiServer repairs at once.
	workers = 3
	// round is how long a pass goes on before it looks again for chunks in more danger.
	round = 5 * time.Second
	// maxDelays bounds the memory for failures. Forgetting them only brings the next try forward.
	maxDelays = 100_000
)

// queue works through the table Repairs, whose order puts the most endangered chunk first.
type queue struct {
	*Repairer
	mu     sync.Mutex
	delays map[common.ID]delay
}

// delay holds back a chunk whose repair failed, unless there is news of it.
type delay struct {
	reports int64
	online  int
	pause   time.Duration
	until   time.Time
}

func (q *queue) pass(ctx context.Context) error {
	again := errors.New("start from the top")
	for {
		var group errgroup.Group
		group.SetLimit(workers)
		var repaired atomic.Bool
		started, idle := time.Now(), true
		err := meta.EachPage(ctx, q.Store, meta.Range{}, func(rows []meta.Repair) error {
			chunks, err := meta.ChunksOf(ctx, q.Store, rows, func(row meta.Repair) common.ID { return row.Chunk })
			for _, chunk := range chunks {
				if repaired.Load() && time.Since(started) > round {
					return again
				}
				if q.due(chunk) {
					idle = false
					group.Go(func() error {
						done, err := q.repairChunk(ctx, chunk, false)
						if q.note(ctx, chunk, err); done {
							repaired.Store(true)
						}
						return nil
					})
				}
			}
			return err
		})
		_ = group.Wait() // note has the errors
		if idle {
			// A long queue that waits for an absent disk must not take all our time.
			loop.Sleep(ctx, min(4*time.Since(started), time.Minute), nil)
		}
		if !errors.Is(err, again) {
			return err
		}
	}
}

func (q *queue) due(chunk meta.Chunk) bool {
	q.mu.Lock()
	d, failed := q.delays[chunk.ID]
	q.mu.Unlock()
	if failed && d.reports == chunk.Reports && d.online >= q.online(chunk) && time.Now().Before(d.until) {
		return false
	}
	return len(q.plan(chunk, false)) > 0 || q.canVerify(chunk) && chunk.Sealed
}

// online counts the chunk's disks that can be read. One that comes back is news.
func (q *queue) online(chunk meta.Chunk) int {
	chunk.Bad = 0
	return q.Fleet.Usable(chunk)
}

// canVerify reports whether a bad shard is on a disk that can at least tell whether it really is.
func (q *queue) canVerify(chunk meta.Chunk) bool {
	for i, at := range chunk.Shards {
		if (chunk.Bad &^ chunk.Missed).Has(i) && q.Fleet.Member(at.Disk).Online() {
			return true
		}
	}
	return false
}

func (q *queue) note(ctx context.Context, chunk meta.Chunk, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if err == nil || ctx.Err() != nil {
		delete(q.delays, chunk.ID)
		return
	}
	if len(q.delays) >= maxDelays {
		clear(q.delays)
	}
	pause := min(max(2*q.delays[chunk.ID].pause, time.Second), 5*time.Minute)
	q.delays[chunk.ID] = delay{chunk.Reports, q.online(chunk), pause, time.Now().Add(pause)}
	q.Stats.Failures.Add(1)
	q.Log.Warn("a chunk could not be repaired", "chunk", chunk.ID.String(), "retry", pause, "error", err)
}
