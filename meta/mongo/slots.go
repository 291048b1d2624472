package mongo

import (
	"slices"
	"sync"

	"doss/meta"
)

// tallySlots hands each of a store's concurrent commits a slot of its own. A slot is used again until a rival is met in
// it, so busy servers soon keep to different ones, without having to agree on them.
type tallySlots struct {
	mu sync.Mutex
	// idle has the slot that was last used at its end.
	idle, taken []int
}

func (s *tallySlots) take() (slot int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.idle); n > 0 {
		slot, s.idle = s.idle[n-1], s.idle[:n-1]
	} else {
		slot = meta.RandomTallySlot(s.taken)
	}
	s.taken = append(s.taken, slot)
	return slot
}

// release ends a use of a slot, and forgets the slot if it was contended.
func (s *tallySlots) release(slot int, contended bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.taken, slot)
	s.taken = slices.Delete(s.taken, i, i+1)
	if !contended && !slices.Contains(s.taken, slot) {
		s.idle = append(s.idle, slot)
	}
}
