package meta

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"doss/common"
)

// garbageRecords is about how many records the purge of one row touches. One huge blob may touch more by itself.
const garbageRecords = 1000

// Garbage lists blobs that one commit gave one mark, so that a purge reads only what is due. Whoever has purged them
// deletes the row. A blob that has another mark by then, or none, is not this row's any more.
type Garbage struct {
	Marked common.Time `json:"marked"`
	Nonce  int64       `json:"nonce"`
	Hashes Hashes      `json:"hashes"`
	// Records counts the blobs and their extents, so that a purge can bound its commit before it reads them.
	Records int `json:"records"`
}

// Hashes are those of some blobs, end to end.
type Hashes []byte

// With returns the list with one more.
func (h Hashes) With(hash common.Hash) Hashes { return append(h, hash[:]...) }

// Keys returns the blobs' keys.
func (h Hashes) Keys() (keys []string) {
	for hash := range slices.Chunk(h, len(common.Hash{})) {
		keys = append(keys, hex.EncodeToString(hash))
	}
	return keys
}

// Table implements Record.
func (Garbage) Table() Table { return GarbageQueue }

// Key implements Record. The oldest mark comes first.
func (g Garbage) Key() string { return timeKey(g.Marked) + strconv.FormatInt(g.Nonce, 16) }

func (d *deriver) addGarbage(edits []edit) {
	rows := map[common.Time]Garbage{}
	for _, e := range edits {
		before, _ := e.before.(Blob)
		blob, _ := e.after.(Blob)
		if blob.Garbage == 0 || blob.Garbage == before.Garbage {
			continue
		}
		row, begun := rows[blob.Garbage]
		if !begun {
			row = Garbage{Marked: blob.Garbage, Nonce: rand.Int64()}
		}
		row.Hashes, row.Records = row.Hashes.With(blob.Hash), row.Records+1+len(blob.Extents)
		if rows[blob.Garbage] = row; row.Records >= garbageRecords {
			d.tx.Put(row)
			delete(rows, blob.Garbage)
		}
	}
	for _, row := range rows {
		d.tx.Put(row)
	}
}

// MarkedBetween is the range of the garbage that was marked after one time, and by another.
func MarkedBetween(after, by common.Time) Range {
	return Range{From: timeKey(after + 1), To: timeKey(by + 1)}
}

// Forever is later than any time that a clock gives.
const Forever common.Time = 1<<48 - 2

// timeKey starts keys that sort by time.
func timeKey(t common.Time) string { return fmt.Sprintf("%012x/", min(max(t, 0), Forever+1)) }
