// Package loop runs background work until its context ends.
package loop

import (
	"context"
	"log/slog"
	"time"
)

// Start runs work in the background, and returns the function that ends its context and waits for it.
// Deferred, those functions stop things in the reverse of the order in which they were started.
func Start(work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(ctx)
	}()
	return func() {
		cancel()
		<-done
	}
}

// Signal wakes whoever waits on a channel with room for one. Signals merge, and it never blocks.
func Signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// Sleep waits for d or a signal on wake, which may be nil. It reports false if ctx has ended.
func Sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	case <-wake:
	}
	return ctx.Err() == nil
}

// Every runs step now, then after each pause or signal on wake. A failure that repeats is logged once a minute.
func Every(ctx context.Context, log *slog.Logger, what string, pause time.Duration, wake <-chan struct{}, step func(context.Context) error) {
	var logged time.Time
	for running := ctx.Err() == nil; running; running = Sleep(ctx, pause, wake) {
		if err := step(ctx); err != nil && ctx.Err() == nil && time.Since(logged) > time.Minute {
			log.Warn(what+" failed and will be tried again", "error", err)
			logged = time.Now()
		}
	}
}
