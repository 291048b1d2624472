package stream

import (
	"golang.org/x/sync/semaphore"

	"doss/common"
)

// wideStripes is how many stripes one call to a disk covers, for a transfer that has the memory.
const wideStripes = 4

// Spare is memory with which long transfers make fewer and larger calls to the disks.
// Nothing waits for it, and a nil Spare has none.
type Spare struct{ memory *semaphore.Weighted }

// NewSpare returns a Spare of so many bytes.
func NewSpare(memory int64) *Spare { return &Spare{semaphore.NewWeighted(memory)} }

// widen returns how many stripes at a time to move of a transfer, which holds so much memory for each.
func (s *Spare) widen(size, memory int64) (stripes int, release func()) {
	extra := (wideStripes - 1) * memory
	if s == nil || size < 2*wideStripes*common.MiB || !s.memory.TryAcquire(extra) {
		return 1, func() {}
	}
	return wideStripes, func() { s.memory.Release(extra) }
}
