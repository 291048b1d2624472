package objects

import (
	"maps"
	"slices"
	"sync"
	"time"

	"doss/meta"
)

// Pin is content that a request in progress relies on, and that should outlast its last version until the request ends.
type Pin struct {
	// Entry is the version that is being read. It is the zero value for an upload that counts on a stored copy.
	Entry    meta.Entry
	Segments []meta.Segment
	Since    time.Time
}

type pins struct {
	mu     sync.Mutex
	active map[*Pin]struct{}
}

func (p *pins) add(entry meta.Entry, content meta.Content) (remove func()) {
	pin := &Pin{Entry: entry, Segments: content.Segments(), Since: time.Now()}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.active[pin] = struct{}{}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.active, pin)
	}
}

// Pins returns those of this process's requests.
func (s *Service) Pins() []*Pin {
	s.pins.mu.Lock()
	defer s.pins.mu.Unlock()
	return slices.Collect(maps.Keys(s.pins.active))
}
