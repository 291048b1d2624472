package dataserver

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/shard"
)

func TestOnlyTheLatestBulkStaysCached(t *testing.T) {
	var b bulk
	half := func(index int) run { return run{name: shard.Name{Index: index}, size: bulkCache / 2} }
	require.Empty(t, b.add(half(0), 6))
	require.Empty(t, b.add(half(1), 6))
	require.Equal(t, []run{half(0)}, b.add(half(2), 6))
	require.Equal(t, []run{half(1), half(2)}, b.add(run{size: bulkCache}, 6))
	require.Empty(t, b.add(run{size: 5 * bulkCache}, 1))
}
