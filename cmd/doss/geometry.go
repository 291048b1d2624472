package main

import (
	"fmt"
	"strings"

	"doss/client"
	"doss/utils/terminal"
)

func usualGeometry(s client.Status) client.Geometry {
	return client.Geometry{DataShards: s.DataShards, ParityShards: s.ParityShards}
}

func geometryText(g client.Geometry) string {
	return fmt.Sprintf("%d+%d", g.DataShards, g.ParityShards)
}

// describeGeometry says how chunks should be stored, and how they are written if that is otherwise.
func describeGeometry(s client.Status) []string {
	origin := "follows the disks"
	if s.FixedGeometry || s.Buckets == nil { // an earlier server had no other kind
		origin = "is set by the operator"
	}
	lines := []string{fmt.Sprintf("%s (data + parity shards), which %s", geometryText(usualGeometry(s)), origin)}
	if s.Narrowed != nil {
		lines = append(lines, fmt.Sprintf("new data is written at %s while disks are away or full", geometryText(*s.Narrowed)))
	}
	return lines
}

// describeGeometries names that of new chunks apart, unless all stored ones have it.
func describeGeometries(s client.Status) string {
	var stored []string
	for _, g := range s.Geometries {
		stored = append(stored, geometryText(g))
	}
	next := geometryText(usualGeometry(s))
	if s.Narrowed != nil {
		next = geometryText(*s.Narrowed)
	}
	if text := strings.Join(stored, " and "); text != "" && text != next {
		return fmt.Sprintf("%s (new ones at %s)", text, next)
	}
	return next
}

// describeReencoding is empty while there is nothing to re-encode.
func describeReencoding(s client.Status) string {
	r := s.Reencoding
	left := fmt.Sprintf("%s (%s) left to bring to %s", count(r.LeftChunks, "chunk"), terminal.Bytes(r.LeftBytes), geometryText(usualGeometry(s)))
	switch {
	case r.LeftChunks == 0:
		return ""
	case r.Paused:
		return "paused until doss rebalance resume: " + left
	case r.Waiting != "":
		return fmt.Sprintf("waiting, since %s: %s", r.Waiting, left)
	}
	return fmt.Sprintf("running: %s done, %s", terminal.Bytes(r.DoneBytes), left)
}

// describeShrinking tells the operator what a drain does to the geometry, or is empty if it does nothing.
func describeShrinking(before, after client.Status) string {
	from, to := usualGeometry(before), usualGeometry(after)
	text := fmt.Sprintf("with fewer disks, the store is re-encoded from %s to %s", geometryText(from), geometryText(to))
	switch {
	case from == to:
		return ""
	case to.ParityShards == 0:
		text += ", and will NOT survive the loss of its last disk"
	case to.ParityShards < from.ParityShards:
		text += fmt.Sprintf(", and will survive the loss of %s instead of %d", count(to.ParityShards, "disk"), from.ParityShards)
	}
	return text + "; doss disk drain --cancel undoes that"
}
