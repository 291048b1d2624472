package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/meta/mongo"
	"doss/utils/loop"
)

// openMongo opens the cluster's metadata store. It waits for as long as MongoDB is out of reach, or apiServers of an
// earlier release stand in the way of an upgrade.
func openMongo(ctx context.Context, s *config.Settings, log *slog.Logger) (store *mongo.Store, err error) {
	err = patiently(ctx, log, func() (err error) {
		if store, err = mongo.Open(ctx, s.Mongo, log); errors.Is(err, mongo.ErrOldServers) {
			return notYet(err.Error() + "; this server then starts by itself")
		}
		return err
	})
	return store, err
}

// errStartAgain ends a server's run on metadata that has since been put right.
var errStartAgain = errors.New("the metadata has changed")

// withMongo runs a server on the metadata store, and opens that anew each time that the server has to start again.
func withMongo(ctx context.Context, s *config.Settings, log *slog.Logger, run func(meta.Store) error) error {
	for restarted := false; ; restarted = true {
		store, err := openMongo(ctx, s, log)
		if err == nil {
			err = errors.Join(run(store), store.Close())
		}
		switch {
		case errors.Is(err, errStartAgain):
		// A database that is being restored fails in many ways, none of which the server's exit would help.
		case errors.Is(err, meta.ErrReplaced), restarted && errors.Is(err, common.Unavailable):
			if log.Error("the server has stopped using the metadata, and will start again", "reason", err); !loop.Sleep(ctx, time.Second, nil) {
				return ctx.Err()
			}
		default:
			return err
		}
	}
}

// notYet is a failure that time will cure.
type notYet string

func (n notYet) Error() string { return string(n) }

// patiently repeats a step of starting up while it fails for want of MongoDB or with a notYet, and logs why.
func patiently(ctx context.Context, log *slog.Logger, step func() error) error {
	var logged time.Time
	var wasWaiting bool
	for {
		err := step()
		_, waiting := errors.AsType[notYet](err)
		if !waiting && !errors.Is(err, mongo.ErrUnreachable) {
			return err
		}
		if time.Since(logged) > 30*time.Second || waiting != wasWaiting {
			log.Warn("waiting to start", "reason", err)
			logged, wasWaiting = time.Now(), waiting
		}
		if !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			return ctx.Err()
		}
	}
}
