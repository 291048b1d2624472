package auth

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"doss/common"
	"doss/utils/loop"
)

const (
	// After freeFailures with no pause of forgetAfter between them, one attempt is answered in each guessInterval.
	freeFailures  = 20
	forgetAfter   = 10 * time.Minute
	guessInterval = time.Second
	// maxWait is how far ahead turns are given out. Attempts past it are refused.
	maxWait = 10 * time.Second
	// unguessable is the length from which a secret needs no protection from guessing.
	unguessable = 32
)

// attempt is one use of a secret, once it has been compared.
type attempt struct {
	key              string
	from             netip.Addr
	right, guessable bool
}

// throttle slows the guessing of a key's secret from one network, and leaves other networks and other keys alone.
//
// To stop a guesser, a right answer must wait with the wrong ones, or its speed would give it away. It need not if the
// secret cannot be guessed, or if the network has known it before, so neither of those can ever be kept out.
type throttle struct {
	mu      sync.Mutex
	sources *simplelru.LRU[source, *record]
}

type source struct {
	key     string
	network netip.Prefix
}

type record struct {
	proven       bool
	failures     int
	failed, turn time.Time
}

func newThrottle() *throttle {
	sources, _ := simplelru.NewLRU[source, *record](1<<15, nil) // fails only for a size below 1
	return &throttle{sources: sources}
}

// pace returns when the attempt may be answered, or fails with Throttled.
func (t *throttle) pace(ctx context.Context, a attempt) error {
	r, wait := t.turn(a)
	switch {
	case wait == 0:
		return nil
	case wait > maxWait || !loop.Sleep(ctx, wait, nil):
		return common.Throttled.Errorf("too many attempts with the key %s have failed from this address: try again in a few seconds", a.key)
	case a.right:
		t.mu.Lock()
		defer t.mu.Unlock()
		*r = record{proven: true}
	}
	return nil
}

func (t *throttle) turn(a attempt) (r *record, wait time.Duration) {
	network, _ := a.from.Prefix(min(a.from.BitLen(), 64)) // an IPv6 host has a whole /64 to choose from
	t.mu.Lock()
	defer t.mu.Unlock()
	r, known := t.sources.Get(source{a.key, network})
	if !known {
		r = &record{}
		t.sources.Add(source{a.key, network}, r)
	}
	if r.failures > 0 && time.Since(r.failed) > forgetAfter {
		r.failures = 0
	}
	if a.right && (r.failures < freeFailures || r.proven || !a.guessable) {
		*r = record{proven: true}
		return r, 0
	}
	now := time.Now()
	if r.failures, r.failed = r.failures+1, now; r.failures <= freeFailures {
		return r, 0
	}
	if wait = max(r.turn.Sub(now), 0) + guessInterval; wait <= maxWait {
		r.turn = now.Add(wait)
	}
	return r, wait
}
