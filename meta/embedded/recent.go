package embedded

import (
	"sync"

	"doss/common"
	"doss/meta"
)

const (
	// generationSize bounds each of the two generations of recent records.
	generationSize = 6 * common.MiB
	// entryCost is about what a map spends on an entry, beside its key and value.
	entryCost = 80
)

// recent has the records that were last written or read, as Pebble holds them, and nil for those found absent.
// Pebble searches every memtable and level for each key, which is a quarter of what a small GET costs.
type recent struct {
	mu sync.Mutex
	// commit is the one whose state this is. Readers of any other go to Pebble.
	commit     uint64
	young, old map[string][]byte
	size       int
}

// isKept leaves out the listing, which is read by ranges.
func isKept(table meta.Table) bool { return table != meta.Entries }

// stored is a record's value under its key in Pebble, or nil for none.
type stored struct{ key, value []byte }

func (r *recent) get(commit uint64, key []byte) (value []byte, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if commit != r.commit {
		return nil, false
	}
	if value, known = r.young[string(key)]; !known {
		value, known = r.old[string(key)]
	}
	return value, known
}

// learn takes what a reader found as of a commit.
func (r *recent) learn(commit uint64, found stored) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if commit == r.commit {
		r.set(found)
	}
}

// advance takes all that a commit wrote.
func (r *recent) advance(commit uint64, written []stored) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.commit = commit
	for _, each := range written {
		r.set(each)
	}
}

func (r *recent) set(s stored) {
	cost := len(s.key) + cap(s.value) + entryCost
	if r.young == nil || r.size+cost > generationSize {
		r.young, r.old, r.size = map[string][]byte{}, r.young, 0
	}
	r.young[string(s.key)], r.size = s.value, r.size+cost
}
