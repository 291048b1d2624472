package reclaim

import (
	"context"
	"maps"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
)

// silence is how long a writer has been seen not to renew its lease.
type silence struct {
	expires common.Time // 0 for a lease that is gone
	seen    time.Time
	lasted  time.Duration
}

// writers tells the writers that have crashed from those that have only missed their leases, as all do while the metadata
// is out of reach. Taking a living one's chunks would fail its uploads, however many hours they have run.
// It goes by no clock but this process's timer, and only the background loop uses it.
type writers map[string]silence

// leasesOf returns the expiry of each of the chunks' writers' leases, or 0 for one that is gone.
func (r *Reclaimer) leasesOf(ctx context.Context, chunks []meta.Chunk) (map[string]common.Time, error) {
	expiries := map[string]common.Time{}
	for _, chunk := range chunks {
		if chunk.Writer != "" {
			expiries[chunk.Writer] = 0
		}
	}
	leases, err := meta.GetAll[meta.Lease](ctx, r.Store, slices.Collect(maps.Keys(expiries)))
	for _, lease := range leases {
		expiries[lease.Name] = lease.Expires
	}
	return expiries, err
}

// observe takes a look at some leases. The time since the last look counts for one term at most, since nobody may have
// been able to renew a lease in it.
func (w writers) observe(expiries map[string]common.Time, term time.Duration) {
	for name, expires := range expiries {
		s, known := w[name]
		if known && s.expires == expires {
			s.lasted += min(time.Since(s.seen), term)
		} else {
			s.expires, s.lasted = expires, 0
		}
		s.seen = time.Now()
		w[name] = s
	}
}

// forget drops the writers that have held no chunk since a time.
func (w writers) forget(since time.Time) {
	maps.DeleteFunc(w, func(_ string, s silence) bool { return s.seen.Before(since) })
}

// crashed is less patient when room is short, and with a writer whose lease has gone, as it does when doss up restarts.
func (w writers) crashed(name string, term time.Duration, short bool) bool {
	switch s := w[name]; {
	case s.expires == 0:
		return s.lasted >= term/2
	case short:
		return s.lasted >= 2*term
	default:
		return s.lasted >= 6*term
	}
}
