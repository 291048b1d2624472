package bench

import (
	"context"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// getsDuring returns the milliseconds that each get took, of four clients that pause a little between them.
func getsDuring(s *harness.Store, objects []workload.Object, work func()) []float64 {
	ctx, cancel := context.WithCancel(s.T.Context())
	var clients sync.WaitGroup
	var each [4][]float64
	for i := range each {
		clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
				o := objects[rand.IntN(len(objects))]
				want := o.Data()
				each[i] = append(each[i], 1000*timed(func() { assert.NoError(s.T, s.Has(o.Name, want)) }))
			}
		})
	}
	func() {
		defer clients.Wait()
		defer cancel()
		work()
	}()
	return slices.Concat(each[:]...)
}

func percentile99(values []float64) float64 {
	return slices.Sorted(slices.Values(values))[len(values)*99/100]
}

// BenchmarkGetsBeside compares the 99th percentile of small gets while background work runs with that before and
// after it. The ratio should be at most 2.
func BenchmarkGetsBeside(b *testing.B) {
	// Each prepares its work on a store of large objects, and returns what starts it and waits for its end.
	for _, c := range []struct {
		name    string
		prepare func(s *harness.Store, store func() []workload.Object) (work func())
	}{{"repair", prepareRepair}, {"reencoding", prepareReencoding}, {"compaction", prepareCompaction}} {
		b.Run(c.name, func(b *testing.B) {
			bothModes(b, func(b *testing.B, s *harness.Store) {
				s.HTTP.Timeout = 0
				var small []workload.Object
				var large []workload.Object
				work := c.prepare(s, func() []workload.Object {
					s.Want(http.StatusCreated, put, "/buckets/plain", []byte(`{"versioning": "off"}`))
					small, large = fill(s, "small", 2000), workload.Series("large", shrink(1024), 2*common.MiB)
					workload.Put(s.In("plain"), large...)
					return large
				})
				idle := func() []float64 { return getsDuring(s, small, func() { time.Sleep(3 * time.Second) }) }
				var seconds float64
				before := idle()
				busy := getsDuring(s, small, func() { seconds = timed(work) })
				calm := percentile99(append(before, idle()...))
				b.ReportMetric(calm, "idle-p99-ms")
				b.ReportMetric(percentile99(busy), "busy-p99-ms")
				b.ReportMetric(percentile99(busy)/calm, "ratio")
				b.ReportMetric(float64(len(large)*large[0].Size)/common.MiB/seconds, "stored-MiB/s")
			})
		})
	}
}

func prepareRepair(s *harness.Store, store func() []workload.Object) func() {
	store()
	workload.AwaitStatus(s, time.Minute, workload.Settled)
	return func() {
		files := len(s.ShardFiles(s.Disks[0]))
		workload.Empty(s, s.Disks[0])
		require.Eventually(s.T, func() bool { return len(s.ShardFiles(s.Disks[0])) >= files }, time.Hour, 100*time.Millisecond)
	}
}

// prepareReencoding stores at 3+2, and its work takes that to 4+2.
func prepareReencoding(s *harness.Store, store func() []workload.Object) func() {
	drain := "/drains/" + url.PathEscape(s.Disks[0])
	s.Want(http.StatusOK, put, drain, nil)
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return workload.Settled(s) && s.DataShards == 3 })
	store()
	s.Want(http.StatusNoContent, post, "/rebalance/pause", nil)
	s.Want(http.StatusOK, http.MethodDelete, drain, nil)
	time.Sleep(6 * time.Second) // for the new geometry to have stood long enough
	return func() {
		s.Want(http.StatusNoContent, post, "/rebalance/resume", nil)
		workload.AwaitStatus(s, time.Hour, func(s wire.Status) bool {
			time.Sleep(200 * time.Millisecond)
			return s.Reencoding.LeftChunks == 0
		})
	}
}

// prepareCompaction deletes three objects in five. Its work is a run that an operator asks for, which does not rest.
func prepareCompaction(s *harness.Store, store func() []workload.Object) func() {
	var doomed []workload.Object
	for i, o := range store() {
		if i%5 < 3 {
			doomed = append(doomed, o)
		}
	}
	workload.Delete(s.In("plain"), doomed...)
	return func() { require.Positive(s.T, workload.Maintain(s.Client).CompactedBytes) }
}
