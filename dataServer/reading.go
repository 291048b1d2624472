package dataserver

import (
	"os"
	"sync"

	"doss/shard"
)

// maxReading bounds the descriptors that one disk keeps for short reads.
const maxReading = 32

// reading keeps files open between short reads, which cost less than opening them. Each heartbeat closes them all, so
// that they hold up neither an unmount nor the freeing of space.
type reading struct {
	mu    sync.Mutex
	files map[shard.Name]*os.File
}

func (r *reading) get(name shard.Name) *os.File {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.files[name]
}

// keep reports whether it took the file.
func (r *reading) keep(name shard.Name, file *os.File) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.files) >= maxReading || r.files[name] != nil {
		return false
	}
	if r.files == nil {
		r.files = map[shard.Name]*os.File{}
	}
	r.files[name] = file
	return true
}

func (r *reading) closeAll() {
	r.mu.Lock()
	files := r.files
	r.files = nil
	r.mu.Unlock()
	for _, file := range files {
		_ = file.Close() // it was only read
	}
}
