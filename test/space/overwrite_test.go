package space

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

func TestOverwritesNeverFillAStore(t *testing.T) {
	t.Parallel()
	costly(t, disksOf(96*common.MiB), func(t *testing.T, s *store) {
		// 15% of the capacity is live. Each kind has a writer of its own, and their rates add up to 20 MiB/s.
		kinds := []overwriter{
			{objects: workload.Series("whole/", 21, common.MiB), rate: 11 * common.MiB},
			{objects: workload.Series("streamed/", 1, 0), rate: 8 * common.MiB, sizes: []int{5 * common.MiB, 20 * common.MiB, 9*common.MiB + 7, 14 * common.MiB}},
			{objects: workload.Series("small/", 40, 0), rate: common.MiB, sizes: []int{100, 4 * common.KiB, 64 * common.KiB, 200_000}},
		}
		// What is written once lies between the rest, and has to be moved.
		lasting := workload.Series("lasting/", 60, 64*common.KiB)
		duration := time.Duration(5*s.capacity/(20*common.MiB)+1) * time.Second
		kinds = append(kinds, overwriter{objects: lasting, rate: sizeOf(lasting) / int64(duration.Seconds())})

		var group errgroup.Group
		started := time.Now()
		for _, kind := range kinds {
			group.Go(func() error { return kind.run(s, duration) })
		}
		require.NoError(t, group.Wait())
		t.Logf("%d MiB of capacity was overwritten five times at %.1f MiB/s", s.capacity/common.MiB, 20*duration.Seconds()/time.Since(started).Seconds())
		for _, kind := range kinds {
			s.check(slices.DeleteFunc(kind.objects, func(o workload.Object) bool { return o.Seed >= 0 })...)
		}
		require.Positive(t, s.counter("doss_reclaim_compacted_bytes_total"))
		s.looksWell()
		workload.Audit(s.Store)
	})
}

// overwriter writes its objects in turn, each time with new content, which it notes in them as a negative seed.
type overwriter struct {
	objects []workload.Object
	// rate is in bytes a second.
	rate int64
	// sizes, if there are any, are taken in turn.
	sizes []int
}

// run writes what its rate gives for the duration, and takes longer only if the store cannot keep up.
func (w overwriter) run(s *store, duration time.Duration) error {
	started := time.Now()
	for i, due := 0, time.Duration(0); due < duration; i++ {
		time.Sleep(time.Until(started.Add(due)))
		o := &w.objects[i%len(w.objects)]
		if o.Seed = -int(w.rate) - i; len(w.sizes) > 0 {
			o.Size = w.sizes[i%len(w.sizes)]
		}
		// The apiServers alternate for each object, too.
		if err := s.client(i+i/len(w.objects)/2).Try(put, harness.Object(o.Name), o.Data()).Is(http.StatusOK); err != nil {
			return fmt.Errorf("PUT %s after %s: %w", o.Name, time.Since(started), err)
		}
		due += time.Duration(o.Size) * time.Second / time.Duration(w.rate)
	}
	return nil
}
