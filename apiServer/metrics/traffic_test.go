package metrics

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestTrafficKeepsWholeSecondsOfItsWindow(t *testing.T) {
	var traffic traffic
	at := func(second int) time.Time { return time.Unix(1_000_000+int64(second), 5e8) }
	traffic.add(at(0), 1, 0)
	traffic.add(at(0), 2, 5)
	traffic.add(at(1), 7, 0)

	report := traffic.report(at(1))
	assert.Equal(t, append(make([]int64, window-1), 3), report.Received, "the second under way is left out")
	assert.Equal(t, append(make([]int64, window-1), 5), report.Sent)
	assert.EqualValues(t, 1_000_001, report.End.Unix())

	traffic.add(at(window+1), 9, 0)
	assert.Equal(t, append([]int64{7}, make([]int64, window-1)...), traffic.report(at(window+1)).Received)
	assert.Equal(t, make([]int64, window), traffic.report(at(3*window)).Received, "nothing comes round again")
}
