// Package reclaim gives back the room of content that nobody can restore: it purges garbage and compacts chunks.
// Each of its commits checks again what it rests on, so it is safe beside any traffic. Leases only keep servers from
// doing the same work twice, and from using the disks' reserve at the same time.
package reclaim

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"doss/apiServer/fleet"
	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

// UsualWait is how long garbage is kept unless the operator says otherwise. It outlasts the requests that were in flight.
const UsualWait = time.Hour

// Wait is how long garbage is kept.
type Wait struct {
	For time.Duration
	// Fixed says that the operator chose it, so that lack of room does not shorten it.
	Fixed bool
}

// Options are a Reclaimer's parts.
type Options struct {
	Store   stream.Store
	Fleet   *fleet.Fleet
	Objects *objects.Service
	Keys    *kms.Keys
	Reader  *stream.Reader
	// Uploads writes what requests send. Mover writes what compaction moves, which tends to live longer.
	Uploads, Mover *stream.Writer
	// Sweep removes the files that have been given up.
	Sweep func(context.Context) error
	// Automatic is false if space is reclaimed only when the operator asks.
	Automatic bool
	Wait      Wait
	Lease     time.Duration
	Log       *slog.Logger
}

// Stats count what this process has done since it started.
type Stats struct{ PurgedBytes, CompactedBytes, FreedBytes atomic.Int64 }

// Reclaimer runs on every apiServer.
type Reclaimer struct {
	Options
	Stats Stats

	started time.Time
	pins    *publisher
	stuck   stuck
	writers writers
	// transfers is the last count that Yield saw.
	transfers atomic.Int64

	wake chan struct{}
	mu   sync.Mutex
	// wanted is the next round, if a write waits for it.
	wanted *demand
}

// demand is a round that writes wait for.
type demand struct {
	done chan struct{}
	// retry says that there is room now, and hopeful that a later round may make some.
	retry, hopeful bool
}

// New returns a Reclaimer.
func New(o Options) *Reclaimer {
	return &Reclaimer{Options: o, started: time.Now(), pins: newPublisher(o), writers: writers{}, wake: make(chan struct{}, 1)}
}

const (
	// tick is how often the room is looked at, which costs no call.
	tick = 250 * time.Millisecond
	// calmPause and shortPause are the times between rounds that found nothing to do.
	calmPause  = 10 * time.Second
	shortPause = time.Second
)

// Run works until ctx ends.
func (r *Reclaimer) Run(ctx context.Context) {
	defer loop.Start(r.pins.run)()
	var idleSince time.Time
	loop.Every(ctx, r.Log, "reclaiming space", tick, r.wake, func(ctx context.Context) error {
		wanted, pause := r.takeDemand(), calmPause
		if r.Short() {
			pause = shortPause
		}
		if wanted == nil && time.Since(idleSince) < pause {
			return nil
		}
		p := r.newPass(true)
		err := p.round(ctx, wanted != nil)
		if idleSince = time.Now(); p.progress {
			idleSince = time.Time{}
			loop.Signal(r.wake)
		}
		if wanted != nil {
			// Room alone says nothing: disks at a quota refuse writes with plenty of it.
			wanted.hopeful = p.progress || p.waiting
			wanted.retry = p.report.Chunks > 0 && r.Fleet.Ready() == nil || wanted.hopeful && r.Fleet.Room().Free >= enoughRoom
			close(wanted.done)
		}
		return err
	})
}

func (r *Reclaimer) takeDemand() (wanted *demand) {
	r.mu.Lock()
	defer r.mu.Unlock()
	wanted, r.wanted = r.wanted, nil
	return wanted
}

// MakeRoom is for a write that the disks have refused. It waits for as long as space is being freed, and reports
// whether the write should be tried again.
func (r *Reclaimer) MakeRoom(ctx context.Context) bool {
	for before := r.Fleet.Room().Free; r.Automatic; {
		r.mu.Lock()
		if r.wanted == nil {
			r.wanted = &demand{done: make(chan struct{})}
		}
		next := r.wanted
		r.mu.Unlock()
		loop.Signal(r.wake)
		select {
		case <-next.done:
		case <-ctx.Done():
			return false
		}
		// Another server may have made the room.
		retry := next.retry || r.Fleet.Room().Free > before && r.Fleet.Ready() == nil
		if retry || !next.hopeful || !loop.Sleep(ctx, tick/10, nil) {
			return retry
		}
	}
	return false
}

