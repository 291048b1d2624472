package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/spf13/cobra"

	apiserver "doss/apiServer"
	"doss/common"
	"doss/config"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/rbmq"
	"doss/utils/loop"
)

func newAPI() *cobra.Command {
	return withSettings(&cobra.Command{
		Use:   "api",
		Short: "Run an apiServer of a cluster",
		Long: "Run an apiServer, which serves clients and keeps no state. Any number can stand behind a load balancer.\n\n" +
			"It needs DOSS_CLUSTER_SECRET, DOSS_ACCESS_KEY and DOSS_SECRET_KEY.\n" + settingsHelp,
		Example: "  doss api --mongo 'mongodb://db1,db2,db3/doss?replicaSet=rs0' --amqp amqp://doss:PASSWORD@mq/ --listen :9400 --s3-listen :9000",
	}, config.API, runAPI)
}

func runAPI(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
	defer tuneRuntime(s)()
	authorities, err := watchAuthorities(cmd.Context(), s, log)
	if err = errors.Join(err, rbmq.CheckURL(s.AMQP)); err != nil {
		return err
	}
	dial := remote.NewClient(s.ClusterSecret, authorities).Dial
	ports, err := listenAPI(s)
	if err != nil {
		return err
	}
	return serveGated(cmd.Context(), s, log, ports, func(ctx context.Context, open func(...http.Handler)) (err error) {
		store, err := openMongo(ctx, s, log)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, store.Close()) }()
		api, err := patiently(ctx, log, func() (*apiserver.Server, error) {
			cluster, err := joinExisting(ctx, store, s.ClusterSecret)
			if err != nil {
				return nil, err
			}
			return apiserver.New(ctx, apiserver.Options{Settings: s, Store: store, Cluster: cluster, Dial: dial, Remote: true, Log: log})
		})
		if err != nil {
			return err
		}
		bus := rbmq.New(s.AMQP, api.Cluster.ID, s.ClusterSecret, log)
		defer loop.Start(func(ctx context.Context) { bus.Receive(ctx, api.Hear) })()
		defer loop.Start(api.Run)()

		open(apiHandlers(api, ports[0])...)
		return nil
	})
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
