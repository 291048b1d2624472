package objects

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"doss/common"
)

const (
	// smallRequest is the most memory that a request may take from the share that is kept for small ones.
	smallRequest = 128 * common.KiB
	// queueFor is how long a request waits for memory before it is turned away.
	queueFor = 5 * time.Second
)

// budget bounds the memory of all requests. Small ones have a share of their own, which slow transfers cannot use up.
type budget struct {
	small, large *semaphore.Weighted
	largest      int64
}

func newBudget(memory int64) *budget {
	return &budget{small: semaphore.NewWeighted(memory / 4), large: semaphore.NewWeighted(memory - memory/4), largest: memory - memory/4}
}

// Reserve takes n bytes of the memory budget until release is called. It fails with Busy if they do not come free soon.
func (s *Service) Reserve(ctx context.Context, n int64) (release func(), err error) {
	s.transfers.Add(1)
	share := s.budget.small
	if n > smallRequest {
		share, n = s.budget.large, min(n, s.budget.largest)
	}
	if !share.TryAcquire(n) {
		waiting, cancel := context.WithTimeout(ctx, queueFor)
		defer cancel()
		if share.Acquire(waiting, n) != nil {
			return nil, common.Busy.Errorf("the server has more transfers than its memory budget allows: try again shortly")
		}
	}
	return func() { share.Release(n) }, nil
}

// Transfers counts the uploads and downloads that have begun, for background work to tell whether it is in their way.
func (s *Service) Transfers() int64 { return s.transfers.Load() }
