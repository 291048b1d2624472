package embedded

import (
	"context"
	"time"

	"doss/common"
	"doss/meta"
)

// timedLease ends by the monotonic clock, which nobody can set.
type timedLease struct {
	meta.Lease
	ends time.Time
}

// Acquire implements meta.Leaser.
func (s *Store) Acquire(ctx context.Context, name string, holder common.ID, term time.Duration) (meta.Lease, error) {
	defer s.lockLeases()()
	lease := s.leases[name].Lease
	if ctx.Err() != nil || lease.Holder != holder && time.Now().Before(s.leases[name].ends) {
		return lease, ctx.Err()
	}
	if lease.Holder != holder {
		s.fence++
		lease = meta.Lease{Name: name, Holder: holder, Fence: s.fence}
	}
	lease.Expires = common.Now().Add(term)
	s.leases[name] = timedLease{lease, time.Now().Add(term)}
	return lease, nil
}

// Release implements meta.Leaser.
func (s *Store) Release(_ context.Context, lease meta.Lease) error {
	defer s.lockLeases()()
	if s.leases[lease.Name].Holder == lease.Holder {
		delete(s.leases, lease.Name)
	}
	return nil
}

// lockLeases also waits for the commit in progress, which may have checked the lease.
func (s *Store) lockLeases() (unlock func()) {
	s.writing.Lock()
	s.mu.Lock()
	return func() {
		s.mu.Unlock()
		s.writing.Unlock()
	}
}

func (s *Store) getLeases(names []string) []meta.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	records := make([]meta.Record, len(names))
	for i, name := range names {
		if lease, ok := s.leases[name]; ok {
			records[i] = lease.Lease
		}
	}
	return records
}
