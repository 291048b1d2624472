package maintain

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestBatchesAreBoundedByTheRecordsThatTheyTouch(t *testing.T) {
	got := slices.Collect(batches([]int{1, 1, 16_000, 1500, 500, 1, 0}, func(n int) int { return n }))
	require.Equal(t, [][]int{{1, 1}, {16_000}, {1500, 500}, {1, 0}}, got)
}
