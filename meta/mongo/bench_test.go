package mongo

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/meta"
)

// BenchmarkGet shows what it costs to confirm reads, which a set of one member need not do.
func BenchmarkGet(b *testing.B) {
	for _, members := range []int{1, 3} {
		b.Run(fmt.Sprint("members=", members), func(b *testing.B) {
			s := open(b, start(b, members).URI("doss"))
			_, err := meta.Ask(b.Context(), s, "a")
			require.NoError(b, err)
			for _, readers := range []int{1, 32} {
				b.Run(fmt.Sprint("readers=", readers), func(b *testing.B) {
					var started atomic.Int64
					var wg sync.WaitGroup
					for range readers {
						wg.Go(func() {
							for started.Add(1) <= int64(b.N) {
								_, found, err := meta.Get[meta.Job](b.Context(), s, "a")
								assert.True(b, found, err)
							}
						})
					}
					wg.Wait()
					b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "gets/s")
				})
			}
		})
	}
}
