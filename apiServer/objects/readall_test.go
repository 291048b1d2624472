package objects

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func TestABodyOfUnknownSizeIsCountedAsItArrives(t *testing.T) {
	s := &Service{budget: newBudget(4 * common.MiB)}
	for size, leavesRoom := range map[int]bool{0: true, 100_000: true, 2 * common.MiB: false} {
		data, release, err := s.ReadAll(t.Context(), Document{Reader: bytes.NewReader(make([]byte, size)), Size: -1, Limit: 2 * common.MiB, Cost: 3})
		require.NoError(t, err)
		require.Len(t, data, size)
		require.Equal(t, leavesRoom, s.budget.large.TryAcquire(common.MiB))
		if release(); leavesRoom {
			s.budget.large.Release(common.MiB)
		}
	}
	_, release, err := s.ReadAll(t.Context(), Document{Reader: bytes.NewReader(make([]byte, 100_001)), Size: -1, Limit: 100_000, Cost: 3})
	require.ErrorIs(t, err, common.TooLarge)
	release()
	require.True(t, s.budget.large.TryAcquire(s.budget.largest), "all was given back")
}
