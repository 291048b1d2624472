package sums

import (
	"slices"
	"sync"
)

// Hasher makes Pairs. When more of them are at work than it has threads for, it takes two at a time through one thread,
// if the processor can do that for less.
type Hasher struct {
	threads int

	mu sync.Mutex
	// running has the runs whose own goroutines are hashing.
	running []*run
}

// NewHasher returns a Hasher that lets so many Pairs have a thread to themselves.
func NewHasher(threads int) *Hasher { return &Hasher{threads: threads} }

// words is the state of both hashes between blocks, as the assembly has it.
type words struct {
	sha [8]uint32
	md  [4]uint32
}

// run is the whole blocks of one write.
type run struct {
	words
	blocks []byte
	// guest is the run that this one's goroutine hashes too. Its own waits for released, and touches nothing meanwhile.
	guest    *run
	released chan struct{}
}

func (r *run) take(n int) []byte {
	part := r.blocks[:n]
	r.blocks = r.blocks[n:]
	return part
}

func (r *run) releaseGuest() {
	if r.guest != nil {
		r.guest.released <- struct{}{}
		r.guest = nil
	}
}

// arrange returns the run whose next blocks go with r's, if there is one, or reports that r has become another's guest.
func (h *Hasher) arrange(r *run) (guest *run, hosted bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if r.guest != nil && len(r.guest.blocks) > 0 {
		return r.guest, false
	}
	r.releaseGuest()
	h.remove(r)
	if len(h.running) >= h.threads {
		for _, host := range h.running {
			if host.guest == nil {
				host.guest = r
				return nil, true
			}
		}
	}
	h.running = append(h.running, r)
	return nil, false
}

// leave ends a run. Its guest goes on by itself.
func (h *Hasher) leave(r *run) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r.releaseGuest()
	h.remove(r)
}

func (h *Hasher) remove(r *run) {
	h.running = slices.DeleteFunc(h.running, func(other *run) bool { return other == r })
}
