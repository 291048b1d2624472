package space

import (
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

func TestAFullStoreTakesWritesAgainAfterDeletes(t *testing.T) {
	t.Parallel()
	costly(t, disksOf(smallDisk), func(t *testing.T, s *store) {
		trash := workload.Series("trash/", 8, 300_000)
		workload.Put(s.Client, trash...)
		workload.Delete(s.Client, trash...)

		kept := s.fill(common.MiB)
		require.Greater(t, sizeOf(kept), s.capacity*9/10)
		s.restsWhileItRefuses()
		// Writes go on a little past the point at which disks count as full, so it takes a few MiB to make room for one.
		// Whichever apiServer gets the write, either may do the reclaiming.
		for range 2 {
			s.delete(kept[:5]...)
			next := s.fresh(1, common.MiB)
			s.put(next...)
			kept = slices.Concat(kept[5:], next, s.fill(common.MiB))
		}
		s.delete(s.takesAQuarter(s.thin(kept, 40), common.MiB)...)

		small := 64 * common.KiB
		if len(s.DataServers) > 0 {
			small *= 4 // a cluster takes long over so many
		}
		kept = s.takesAQuarter(s.thin(s.fill(small), 40), small)

		kept = s.thin(append(kept, s.fill(common.MiB)...), 99)
		s.maintain("")
		for _, o := range trash {
			s.Want(200, post, "/restore/"+url.PathEscape(o.Name), nil)
		}
		s.maintain("grace=0s")
		s.holdsLittleBut(slices.Concat(kept, trash))
		workload.Check(s.Client, trash...)
		s.check(kept...)
		s.looksWell()
		workload.Audit(s.Store)
	})
}

// takesAQuarter stores a quarter of the capacity beside some objects, and returns them all.
func (s *store) takesAQuarter(kept []workload.Object, size int) []workload.Object {
	s.T.Helper()
	added, started := s.fresh(s.capacity/4, size), time.Now()
	s.put(added...)
	require.Less(s.T, time.Since(started), 2*time.Minute)
	kept = append(kept, added...)
	s.check(kept...)
	return kept
}

// activity is what a store that is at rest leaves as it is.
type activity struct {
	compacted, chunks, journal int64
	files                      []string
}

func (s *store) activity() activity {
	status := s.status()
	return activity{s.counter("doss_reclaim_compacted_bytes_total"), status.Chunks.Total, status.Journal.Bytes, s.ShardFiles()}
}

// restsWhileItRefuses requires that writes which cannot succeed soon stop causing work.
func (s *store) restsWhileItRefuses() {
	s.T.Helper()
	var before, after activity
	for range 10 {
		before = s.activity()
		s.keepsRefusing()
		if after = s.activity(); assert.ObjectsAreEqual(before, after) {
			return
		}
	}
	require.Equal(s.T, before, after)
}

func TestLackOfRoomPurgesNothingAgainstTheOperatorsChoice(t *testing.T) {
	t.Parallel()
	options := disksOf(smallDisk)(t)
	options.Env = []string{"DOSS_GRACE=10d"}
	s := open(harness.Up(t, options))
	all := s.fill(common.MiB)
	kept := s.thin(all, 99)
	garbage := sizeOf(all) - sizeOf(kept)
	keepsItsGarbage := func() {
		s.keepsRefusing()
		require.Equal(t, garbage, s.status().Usage.GarbageBytes)
		require.Equal(t, garbage, s.maintain("").WaitingBytes)
	}
	keepsItsGarbage()

	for _, api := range s.APIs {
		api.Stop()
		api.Env = append(slices.DeleteFunc(slices.Clone(api.Env), func(v string) bool { return v == "DOSS_GRACE=10d" }), "DOSS_MAINTAIN_SCHEDULE=off")
	}
	s.Launch()
	kept = append(kept, s.fill(common.MiB)...)
	keepsItsGarbage()

	// So the store is completely full when this run starts.
	kept = append(kept, s.fill(common.MiB)...)
	require.Equal(t, garbage, s.maintainAsForecast().PurgedBytes)
	s.holdsLittleBut(kept)
	s.takesAQuarter(kept, common.MiB)
	s.looksWell()
	workload.Audit(s.Store)
}
