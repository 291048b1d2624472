// Package batch does group commit: callers that arrive during one flush share the next. There is no timer, so a lone
// caller waits for nobody.
package batch

import (
	"slices"
	"sync"
)

// Queue gathers items for one flush at a time.
type Queue[T any] struct {
	limit int
	flush func([]T)

	mu       sync.Mutex
	waiting  []*waiter[T]
	flushing bool
}

type waiter[T any] struct {
	item   T
	weight int
	lead   chan bool // true to run the next flush, false once another has flushed the item
}

// New returns a queue whose flushes take items up to a total weight, and always at least one.
func New[T any](limit int, flush func([]T)) *Queue[T] {
	return &Queue[T]{limit: limit, flush: flush}
}

// Do returns once the item has been through a flush, which may run on this goroutine.
func (q *Queue[T]) Do(item T, weight int) {
	self := &waiter[T]{item: item, weight: weight, lead: make(chan bool, 1)}
	q.mu.Lock()
	q.waiting = append(q.waiting, self)
	busy := q.flushing
	q.flushing = true
	q.mu.Unlock()
	if busy && !<-self.lead {
		return
	}
	group := q.take()
	defer q.handOver(group)
	items := make([]T, len(group))
	for i, w := range group {
		items[i] = w.item
	}
	q.flush(items)
}

func (q *Queue[T]) take() []*waiter[T] {
	q.mu.Lock()
	defer q.mu.Unlock()
	n, total := 1, q.waiting[0].weight
	for ; n < len(q.waiting) && total+q.waiting[n].weight <= q.limit; n++ {
		total += q.waiting[n].weight
	}
	group := slices.Clone(q.waiting[:n])
	q.waiting = slices.Delete(q.waiting, 0, n)
	return group
}

func (q *Queue[T]) handOver(done []*waiter[T]) {
	for _, w := range done[1:] {
		w.lead <- false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.flushing = len(q.waiting) > 0; q.flushing {
		q.waiting[0].lead <- true
	}
}
