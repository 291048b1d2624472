package meta

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"doss/common"
)

// recheckAfter is how long after a comparison reads are trusted. No database is stopped, restored and started in less.
const recheckAfter = time.Second

// Guard is a Store that halts for good once its metadata turns out to be older than the disks, or than it was before.
// Every commit makes that comparison in its own snapshot, so old metadata changes nothing.
type Guard struct {
	Store
	halted context.Context
	halt   context.CancelCauseFunc
	// compared is when the last comparison began.
	compared atomic.Pointer[time.Time]

	mu sync.Mutex
	// watermark is the highest that is known, and own the metadata's when it was last found to have reached that.
	watermark, own common.Watermark
	suspended      error
}

// NewGuard returns a guard that knows of no watermark yet.
func NewGuard(store Store) *Guard {
	g := &Guard{Store: store}
	g.halted, g.halt = context.WithCancelCause(context.Background())
	g.compared.Store(&time.Time{})
	return g
}

// Halted is closed once the guard has halted.
func (g *Guard) Halted() <-chan struct{} { return g.halted.Done() }

// Halt has every later call fail for a reason.
func (g *Guard) Halt(reason error) { g.halt(reason) }

// Err is nil until the guard has halted. If it did so by itself, ErrBehind or ErrReplaced is in its chain.
func (g *Guard) Err() error { return context.Cause(g.halted) }

// Observe takes note of a watermark that the metadata must have reached.
func (g *Guard) Observe(w common.Watermark) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.watermark = g.watermark.Max(w)
}

// Reached returns how far the metadata had come when it last passed a comparison.
func (g *Guard) Reached() common.Watermark {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.own
}

// Suspend has commits fail for a reason, until it is called with nil.
func (g *Guard) Suspend(reason error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.suspended = reason
}

// Suspended reports whether commits fail for such a reason.
func (g *Guard) Suspended() bool {
	_, reason := g.state()
	return reason != nil
}

func (g *Guard) state() (common.Watermark, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.watermark, g.suspended
}

// Compare checks the metadata against the watermark now.
func (g *Guard) Compare(ctx context.Context) error {
	if err := g.Err(); err != nil {
		return err
	}
	started := time.Now()
	watermark, _ := g.state()
	own, err := CompareWatermark(ctx, g.Store, watermark)
	if err == nil {
		g.mu.Lock()
		g.watermark, g.own = g.watermark.Max(own), g.own.Max(own)
		g.mu.Unlock()
		g.compared.Store(&started)
	}
	return g.Note(err)
}

// Note halts the guard if an error has ErrBehind or ErrReplaced in its chain, and returns the error.
func (g *Guard) Note(err error) error {
	if errors.Is(err, ErrBehind) || errors.Is(err, ErrReplaced) {
		g.halt(err)
	}
	return err
}

// vouch follows a read, since one that waited for the database to come back may have been answered by another.
func (g *Guard) vouch(ctx context.Context, err error) error {
	if g.Note(err) == nil && time.Since(*g.compared.Load()) > recheckAfter {
		return g.Compare(ctx)
	}
	if halted := g.Err(); halted != nil {
		return halted
	}
	return err
}

// Get implements Reader.
func (g *Guard) Get(ctx context.Context, table Table, keys []string) ([]Record, error) {
	records, err := g.Store.Get(ctx, table, keys)
	if err = g.vouch(ctx, err); err != nil {
		return nil, err
	}
	return records, nil
}

// Scan implements Reader.
func (g *Guard) Scan(ctx context.Context, table Table, keys Range, limit int) ([]Record, error) {
	records, err := g.Store.Scan(ctx, table, keys, limit)
	if err = g.vouch(ctx, err); err != nil {
		return nil, err
	}
	return records, nil
}

// View implements Viewer. A refusal such as NotFound rests on what was read, so that is vouched for too.
func (g *Guard) View(ctx context.Context, read func(Reader) error) error {
	err := g.Store.View(ctx, read)
	if errors.Is(err, common.Unavailable) {
		return g.vouch(ctx, err)
	}
	if doubt := g.vouch(ctx, nil); doubt != nil {
		return doubt
	}
	return err
}

// Commit implements Committer.
func (g *Guard) Commit(ctx context.Context, decide func(Reader) (Writes, error)) error {
	if err := g.Err(); err != nil {
		return err
	}
	watermark, suspended := g.state() // before the snapshot, which must then have reached it
	err := g.Store.Commit(ctx, func(snapshot Reader) (Writes, error) {
		writes, err := decide(snapshot)
		// Afterwards, since decide may have fetched the watermark along with its own records. Its refusal counts no more than its writes.
		if _, err := CompareWatermark(ctx, snapshot, watermark); err != nil {
			return Writes{}, err
		}
		if err == nil && len(writes.Changes) > 0 && suspended != nil {
			return Writes{}, suspended
		}
		return writes, err
	})
	if !errors.Is(err, ErrBehind) {
		return g.Note(err)
	}
	// Only a plain read is sure to be current.
	if err := g.Compare(ctx); err != nil {
		return err
	}
	return common.Unavailable.Errorf("the metadata store answered with an old state, so nothing was changed: try again")
}

// Probe implements Prober.
func (g *Guard) Probe(ctx context.Context) error {
	if _, suspended := g.state(); suspended != nil {
		return suspended
	}
	return g.vouch(ctx, g.Store.Probe(ctx))
}
