package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	apiserver "doss/apiServer"
	"doss/common"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/rbmq"
	"doss/utils/loop"
)

// API runs an apiServer of a cluster.
func (p Process) API(ctx context.Context) error {
	s, log := p.Settings, p.Log
	defer tuneRuntime(s)()
	authorities, err := watchAuthorities(ctx, s, log)
	if err = errors.Join(err, rbmq.CheckURL(s.AMQP)); err != nil {
		return err
	}
	dial := remote.NewClient(s.ClusterSecret, authorities).Dial
	ports, err := listenAPI(s)
	if err != nil {
		return err
	}
	return serveGated(ctx, s, log, ports, func(ctx context.Context, gates *gates) error {
		return withMongo(ctx, s, log, func(store meta.Store) error {
			err := serveAPI(ctx, gates, apiserver.Options{Settings: s, Store: store, Dial: dial, Release: p.Release, Log: log})
			if !errors.Is(err, meta.ErrBehind) {
				return err
			}
			gates.shut(err)
			return awaitRecovery(ctx, log, store, err)
		})
	})
}

func serveAPI(ctx context.Context, gates *gates, o apiserver.Options) error {
	s := o.Settings
	var api *apiserver.Server
	err := patiently(ctx, o.Log, func() (err error) {
		if o.Cluster, err = joinExisting(ctx, o.Store, s.ClusterSecret); err == nil {
			api, err = apiserver.New(ctx, o)
		}
		if errors.Is(err, apiserver.ErrUncompared) {
			return notYet(err.Error())
		}
		return err
	})
	if err != nil {
		return err
	}
	bus := rbmq.New(s.AMQP, api.Cluster.ID, s.ClusterSecret, o.Log)
	defer loop.Start(func(ctx context.Context) { bus.Receive(ctx, api.Hear) })()
	defer loop.Start(api.Run)()
	native, s3 := api.Handlers()
	logServing(api, gates.ports[0])
	return gates.serve(api.Guard, native, s3)
}

// awaitRecovery returns errStartAgain once the old metadata has changed, or after a while, in case the disks have.
func awaitRecovery(ctx context.Context, log *slog.Logger, store meta.Getter, reason error) error {
	log.Error("waiting to start", "reason", reason)
	before, _ := meta.ReadWatermark(ctx, store) // a failure shows as a change, or again at the start
	for end := time.Now().Add(30 * time.Second); time.Now().Before(end); {
		if !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			return ctx.Err()
		}
		if now, _ := meta.ReadWatermark(ctx, store); now != before {
			break
		}
	}
	return errStartAgain
}

// joinExisting never founds a cluster: without disks, we cannot tell a new one from one that has lost its metadata.
func joinExisting(ctx context.Context, store meta.Store, secret common.Secret) (meta.Cluster, error) {
	cluster, found, err := meta.Get[meta.Cluster](ctx, store, meta.ClusterKey)
	switch {
	case err != nil:
		return cluster, err
	case !found:
		return cluster, notYet("the metadata store is empty: start a dataServer with blank disks to found a cluster; if there was one, check --mongo or run doss recover")
	case cluster.Restoring:
		return cluster, notYet("a recovery or import into the metadata store has not finished")
	}
	return meta.Join(ctx, store, secret, false)
}
