package stream

import (
	"golang.org/x/sync/semaphore"

	"doss/common"
)

// wideStripes is the most stripes that one call to a disk covers.
const wideStripes = 4

// BatchBudget is memory with which long transfers make fewer and larger calls to the disks.
// Nothing waits for it, and a nil BatchBudget has none.
type BatchBudget struct {
	memory *semaphore.Weighted
	// withheld, unless nil, reports whether there is none for now.
	withheld func() bool
}

// NewBatchBudget returns a BatchBudget of so many bytes.
func NewBatchBudget(memory int64) *BatchBudget {
	return &BatchBudget{memory: semaphore.NewWeighted(memory)}
}

// Unless returns the same budget for background copies. While busy reports that there are requests, a large call would hold those up.
func (b *BatchBudget) Unless(busy func() bool) *BatchBudget {
	if b == nil {
		return nil
	}
	return &BatchBudget{b.memory, busy}
}

// covers reports whether a transfer of some size may ask for any.
func (b *BatchBudget) covers(size int64) bool {
	return b != nil && size >= 2*wideStripes*common.MiB && (b.withheld == nil || !b.withheld())
}

// batchSize returns how many stripes at a time to move of a transfer, which holds so much memory for each.
func (b *BatchBudget) batchSize(size, memory int64) (stripes int, release func()) {
	for stripes = wideStripes; stripes > 1 && b.covers(size); stripes /= 2 {
		if extra := int64(stripes-1) * memory; b.memory.TryAcquire(extra) {
			return stripes, func() { b.memory.Release(extra) }
		}
	}
	return 1, func() {}
}
