package stream

import (
	"context"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"doss/common"
	"doss/utils/loop"
)

const (
	// paceStep is how many bytes are copied between two rests. It takes about as long as a small request.
	paceStep = 128 * common.KiB
	// restPerWork is the time of rest for each unit of work, and maxRest bounds one rest, for a step that a disk held up.
	restPerWork = 3
	maxRest     = 20 * time.Millisecond
	// maxReadRest is less, since a rebuilt shard takes several reads, and a hard drive would otherwise repair at a crawl.
	maxReadRest = 5 * time.Millisecond
	// busyFor is how long after a request the next is expected.
	busyFor = 100 * time.Millisecond
)

// Pacer keeps background copies out of the way of requests. While those keep coming, the copies work in short steps
// and take their rests in turn, so that however many they are, they use about a third of a processor. A nil Pacer never rests.
type Pacer struct {
	// Requests counts those that have begun.
	Requests func() int64
	// Urgent, unless nil, reports whether the copies must not rest.
	Urgent func() bool

	mu       sync.Mutex
	requests int64
	changed  time.Time
	// free is when the last rest that was given out ends.
	free   time.Time
	rested atomic.Int64
}

// Busy reports whether copies rest now.
func (p *Pacer) Busy() bool {
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.busy(time.Now())
}

func (p *Pacer) busy(now time.Time) bool {
	if n := p.Requests(); n != p.requests {
		p.requests, p.changed = n, now
	}
	return now.Sub(p.changed) <= busyFor && (p.Urgent == nil || !p.Urgent())
}

// Wait rests before a step that will take about some time, so that such steps do not all start at once.
func (p *Pacer) Wait(ctx context.Context, cost time.Duration) {
	if p == nil {
		return
	}
	if rest := p.rest(time.Now(), cost, maxRest); rest > 0 {
		loop.Sleep(ctx, rest, nil)
	}
}

// TakeRested returns how long copies have rested since the last call.
func (p *Pacer) TakeRested() time.Duration {
	if p == nil {
		return 0
	}
	return time.Duration(p.rested.Swap(0))
}

// rest returns how long to rest after a step that took some time and has just ended.
func (p *Pacer) rest(now time.Time, worked, most time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.busy(now) {
		return 0
	}
	rest := max(p.free.Sub(now), 0) + min(restPerWork*worked, most)
	p.free = now.Add(rest)
	return rest
}

// pacedCopy is the step that one copy is in. It spans its reads and its writers.
type pacedCopy struct {
	pacer   *Pacer
	started time.Time
	bytes   int
}

func (p *Pacer) newCopy() *pacedCopy { return &pacedCopy{pacer: p, started: time.Now()} }

// moved counts n bytes. If they end a step, it adds a rest of up to most.
func (c *pacedCopy) moved(ctx context.Context, n int, most time.Duration) {
	if c.bytes += n; c.pacer == nil || c.bytes < paceStep {
		return
	}
	now := time.Now()
	if rest := c.pacer.rest(now, now.Sub(c.started), most); rest > 0 {
		loop.Sleep(ctx, rest, nil)
		c.pacer.rested.Add(int64(time.Since(now)))
	}
	c.started, c.bytes = time.Now(), 0
}

func (c *pacedCopy) writer(ctx context.Context, w io.Writer) io.Writer { return pacedWriter{c, ctx, w} }

type pacedWriter struct {
	*pacedCopy
	ctx context.Context
	w   io.Writer
}

func (w pacedWriter) Write(b []byte) (int, error) {
	n, err := w.w.Write(b)
	if err == nil {
		w.moved(w.ctx, n, maxRest)
	}
	return n, err
}