// Report is what some reclaiming did.
type Report struct {
	// PurgedBytes is content that was purged, and WaitingBytes garbage that is left.
	PurgedBytes, WaitingBytes int64
	// CompactedBytes is live content that was moved, Chunks the chunks given up, and FreedBytes the room gained.
	CompactedBytes, Chunks, FreedBytes int64
}

// pass is one round in the background, or one call of Complete.
type pass struct {
	*Reclaimer
	// paced has it yield to requests.
	paced bool
	// accept, unless nil, must approve of each chunk that data is moved to.
	accept func(meta.Chunk) bool
	report Report
	// progress says that it changed something, and waiting that others are about to.
	progress, waiting bool
	// pinned says that it left garbage which requests still use.
	pinned bool
}

func (r *Reclaimer) newPass(paced bool) *pass { return &pass{Reclaimer: r, paced: paced} }

// round does a second or so of whatever is due. With urgent, a write is waiting for room.
func (p *pass) round(ctx context.Context, urgent bool) error {
	if !urgent {
		if asked, err := p.runAsked(ctx); asked || err != nil {
			return err
		}
	}
	if done, err := p.backfillSome(ctx); err != nil || !done {
		return err
	}
	bar := p.pressure().bar()
	switch {
	case urgent:
		bar = meta.MaxSparse
	case !p.Short() && p.Stats.PurgedBytes.Load() == 0 && time.Since(p.started) < UsualWait:
		// What a crash or a recovery has left gets the same wait as garbage: the recovery may be done again another way.
		bar = 0
	}
	if !p.Automatic {
		return p.recallSparse(ctx, 0, false)
	}
	// A step that fails does not hold up the others: on full disks, the later ones are what frees space.
	behind, purgeErr := p.purgeSome(ctx, true)
	if behind {
		bar = min(bar, backlogBar)
	}
	err := errors.Join(purgeErr, p.recallSparse(ctx, bar, urgent), p.compactSome(ctx, meta.Sparse.Under(bar)))
	if urgent && p.report.Chunks == 0 {
		err = errors.Join(err, p.sweep(ctx)) // a writer or another server may have given up chunks
	}
	exhausted := !p.progress && !p.waiting && (err == nil || errors.Is(err, common.Full))
	if urgent && p.pinned && exhausted && p.Fleet.Room().Free < enoughRoom {
		_, purgeErr = p.purgeSome(ctx, false)
		return errors.Join(err, purgeErr)
	}
	if urgent {
		return err
	}
	return errors.Join(err, p.tidySome(ctx))
}

// sweep removes the files that were given up, and learns how much room that made.
func (p *pass) sweep(ctx context.Context) error {
	err := p.Sweep(ctx)
	if p.Short() {
		p.Fleet.ProbeAll(ctx)
	}
	return err
}

// turn does some work unless another server is at it.
func (p *pass) turn(ctx context.Context, name string, work func(context.Context) error) error {
	held, err := meta.Hold(ctx, p.Store, "reclaim/"+name, p.Lease, func(ctx context.Context, _ meta.Lease) error { return work(ctx) })
	p.waiting = p.waiting || !held && err == nil
	return err
}

// backfillSome catches up on a store of format 1, without which a chunk's blobs cannot be found.
func (p *pass) backfillSome(ctx context.Context) (done bool, err error) {
	if done, err = meta.Backfilled(ctx, p.Store); done || err != nil {
		return done, err
	}
	err = p.turn(ctx, "backfill", func(ctx context.Context) (err error) {
		for end := time.Now().Add(time.Second); !done && err == nil && time.Now().Before(end); {
			started := time.Now()
			done, err = meta.Backfill(ctx, p.Store)
			p.progress = err == nil
			p.yield(ctx, started)
		}
		return err
	})
	if done = done && err == nil; done {
		p.Log.Info("the metadata of the earlier release has been indexed and counted")
	}
	return done, err
}
