// Package counters reads running servers' metrics for the torture tests and the benchmarks.
package counters

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// Reclaimed is the content, in bytes, that servers have purged and moved since they started.
type Reclaimed struct{ Purged, Compacted float64 }

// ReclaimedBy adds up some apiServers' counters.
func ReclaimedBy(apis ...harness.Client) (total Reclaimed) {
	for _, c := range apis {
		page := string(c.Want(http.StatusOK, http.MethodGet, "/metrics", nil).Body)
		read := func(name string) (value float64) {
			_, rest, _ := strings.Cut(page, "\n"+name+" ")
			_, err := fmt.Sscan(rest, &value)
			require.NoError(c.T, err, "reading %s", name)
			return value
		}
		total.Purged += read("doss_reclaim_purged_bytes_total")
		total.Compacted += read("doss_reclaim_compacted_bytes_total")
	}
	return total
}
