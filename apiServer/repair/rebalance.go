package repair

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
)

// settle is how long after the layout changes that some apiServer may still place a chunk by the old one.
const settle = 3 * time.Second

// rebalance moves chunks to where the ring has them, whenever the layout changes or it is asked to.
// It goes over all chunks until it has a pass with nothing left to do. The job holds its place, so any apiServer can go on.
func (r *Repairer) rebalance(lease meta.Lease) func(context.Context) error {
	var rest time.Time
	return func(ctx context.Context) error {
		job, _, err := meta.Get[meta.Job](ctx, r.Store, meta.RebalanceJob)
		if err != nil {
			return err
		}
		undrained := false
		if job.Finished != 0 {
			if undrained, err = r.undrained(ctx); err != nil {
				return err
			}
		}
		save := func(change func(*meta.Job)) { job, err = lease.UpdateJob(ctx, r.Store, meta.RebalanceJob, change) }
		if layout := r.LayoutID(); job.Subject != layout || job.Asked > job.Served || undrained {
			rest = time.Time{}
			save(func(j *meta.Job) {
				*j = meta.Job{Asked: j.Asked, Served: j.Asked, Paused: j.Paused, Subject: layout, Started: common.Now()}
			})
		}
		for began := time.Now(); err == nil && job.Finished == 0 && !job.Paused && began.After(rest) && job.Subject == r.LayoutID(); {
			settled := job.Started.Age().Abs() > settle
			var step meta.Job
			if step, err = r.rebalanceSome(ctx, job.Cursor); err != nil {
				break
			}
			save(func(j *meta.Job) {
				j.Cursor, j.Items, j.Bytes, j.Faults = step.Cursor, j.Items+step.Items, j.Bytes+step.Bytes, j.Faults+step.Faults
				if j.Cursor == "" {
					if j.Faults == 0 && settled {
						j.Finished = common.Now()
					}
					j.Faults = 0
				}
			})
			if step.Cursor == "" {
				// Passes that only wait for a disk must not take all our time.
				rest = time.Now().Add(min(time.Since(began), time.Hour))
				break
			}
		}
		return err
	}
}

// undrained reports whether a draining disk has shards that could move. It gets new ones when a write finds no other disk.
func (r *Repairer) undrained(ctx context.Context) (bool, error) {
	for _, m := range r.Fleet.Members() {
		if m.Draining {
			chunks, _, err := meta.ChunksOn(ctx, r.Store, m.ID, "")
			// The wider ones have to be re-encoded.
			lasting := r.Fleet.Target().Lasting
			if err != nil || slices.ContainsFunc(chunks, func(c meta.Chunk) bool { return len(c.Shards) <= lasting }) {
				return err == nil, err
			}
		}
	}
	return false, nil
}

// LayoutID changes whenever shards come to belong elsewhere.
func (r *Repairer) LayoutID() string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, r.Fleet.Layout(), r.Fleet.Target().Geometry)))
}

// rebalanceSome works on the chunks after a key for a second or so. It returns how far it got, what it moved, and in
// Faults how many chunks it had to leave out of place.
func (r *Repairer) rebalanceSome(ctx context.Context, after string) (step meta.Job, err error) {
	paused, started, layout := errors.New("time to save"), time.Now(), r.Fleet.Layout()
	target := r.Fleet.Target()
	err = meta.EachPage(ctx, r.Store, meta.Range{}.After(after), func(chunks []meta.Chunk) error {
		for _, chunk := range chunks {
			if time.Since(started) > time.Second && step.Cursor != "" {
				return paused
			}
			// Re-encoding moves it anyway. A drain need not wait for that, which may lack the room.
			if step.Cursor = chunk.Key(); target.Judge(chunk.Geometry()) != fleet.Fit && (len(chunk.Shards) > len(layout) || !r.onGoneDisk(chunk)) {
				continue
			}
			moves, possible := r.moves(chunk, layout)
			if chunk.Lost {
				possible = false // it is the repair queue's, which tries again at a calmer pace
			} else if len(moves) > 0 || !possible && len(r.plan(chunk, true)) > 0 {
				done, err := r.repairChunk(ctx, chunk, true)
				if err != nil && ctx.Err() == nil {
					r.Stats.Failures.Add(1)
					r.Log.Warn("a chunk could not be moved", "chunk", chunk.ID.String(), "error", err)
				}
				if possible = possible && done; done {
					step.Items, step.Bytes = step.Items+1, step.Bytes+int64(max(len(moves), 1))*chunk.Length
				}
			}
			// With too few disks there is no better place to wait for.
			if !possible && len(layout) >= len(chunk.Shards) {
				step.Faults++
			}
		}
		return nil
	})
	if errors.Is(err, paused) {
		return step, nil
	}
	step.Cursor = ""
	return step, err
}
