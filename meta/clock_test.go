package meta

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
)

const (
	day   = 24 * time.Hour
	year  = 365 * day
	grace = 10 * day
)

// clocks plays a store's servers: each has a clock that is off by some amount, and notes it as time passes.
type clocks struct {
	ClockHistory
	real common.Time
}

func newClocks() *clocks {
	c := &clocks{real: common.At(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))}
	c.settings = c.with(c.real)
	return c
}

func (c *clocks) run(d time.Duration, offsets ...time.Duration) {
	for ; d > 0; d -= ClockTick {
		c.Uptime, c.real = c.Uptime+ClockTick, c.real.Add(ClockTick)
		for _, offset := range offsets {
			c.Forget(grace)
			c.settings = c.with(c.real.Add(offset))
		}
	}
}

// lead is how far the time that a server trusts is ahead of the true one.
func (c *clocks) lead(offset, wait time.Duration) time.Duration {
	trusted, _ := c.Trusted(c.real.Add(offset), wait)
	return trusted.Std().Sub(c.real.Std())
}

func TestAJumpIsBelievedOnceTheClockHasStayedPutForTheWait(t *testing.T) {
	c := newClocks()
	c.run(day, 0)
	require.Zero(t, c.lead(year, grace), "before any server has noted the jump")
	c.run(grace-time.Hour, year)
	require.Zero(t, c.lead(year, grace))
	require.Equal(t, year, c.lead(year, day), "a shorter wait is over sooner")
	_, doubtFor := c.Trusted(c.real.Add(year), grace)
	require.Equal(t, time.Hour+2*ClockTick, doubtFor)
	c.run(doubtFor, year)
	require.Equal(t, year, c.lead(year, grace))
}

func TestAJumpThatIsUndoneLeavesNoDelay(t *testing.T) {
	c := newClocks()
	c.run(day, year)
	c.run(ClockTick, 0)
	require.Zero(t, c.lead(0, grace))
	require.Len(t, c.settings, 1)
}

func TestWhatASlowClockDatedWaitsInFull(t *testing.T) {
	c := newClocks()
	c.run(ClockTick, -year)
	c.run(grace, 0)
	require.Equal(t, -year, c.lead(0, grace))
	c.run(time.Hour, 0)
	require.Zero(t, c.lead(0, grace))
}

func TestTheSlowestClockOfAClusterCounts(t *testing.T) {
	c := newClocks()
	c.run(2*grace, 0, year)
	require.Zero(t, c.lead(year, grace))
	c.run(2*grace, -year, 0)
	require.Equal(t, -year, c.lead(0, grace))
}

func TestAStoreThatIsOftenStoppedFallsNoFurtherBehind(t *testing.T) {
	c := newClocks()
	for range 2000 {
		c.run(time.Hour, 0)
		c.real = c.real.Add(time.Hour)
		require.LessOrEqual(t, len(c.settings), maxClockSettings)
	}
	require.InDelta(t, -grace, c.lead(0, grace), float64(day), "it was stopped for as long as it ran")
}

func TestOnlyAClockThatWasNotedIsCovered(t *testing.T) {
	c := newClocks()
	c.run(time.Hour, 0)
	require.True(t, c.Covers(c.real))
	require.True(t, c.Covers(c.real.Add(ClockTick/2)))
	require.False(t, c.Covers(c.real.Add(-time.Second)), "a clock that is behind dates its records early")
	require.False(t, c.Covers(c.real.Add(day)))
	c.assumed = true
	require.False(t, c.Covers(c.real))
}
