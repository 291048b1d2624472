package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestPercentiles(t *testing.T) {
	var samples []time.Duration
	for ms := 200; ms > 0; ms-- {
		samples = append(samples, time.Duration(ms)*time.Millisecond)
	}
	assert.Equal(t, Latency{P50: 100, P90: 180, P99: 198, Max: 200}, percentiles(samples))
	assert.Equal(t, Latency{P50: 1, P90: 1, P99: 1, Max: 1}, percentiles([]time.Duration{time.Millisecond}))
}
