package stream

import (
	"context"
	"errors"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// Recall asks a chunk's writer to seal it and let go, or takes it from a writer whose lease has ended.
// A writer that is alive obeys within a second, though it lets go only when its uploads into the chunk have ended.
// The disks, unless nil, are asked how much a dead writer left in the chunk.
func Recall(ctx context.Context, store Store, disks Disks, chunk meta.Chunk, term time.Duration) error {
	if chunk.Writer == "" {
		return nil
	}
	taken, err := meta.Hold(ctx, store, chunk.Writer, term, func(ctx context.Context, _ meta.Lease) error {
		var length int64
		if disks != nil && !chunk.Sealed {
			length = measure(ctx, disks, chunk)
		}
		// Safe even if our own hold lapses: the writer's later commits fail, and its earlier ones are counted.
		return meta.Modify(ctx, store, chunk.Key(), func(c *meta.Chunk, found bool) (bool, error) {
			c.Seize(length)
			return found, nil
		})
	})
	if taken || err != nil || chunk.Recalled {
		return err
	}
	return AskBack(ctx, store, chunk)
}

// AskBack is Recall that never takes the chunk by force.
func AskBack(ctx context.Context, store meta.Committer, chunk meta.Chunk) error {
	return meta.Modify(ctx, store, chunk.Key(), func(c *meta.Chunk, _ bool) (bool, error) {
		c.Recalled = true
		return c.Writer != "", nil
	})
}

// measure returns the median length of a chunk's files, or 0 if no disk answers.
func measure(ctx context.Context, disks Disks, chunk meta.Chunk) int64 {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	answers := make(chan int64, len(chunk.Shards))
	for i, at := range chunk.Shards {
		go func() {
			var length int64
			disk, err := disks.Disk(at.Disk)
			if err == nil {
				length, err = disk.Size(ctx, chunk.ShardName(i))
			}
			if err == nil || errors.Is(err, common.NotFound) { // the writer may not have come to create it
				length = max(length, shard.HeaderSize)
			}
			answers <- length
		}()
	}
	var lengths []int64
	for range chunk.Shards {
		select {
		case length := <-answers:
			if length > 0 {
				lengths = append(lengths, length)
			}
		case <-ctx.Done(): // a local disk that hangs heeds no context
		}
	}
	if len(lengths) == 0 {
		return 0
	}
	slices.Sort(lengths)
	return lengths[len(lengths)/2]
}
