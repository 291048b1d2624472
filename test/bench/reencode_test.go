package bench

import (
	"fmt"
	"testing"
	"time"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// BenchmarkReencode times an idle store from 3+2 to 4+2, the journal included.
func BenchmarkReencode(b *testing.B) {
	for _, c := range []struct{ count, size int }{{100_000, 4 * common.KiB}, {128, 16 * common.MiB}} {
		measure := func(b *testing.B, s *harness.Store) {
			s.HTTP.Timeout = 0
			seconds := timed(prepareReencoding(s, func() (objects []workload.Object) {
				if c.size < common.MiB {
					return fill(s, "o", shrink(c.count))
				}
				objects = workload.Series("o", shrink(c.count), c.size)
				workload.Put(s.Client, objects...)
				return objects
			}))
			status := workload.AwaitStatus(s, time.Minute, workload.Settled)
			b.ReportMetric(float64(status.Usage.ContentBytes)/common.MiB/seconds, "MiB/s")
			b.ReportMetric(float64(status.Usage.Objects)/seconds, "objects/s")
		}
		b.Run(fmt.Sprintf("up/%dKiB", c.size/common.KiB), func(b *testing.B) { measure(b, harness.Up(b, harness.Options{})) })
		b.Run(fmt.Sprintf("cluster/%dKiB", c.size/common.KiB), func(b *testing.B) { measure(b, harness.Cluster(b, harness.Options{})) })
	}
}
