package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"doss/client"
)

func TestSpaceWhileTheStoreIsBeingCounted(t *testing.T) {
	s := client.Status{Space: client.Space{OldBytes: 1 << 40, TotalBytes: 1 << 40, Short: true}}
	const advice = "    doss bucket set BUCKET --keep-versions N"
	assert.NotContains(t, describeSpace(s), stillCounting)
	assert.Contains(t, describeRoom(s), advice)
	s.Space.Partial = true
	assert.Contains(t, describeSpace(s), stillCounting)
	assert.NotContains(t, describeRoom(s), advice, "those versions may be live")
}

func TestAdviceOnGarbageFitsTheSettings(t *testing.T) {
	s := client.Status{Space: client.Space{DeadBytes: 1 << 30, TotalBytes: 1 << 31, Short: true}}
	s.Usage.GarbageBytes = s.Space.DeadBytes
	assert.Contains(t, describeRoom(s), "    doss maintain")
	s.Space.GarbageKept = true
	assert.NotContains(t, describeRoom(s), "    doss maintain", "it would free nothing")
	assert.Contains(t, describeRoom(s), "    doss maintain --grace 0s")
}
