package objects

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

const (
	// keptLocations of up to keptExtents each take about 5 MiB.
	keptLocations = 16384
	keptExtents   = 4
	// keepLocationFor bounds how long reads go on trying a place that a blob has left.
	keepLocationFor = time.Minute
)

// location is where a blob's bytes were at some time. A read there gets those bytes or fails its checks.
type location struct {
	extents  []meta.Extent
	sections crypt.Sections
	seen     time.Time
}

// locations remembers where the blobs that were last written or read lie, which saves a get one of its two lookups.
// It is keyed by content, so it knows nothing of names.
type locations struct {
	kept *lru.Cache[common.Hash, location]
}

func newLocations() locations {
	kept, _ := lru.New[common.Hash, location](keptLocations) // fails only for a size below 1
	return locations{kept}
}

func (l locations) get(hash common.Hash) (location, bool) {
	at, found := l.kept.Get(hash)
	return at, found && time.Since(at.seen) < keepLocationFor
}

// note takes a blob as it was committed.
func (l locations) note(blob meta.Blob) {
	if len(blob.Extents) > keptExtents || len(blob.Sections) > keptExtents {
		l.kept.Remove(blob.Hash)
	} else {
		l.kept.Add(blob.Hash, location{blob.Extents, blob.Sections, time.Now()})
	}
}
