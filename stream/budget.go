package stream

import (
	"golang.org/x/sync/semaphore"

	"doss/common"
)

// wideStripes is how many stripes one call to a disk covers, for a transfer that has the memory.
const wideStripes = 4

// BatchBudget is memory with which long transfers make fewer and larger calls to the disks.
// Nothing waits for it, and a nil BatchBudget has none.
type BatchBudget struct{ memory *semaphore.Weighted }

// NewBatchBudget returns a BatchBudget of so many bytes.
func NewBatchBudget(memory int64) *BatchBudget { return &BatchBudget{semaphore.NewWeighted(memory)} }

// batchSize returns how many stripes at a time to move of a transfer, which holds so much memory for each.
func (b *BatchBudget) batchSize(size, memory int64) (stripes int, release func()) {
	extra := (wideStripes - 1) * memory
	if b == nil || size < 2*wideStripes*common.MiB || !b.memory.TryAcquire(extra) {
		return 1, func() {}
	}
	return wideStripes, func() { b.memory.Release(extra) }
}
