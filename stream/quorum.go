package stream

import (
	"cmp"
	"context"
	"errors"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

const (
	// writeTimeout bounds one step on a disk that still sends heartbeats.
	writeTimeout = 30 * time.Second
	// patience is the least that we wait for the last disks once enough have answered.
	patience = 3 * time.Second
)

// diskStep is what one disk does for shard i.
type diskStep func(ctx context.Context, disk shard.Disk, i int) error

// onDisks runs a step for every shard that is not missing, all at once. Shards that fail it or lag far behind are
// missing from then on. It takes no request's context: one client that hangs up must not cost the chunk a shard.
func (c *openChunk) onDisks(step diskStep) error {
	refused, err := c.offer(step)
	if refused.shards != 0 {
		c.giveUp(refused)
		return c.checkQuorum(refused.cause)
	}
	return err
}

// offer is onDisks, except that it leaves to its caller the shards whose disks say that they are full.
func (c *openChunk) offer(step diskStep) (refused refusal, err error) {
	type result struct {
		shard int
		err   error
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	results := make(chan result, len(c.record.Shards))
	var pending meta.ShardSet
	var cause error
	fail := func(i int, err error) {
		c.lose(i)
		cause = cmp.Or(cause, err)
	}
	for i := range c.record.Shards {
		if c.written.missing.Has(i) {
			continue
		}
		if disk, err := DiskOf(c.w.disks, c.record, i); err != nil {
			fail(i, err)
		} else {
			pending = pending.With(i)
			go func() { results <- result{i, step(ctx, disk, i)} }()
		}
	}
	// Time is counted in ticks, so that a process which was frozen does not blame its disks when it thaws.
	const tick = 250 * time.Millisecond
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for waited, limit, done := time.Duration(0), writeTimeout, 0; pending != 0; {
		select {
		case r := <-results:
			if !pending.Has(r.shard) {
				continue
			}
			if pending &^= 1 << r.shard; errors.Is(r.err, common.Full) {
				refused = refusal{refused.shards.With(r.shard), r.err}
			} else if r.err != nil {
				c.w.Log.Warn("a shard could not be written", "shard", c.record.ShardName(r.shard).String(), "error", r.err)
				fail(r.shard, r.err)
			} else if done++; done == c.plan.Quorum {
				limit = min(limit, 2*waited+patience)
			}
		case <-ticker.C:
			waited += tick
			for i, at := range c.record.Shards {
				if _, err := c.w.disks.Disk(at.Disk); pending.Has(i) && (err != nil || waited >= limit) {
					pending &^= 1 << i
					fail(i, common.Unavailable.Errorf("the disk %s did not answer", at.Disk))
				}
			}
		}
	}
	return refused, c.checkQuorum(cause)
}

// lose makes a shard missing.
func (c *openChunk) lose(i int) {
	c.written.missing = c.written.missing.With(i)
	c.w.disks.Suspect(c.record.Shards[i].Disk)
}

// checkQuorum fails, and gives the cause, if too many shards are missing.
func (c *openChunk) checkQuorum(cause error) error {
	good := len(c.record.Shards) - c.written.missing.Count()
	switch {
	case good >= c.plan.Quorum:
		return nil
	case errors.Is(cause, common.Full):
		return common.Full.Errorf("only %d shards could be written and %d must be: %w; free some space or add a disk", good, c.plan.Quorum, cause)
	}
	return quorumError{common.Unavailable.Errorf("only %d shards could be written and %d must be: %w", good, c.plan.Quorum, cause)}
}
