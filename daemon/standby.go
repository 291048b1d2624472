package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"doss/common"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/utils/loop"
)

// standBy offers a dataServer's disks to doss recover, for reading, until the metadata fits them.
func standBy(ctx context.Context, s *config.Settings, log *slog.Logger, gates *gates, store meta.Store, options dataserver.Options) error {
	disks, err := dataserver.OpenStandby(options)
	if err != nil {
		return err
	}
	defer disks.Close()
	shards, waiting := remote.NewHandler(s.ClusterSecret, s.StallTimeout, disks.Disk), whileStarting(s, gates.ports[0], errWaiting)
	defer shards.Close(0)
	gates.open(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/healthz" {
			waiting.ServeHTTP(w, r)
		} else {
			shards.ServeHTTP(w, r)
		}
	}))
	defer gates.shut(errWaiting)
	defer loop.Start(func(ctx context.Context) { announce(ctx, log, store, disks.IDs(), options.Address) })()
	return patiently(ctx, log, func() error {
		_, err := dataserver.Join(ctx, store, options)
		if dataserver.NeedsRecovery(err) {
			return notYet(err.Error())
		}
		return err
	})
}

func announce(ctx context.Context, log *slog.Logger, store meta.Leaser, disks []common.ID, address string) {
	held := map[common.ID]meta.Lease{}
	loop.Every(ctx, log, "offering the disks to doss recover", time.Second, nil, func(ctx context.Context) (failure error) {
		for _, id := range disks {
			lease, err := meta.AnnounceStandby(ctx, store, id, address)
			if failure = errors.Join(failure, err); err == nil {
				held[id] = lease
			}
		}
		return failure
	})
	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	for _, lease := range held {
		_ = store.Release(ending, lease) // it expires by itself
	}
}
