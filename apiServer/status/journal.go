package status

import (
	"context"
	"sync"
	"time"

	"doss/apiServer/journal"
	"doss/common"
	"doss/utils/loop"
	"doss/wire"
)

// stallAfter is how long the journal may stand still, or lack a snapshot, in a healthy store.
const stallAfter = 30 * time.Second

// progress times the journal by this process's own clock, since the database's may differ from it.
type progress struct {
	mu      sync.Mutex
	current common.Time
	since   time.Time
}

// stalled takes the time up to which the journal is current, and reports whether it has been that for too long.
func (p *progress) stalled(current common.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if current != p.current || p.since.IsZero() {
		p.current, p.since = current, time.Now()
	}
	return time.Since(p.since) > stallAfter
}

func (r *Reporter) addJournal(ctx context.Context, s *wire.Status) error {
	state, err := journal.ReadState(ctx, r.Store)
	if err != nil {
		return err
	}
	lag := max(time.Since(max(state.Current, r.Cluster.Created).Std()), 0)
	s.Journal = wire.JournalStatus{
		LagSeconds: lag.Round(time.Millisecond).Seconds(), Snapshot: when(state.Snapshot), Bytes: state.Bytes,
		// One that dates from before the clock was set back hides all progress, and has no lag.
		Stalled: r.progress.stalled(state.Current) && (lag > 0 || state.Snapshot == 0),
	}
	return nil
}

// Run follows the journal's progress until ctx ends, so that a stall is timed even if nobody asks.
func (r *Reporter) Run(ctx context.Context) {
	loop.Every(ctx, r.Log, "following the journal's progress", 5*time.Second, nil, func(ctx context.Context) error {
		state, err := journal.ReadState(ctx, r.Store)
		if err == nil {
			r.progress.stalled(state.Current)
		}
		return err
	})
}
