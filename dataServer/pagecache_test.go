package dataserver

import (
	"testing"
	"time"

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

func TestUnreadBulkKeepsMoreOutForAWhile(t *testing.T) {
	var b bulk
	now := time.Now()
	for index := range 2 {
		require.True(t, b.admits(6, now))
		b.add(run{shard.Name{Index: index}, bulkCache / 2, bulkCache / 2, now.Add(awaitReader)}, 6)
	}
	require.False(t, b.admits(6, now))
	require.True(t, b.admits(1, now))
	require.True(t, b.admits(6, now.Add(awaitReader)))
	b.noteRead(shard.Name{Index: 2}, shard.MaxCell)
	b.noteRead(shard.Name{Index: 1}, bulkCache)
	require.False(t, b.admits(6, now))
	b.noteRead(shard.Name{Index: 1}, shard.MaxCell)
	require.True(t, b.admits(6, now))
}
