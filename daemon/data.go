package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"

	"doss/config"
	dataserver "doss/dataServer"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/rbmq"
	"doss/utils/loop"
)

// Data runs a dataServer of a cluster.
func (p Process) Data(ctx context.Context) (err error) {
	s, log := p.Settings, p.Log
	if err := rbmq.CheckURL(s.AMQP); err != nil {
		return err
	}
	if s.Host == "" {
		if s.Host, err = os.Hostname(); err != nil {
			return fmt.Errorf("%w: give --host", err)
		}
	}
	bound, err := listen(s, "listen", s.Listen)
	if err != nil {
		return err
	}
	options := diskOptions(s, log)
	if options.Address, err = advertised(s, bound.url); err != nil {
		return err
	}
	return serveGated(ctx, s, log, []*port{bound}, func(ctx context.Context, gates *gates) error {
		// An empty store at the very start is most often a wrong --mongo, which is best met by exiting.
		patient := s.Standby
		return withMongo(ctx, s, log, func(store meta.Store) error {
			defer func() { patient = true }()
			err := serveData(ctx, s, gates, store, options)
			if !dataserver.NeedsRecovery(err) {
				return err
			}
			if !patient && !errors.Is(err, meta.ErrBehind) {
				return fmt.Errorf("%w; for doss recover to read from this server, start it with --standby", err)
			}
			return cmp.Or(standBy(ctx, s, log, gates, store, options), errStartAgain)
		})
	})
}

func serveData(ctx context.Context, s *config.Settings, gates *gates, store meta.Store, options dataserver.Options) error {
	log := options.Log
	var disks *dataserver.Server
	err := patiently(ctx, log, func() (err error) {
		disks, err = dataserver.Open(ctx, store, options)
		return err
	})
	if err != nil {
		return err
	}
	defer disks.Close()
	warnOfSharedDevices(s.Disks, log)
	bus := rbmq.New(s.AMQP, disks.Cluster().ID, s.ClusterSecret, log)
	defer loop.Start(bus.Send)()
	defer loop.Start(func(ctx context.Context) { disks.Run(ctx, bus.Publish) })()

	log.Info("serving", "address", options.Address, "host", s.Host, "cluster", disks.Cluster().ID.String())
	shards := remote.NewHandler(s.ClusterSecret, s.StallTimeout, disks.Disk)
	if err := gates.serve(disks.Guard(), shards); err != nil {
		shards.Close(0)
		return err
	}
	shards.Close(s.ShutdownTimeout)
	return nil
}

// advertised returns the URL at which apiServers reach a dataServer that is bound at another.
// It keeps the host as it was written, since that is the name which a certificate must hold.
func advertised(s *config.Settings, bound string) (string, error) {
	address, err := url.Parse(bound)
	if err != nil {
		return "", err
	}
	given := cmp.Or(s.Advertise, s.Listen)
	host, port, err := net.SplitHostPort(given)
	if err != nil {
		return "", err
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		return "", fmt.Errorf("%q does not tell apiServers where this machine is: give its name or address with --advertise HOST:%s", given, address.Port())
	}
	if port == "0" {
		port = address.Port()
	}
	address.Host = net.JoinHostPort(host, port)
	return address.String(), nil
}
