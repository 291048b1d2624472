package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"doss/utils/loop"
)

const (
	firstPause   = 50 * time.Millisecond
	longestPause = 3 * time.Second
)

// retry paces the attempts at one call.
type retry struct {
	client *Client
	// since is the first failure after the last progress.
	since time.Time
	pause time.Duration
}

func (c *Client) newRetry() *retry { return &retry{client: c} }

// progressed starts the allowance afresh.
func (r *retry) progressed() { r.since = time.Time{} }

// after waits until the next attempt is due. If there is to be none, it returns the error to give up with.
func (r *retry) after(ctx context.Context, err error) error {
	if e, ok := errors.AsType[*Error](err); !ok || !e.transient() {
		return err
	}
	if r.since.IsZero() {
		r.since, r.pause = time.Now(), firstPause
	}
	allowance := r.client.options.RetryFor
	if !r.client.reached.Load() {
		allowance = min(allowance, time.Second)
	}
	left := allowance - time.Since(r.since)
	if left <= 0 {
		return err
	}
	if r.client.options.OnRetry != nil {
		r.client.options.OnRetry(err)
	}
	loop.Sleep(ctx, min(r.pause/2+rand.N(r.pause/2), left), nil)
	r.pause = min(2*r.pause, longestPause)
	return ctx.Err()
}

// inDoubt reports whether a call failed in a way that leaves open whether it was applied.
func inDoubt(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.transient() && !e.unapplied()
}

func doubtful(err error) error {
	return fmt.Errorf("%w; the request may or may not have been applied", err)
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }
