package stream

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"doss/common"

	"github.com/stretchr/testify/assert"
)

// slowWriter takes a millisecond over each write.
type slowWriter struct{}

func (slowWriter) Write(b []byte) (int, error) {
	time.Sleep(time.Millisecond)
	return len(b), nil
}

func TestCopiesRestInTurnAndOnlyForRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const copies, steps = 3, 100
		copyAll := func(p *Pacer) time.Duration {
			started, step := time.Now(), make([]byte, paceStep)
			var wg sync.WaitGroup
			for range copies {
				wg.Go(func() {
					w := p.newCopy().writer(t.Context(), slowWriter{})
					for range steps {
						_, err := w.Write(step)
						assert.NoError(t, err)
					}
				})
			}
			wg.Wait()
			return time.Since(started)
		}
		var requests atomic.Int64
		idle, busy := requests.Load, func() int64 { return requests.Add(1) }
		assert.Equal(t, steps*time.Millisecond, copyAll(nil))
		assert.Equal(t, steps*time.Millisecond, copyAll(&Pacer{Requests: idle}))
		assert.Equal(t, steps*time.Millisecond, copyAll(&Pacer{Requests: busy, Urgent: func() bool { return true }}))
		assert.Equal(t, (1+copies*steps*restPerWork)*time.Millisecond, copyAll(&Pacer{Requests: busy}))
		assert.Less(t, copyAll(&Pacer{Requests: idle}), steps*time.Millisecond+2*busyFor, "the requests have stopped")

		assert.True(t, (&Pacer{Requests: busy}).Busy())
		assert.False(t, (&Pacer{Requests: busy, Urgent: func() bool { return true }}).Busy())
		budget := NewBatchBudget(common.GiB)
		assert.True(t, budget.Unless((*Pacer)(nil).Busy).covers(common.GiB))
		assert.False(t, budget.Unless((&Pacer{Requests: busy}).Busy).covers(common.GiB))

		slow, began := (&Pacer{Requests: busy}).newCopy(), time.Now()
		time.Sleep(time.Second)
		slow.moved(t.Context(), paceStep, maxReadRest)
		assert.Equal(t, time.Second+maxReadRest, time.Since(began), "a slow disk earns no long rest")

		p, started := &Pacer{Requests: busy}, time.Now()
		var wg sync.WaitGroup
		for range copies {
			wg.Go(func() { p.Wait(t.Context(), time.Millisecond) })
		}
		wg.Wait()
		assert.Equal(t, copies*restPerWork*time.Millisecond, time.Since(started))
	})
}
