package history

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
)

func TestAGapInTheNumbersMakesAStateUnknown(t *testing.T) {
	// Version N was made in second 10*N.
	for _, c := range []struct {
		numbers  []int64
		at, then int64
		unknown  bool
	}{
		{[]int64{3, 2, 1}, 5, 0, false},
		{[]int64{3, 2, 1}, 20, 2, false},
		{[]int64{3, 2, 1}, 99, 3, false},
		{[]int64{3, 2}, 15, 0, true},
		{[]int64{3, 2}, 25, 2, false},
		{[]int64{3, 1}, 15, 1, true},
		{[]int64{3, 1}, 5, 0, false},
		{[]int64{5, 2, 1}, 15, 1, false},
	} {
		versions := func(yield func(client.Version, error) bool) {
			for _, name := range []string{"a", "b"} {
				for _, n := range c.numbers {
					yield(client.Version{Name: name, Version: n, Hash: "h", Time: time.Unix(10*n, 0)}, nil)
				}
			}
		}
		var names []string
		for state, err := range states(versions, 0, before(time.Unix(c.at, 0))) {
			require.NoError(t, err)
			assert.Equal(t, c.then, state.Then.Version, "%+v", c)
			assert.Equal(t, c.unknown, state.Unknown, "%+v", c)
			names = append(names, state.Now.Name)
		}
		assert.Equal(t, []string{"a", "b"}, names)
	}
}

func TestWhatCountsAsOneDeletion(t *testing.T) {
	for _, c := range []struct {
		markers map[int64]int // by their second
		start   int64
	}{
		{map[int64]int{100: 1, 110: 50}, 110},
		{map[int64]int{100: 1, 101: 1, 103: 1}, 100},
		{map[int64]int{90: 1, 100: 1000, 130: 1000, 160: 1}, 100},
		{map[int64]int{100: 1000, 200: 1000}, 200},
	} {
		d := Deletions{}
		for second, n := range c.markers {
			for range n {
				d.add(time.Unix(second, 0))
			}
		}
		assert.Equal(t, c.start, d.Latest().Unix(), "%v", c.markers)
		assert.Equal(t, c.start, d.StartOf(time.Unix(999, 0)).Unix())
	}
}

func TestDeletionsKeepOnlyTheLatestSeconds(t *testing.T) {
	d := Deletions{}
	for i := range int64(2*maxSeconds + 10) {
		d.add(time.Unix(100*i, 0))
	}
	assert.Less(t, len(d), 2*maxSeconds)
	assert.EqualValues(t, 100*(2*maxSeconds+9), d.Latest().Unix())
}
