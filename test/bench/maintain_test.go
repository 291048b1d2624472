package bench

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/lifecycle"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// written returns the bytes that the server has passed to write calls, those on sockets and its log included.
func written(s *harness.Store) (n float64) {
	page, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", s.APIs[0].PID()))
	if err != nil {
		harness.Missing(s.T, "Linux's /proc")
	}
	_, rest, _ := strings.Cut(string(page), "wchar:")
	_, err = fmt.Sscan(rest, &n)
	require.NoError(s.T, err)
	return n
}

// settle waits until Pebble's compactions and the journal have caught up.
func settle(s *harness.Store) {
	harness.Eventually(s.T, 10*time.Minute, func() error {
		before := written(s)
		time.Sleep(3 * time.Second)
		if n := written(s) - before; n > 64*common.KiB {
			return fmt.Errorf("the server still writes %.0f bytes in 3 seconds", n)
		}
		return nil
	})
}

// maintain runs maintenance with the server's own waits.
func maintain(s *harness.Store) wire.Maintenance {
	report := harness.Decode[wire.Maintenance](s.T, s.Want(http.StatusOK, post, "/maintain", nil))
	require.Empty(s.T, report.Error)
	return report
}

func expireAfterAMonth(s *harness.Store) {
	s3, err := minio.New(strings.TrimPrefix(s.S3URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, "")})
	require.NoError(s.T, err)
	rule := lifecycle.Rule{ID: "month", Status: "Enabled", Expiration: lifecycle.Expiration{Days: 30}}
	require.NoError(s.T, s3.SetBucketLifecycle(s.T.Context(), common.DefaultBucket, &lifecycle.Configuration{Rules: []lifecycle.Rule{rule}}))
}

// BenchmarkIdleMaintenance compares runs that have nothing to do, on the two stores of BenchmarkMillion in turn.
func BenchmarkIdleMaintenance(b *testing.B) {
	var stores [2]*harness.Store
	for i, count := range []int{100_000, 1_000_000} {
		stores[i] = harness.Up(b, harness.Options{})
		stores[i].HTTP.Timeout = 0
		fill(stores[i], "o", shrink(count))
	}
	measure := func(prefix string) {
		var seconds, bytes [2][]float64
		for _, s := range stores {
			maintain(s)
			settle(s)
		}
		for range 5 {
			for i, s := range stores {
				before := written(s)
				seconds[i] = append(seconds[i], timed(func() {
					report := maintain(s)
					require.Zero(b, report.Versions+report.PurgedBytes, "the run was not idle")
				}))
				time.Sleep(time.Second) // for the journal to have the run's last commits
				bytes[i] = append(bytes[i], written(s)-before)
			}
		}
		for i, size := range []string{"small", "large"} {
			b.ReportMetric(1000*median(seconds[i]), prefix+size+"-ms")
			b.ReportMetric(median(bytes[i]), prefix+size+"-B")
		}
		b.ReportMetric(median(seconds[1])/median(seconds[0]), prefix+"time-ratio")
		b.ReportMetric(median(bytes[1])/median(bytes[0]), prefix+"write-ratio")
	}
	measure("")
	for _, s := range stores {
		expireAfterAMonth(s)
	}
	measure("rule-")
}

// BenchmarkReclaim times two runs of maintenance. The first purges 48% of the objects, which leaves every chunk just
// too full to be compacted. The second purges another 4%, and so moves the rest. All of a run's time counts.
func BenchmarkReclaim(b *testing.B) {
	const size = 4 * common.KiB
	measure := func(b *testing.B, s *harness.Store) {
		s.HTTP.Timeout = 0
		s.Want(http.StatusCreated, put, "/buckets/plain", []byte(`{"versioning": "off"}`))
		objects := workload.Series("o", shrink(200_000), size)
		transact(s, objects, func(o workload.Object) wire.Operation {
			return wire.Operation{Op: "put", Bucket: "plain", Name: o.Name, Data: o.Data()}
		})
		// run deletes some of every 25 objects.
		run := func(from, to int) wire.Maintenance {
			var doomed []workload.Object
			for i, o := range objects {
				if from <= i%25 && i%25 < to {
					doomed = append(doomed, o)
				}
			}
			transact(s, doomed, func(o workload.Object) wire.Operation {
				return wire.Operation{Op: "delete", Bucket: "plain", Name: o.Name}
			})
			maintain(s)                 // does all that is not about this garbage, which has yet to wait
			time.Sleep(2 * time.Second) // a run pauses for garbage that is younger
			report := workload.Maintain(s.Client)
			require.EqualValues(b, len(doomed)*size, report.PurgedBytes)
			return report
		}
		purge, compaction := run(0, 12), run(12, 13)
		require.Less(b, purge.CompactedBytes, purge.PurgedBytes/10)
		require.Greater(b, compaction.CompactedBytes, purge.PurgedBytes*9/10)
		b.ReportMetric(float64(purge.PurgedBytes/size)/purge.Seconds, "purged/s")
		b.ReportMetric(float64(compaction.CompactedBytes/size)/compaction.Seconds, "moved/s")
	}
	// Nothing is reclaimed in the background, so that the reports have it all.
	manual := harness.Options{Env: []string{"DOSS_MAINTAIN_SCHEDULE=off"}}
	b.Run("up", func(b *testing.B) { measure(b, harness.Up(b, manual)) })
	b.Run("cluster", func(b *testing.B) { measure(b, harness.Cluster(b, manual)) })
}
