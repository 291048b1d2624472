package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/config"
	"doss/meta/mongo"
	"doss/utils/loop"
)

// openMongo opens the cluster's metadata store, and waits for as long as MongoDB is out of reach.
func openMongo(ctx context.Context, s *config.Settings, log *slog.Logger) (*mongo.Store, error) {
	return patiently(ctx, log, func() (*mongo.Store, error) { return mongo.Open(ctx, s.Mongo, log) })
}

// notYet is a failure that time will cure.
type notYet string

func (n notYet) Error() string { return string(n) }

// patiently repeats a step of starting up while it fails for want of MongoDB or with a notYet, and logs why.
func patiently[T any](ctx context.Context, log *slog.Logger, step func() (T, error)) (T, error) {
	var logged time.Time
	for {
		result, err := step()
		if _, waiting := errors.AsType[notYet](err); !waiting && !errors.Is(err, mongo.ErrUnreachable) {
			return result, err
		}
		if time.Since(logged) > 30*time.Second {
			log.Warn("waiting to start", "reason", err)
			logged = time.Now()
		}
		if !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			return result, ctx.Err()
		}
	}
}
