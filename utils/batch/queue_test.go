package batch

import (
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestWaitersShareFlushesUpToTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var flushes [][]int
		gate := make(chan struct{})
		q := New(10, func(items []int) {
			<-gate
			flushes = append(flushes, items)
		})
		var wg sync.WaitGroup
		for _, weight := range []int{1, 2, 3, 5, 4, 99, 6} {
			wg.Go(func() { q.Do(weight, weight) })
			synctest.Wait()
		}
		close(gate)
		wg.Wait()
		require.Equal(t, [][]int{{1}, {2, 3, 5}, {4}, {99}, {6}}, flushes)
	})
}
