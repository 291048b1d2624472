package stream

import (
	"context"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// refusal is the shards whose disks had no room for a step, and what one of them said.
type refusal struct {
	shards meta.ShardSet
	cause  error
}

// giveUp makes the refused shards missing.
func (c *openChunk) giveUp(r refusal) {
	for i := range c.record.Shards {
		if r.shards.Has(i) {
			c.w.Log.Warn("a shard could not be written", "shard", c.record.ShardName(i).String(), "error", r.cause)
			c.lose(i)
		}
	}
}

// hasAlternative reports whether a write that this chunk's disks refuse may fare better in a new one.
func (c *openChunk) hasAlternative() bool {
	return !c.lastResort || c.written.length > shard.HeaderSize
}

// goOnWithout gives up the refused shards if no other chunk would do better and the rest are a quorum.
func (c *openChunk) goOnWithout(r refusal) bool {
	if c.hasAlternative() || len(c.record.Shards)-(c.written.missing|r.shards).Count() < c.plan.Quorum {
		return false
	}
	c.giveUp(r)
	return true
}

// rollBack makes the chunk durable as it was before an append of span bytes that some disks refused, and returns that
// append's error. The other disks keep those bytes, past the chunk's length, so nothing more may be appended.
func (c *openChunk) rollBack(r refusal, span int64) error {
	length, width := c.written.length, len(c.record.Shards)
	c.written.excess = span * int64(width-(c.written.missing|r.shards).Count()) / int64(width)
	// A disk that ran out of space in the middle of the write has closed its file, and so fails this.
	err := c.onDisks(func(ctx context.Context, disk shard.Disk, i int) error {
		if r.shards.Has(i) {
			return disk.Append(ctx, c.record.ShardName(i), length, nil, true)
		}
		return disk.Append(ctx, c.record.ShardName(i), length+span, nil, true)
	})
	noRoom := c.noRoom(r, span)
	if err != nil {
		return c.checkQuorum(r.cause)
	}
	c.publish()
	return noRoom
}

// noRoom tells the placer of disks that refused need bytes, and returns the error for the write.
func (c *openChunk) noRoom(r refusal, need int64) error {
	var ids []common.ID
	for i, at := range c.record.Shards {
		if r.shards.Has(i) {
			ids = append(ids, at.Disk)
		}
	}
	c.w.disks.Refused(ids, need)
	err := common.Full.Errorf("%d of a chunk's %d disks have no room: %w; free some space or add a disk", len(ids), len(c.record.Shards), r.cause)
	return &noRoomError{error: err, elsewhere: c.hasAlternative()}
}
