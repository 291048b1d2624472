package bench

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// BenchmarkReencode times an idle store from 3+2 to 4+2, the journal included. The chunks are in the page cache.
func BenchmarkReencode(b *testing.B) {
	for _, c := range []struct{ count, size int }{{100_000, 4 * common.KiB}, {128, 16 * common.MiB}} {
		measure := func(b *testing.B, s *harness.Store) {
			s.HTTP.Timeout = 0
			drain := "/drains/" + url.PathEscape(s.Disks[0])
			s.Want(http.StatusOK, put, drain, nil)
			workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return workload.Settled(s) && s.DataShards == 3 })
			if c.size < common.MiB {
				fill(s, "o", shrink(c.count))
			} else {
				workload.Put(s.Client, workload.Series("o", shrink(c.count), c.size)...)
			}
			s.Want(http.StatusNoContent, post, "/rebalance/pause", nil)
			s.Want(http.StatusOK, http.MethodDelete, drain, nil)
			time.Sleep(6 * time.Second) // for the new geometry to have stood long enough
			var status wire.Status
			seconds := timed(func() {
				s.Want(http.StatusNoContent, post, "/rebalance/resume", nil)
				status = workload.AwaitStatus(s, time.Hour, func(s wire.Status) bool {
					time.Sleep(200 * time.Millisecond)
					return s.Reencoding.LeftChunks == 0
				})
			})
			b.ReportMetric(float64(status.Usage.ContentBytes)/common.MiB/seconds, "MiB/s")
			b.ReportMetric(float64(status.Usage.Objects)/seconds, "objects/s")
		}
		b.Run(fmt.Sprintf("up/%dKiB", c.size/common.KiB), func(b *testing.B) { measure(b, harness.Up(b, harness.Options{})) })
		b.Run(fmt.Sprintf("cluster/%dKiB", c.size/common.KiB), func(b *testing.B) { measure(b, harness.Cluster(b, harness.Options{})) })
	}
}
