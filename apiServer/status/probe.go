package status

import (
	"context"
	"sync"
	"time"

	"doss/common"
)

const (
	// probeLife is how long an answer stands. A probe of MongoDB is a write, and anyone may ask /readyz.
	probeLife = time.Second
	// probeTimeout leaves a scrape the time to report the failure.
	probeTimeout = 3 * time.Second
)

// probe is the last answer to whether the metadata takes commits.
type probe struct {
	mu  sync.Mutex
	at  time.Time
	err error
}

// ProbeMetadata fails, with the reason, if a commit would have failed within the last second.
func (r *Reporter) ProbeMetadata() error {
	r.probe.mu.Lock()
	defer r.probe.mu.Unlock()
	if time.Since(r.probe.at) < probeLife {
		return r.probe.err
	}
	// Not a request's context: the answer serves others too.
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	answer := make(chan error, 1)
	go func() { answer <- r.Store.Probe(ctx) }() // a local disk that hangs heeds no context
	select {
	case r.probe.err = <-answer:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		r.probe.err = common.Unavailable.Errorf("the metadata store has not acknowledged a write in %s", probeTimeout)
	}
	r.probe.at = time.Now()
	return r.probe.err
}
