package meta

import (
	"fmt"

	"doss/common"
)

// Garbage is derived from each blob that nothing references, so that a purge reads only what is due.
type Garbage struct {
	Marked common.Time `json:"marked"`
	Hash   common.Hash `json:"hash"`
	// Extents counts the blob's, so that a purge can bound its commit before it reads the blob.
	Extents int `json:"extents"`
}

// Table implements Record.
func (Garbage) Table() Table { return GarbageQueue }

// Key implements Record. The oldest mark comes first.
func (g Garbage) Key() string { return timeKey(g.Marked) + g.Hash.Hex() }

// MarkedBetween is the range of the garbage that was marked after one time, and by another.
func MarkedBetween(after, by common.Time) Range {
	return Range{From: timeKey(after + 1), To: timeKey(by + 1)}
}

// Forever is later than any time that a clock gives.
const Forever common.Time = 1<<48 - 2

// timeKey starts keys that sort by time.
func timeKey(t common.Time) string { return fmt.Sprintf("%012x/", min(max(t, 0), Forever+1)) }
