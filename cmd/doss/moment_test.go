package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPastTime(t *testing.T) {
	const second = time.Second - time.Nanosecond
	local, utc := time.Date(2020, 3, 1, 14, 30, 0, 0, time.Local), time.Date(2020, 3, 1, 14, 30, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"2020-03-01 14:30":          local.Add(second),
		"2020-03-01T14:30:00":       local.Add(second),
		"2020-03-01 14:30:00.250":   local.Add(250 * time.Millisecond),
		"2020-03-01":                time.Date(2020, 3, 1, 0, 0, 0, 0, time.Local).Add(second),
		"2020-03-01T14:30Z":         utc.Add(second),
		"2020-03-01 16:30:00+02:00": utc.Add(second),
		"2020-03-01T09:30:00-0500":  utc.Add(second),
	} {
		var p pastTime
		require.NoError(t, p.Set(text), text)
		assert.True(t, want.Equal(p.end()), "%s is %s", text, p.end())
	}
	var p pastTime
	require.NoError(t, p.Set("3d ago"))
	assert.WithinDuration(t, time.Now().Add(-72*time.Hour), p.end(), time.Hour)
	for _, text := range []string{"", "01/03/2020", "2020-02-30", "14:30", "-2h", "2020-03-01 14:30 CET", "0001-01-01T00:00:00Z"} {
		assert.Error(t, p.Set(text), text)
	}
}
