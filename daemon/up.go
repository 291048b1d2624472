package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	apiserver "doss/apiServer"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/importer/volume"
	"doss/meta"
	"doss/shard"
	"doss/utils/device"
	"doss/utils/loop"
	"doss/utils/terminal"
)

// Up runs the whole store.
func (p Process) Up(ctx context.Context) error {
	s := p.Settings
	if _, err := os.Stat(filepath.Join(s.Dir, "meta")); err != nil {
		for _, dir := range append([]string{s.Dir}, s.Disks...) {
			if volume.IsDrive(dir) || config.HoldsDisk(dir) {
				return fmt.Errorf("%s holds the data of MinIO or of doss server, and doss up would start an empty store beside it: run doss server on it, or choose another directory", dir)
			}
		}
	}
	return p.runStore(ctx, nil)
}

// runStore runs the whole store in this process. t is nil except for doss server.
func (p Process) runStore(ctx context.Context, t *takeover) (err error) {
	s, log := p.Settings, p.Log
	defer tuneRuntime(s)()
	home, err := openHome(s)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, home.Close()) }()
	ports, err := listenAPI(s)
	if err != nil {
		return err
	}
	generated, err := home.fillSecrets(s)
	if err != nil {
		return err
	}
	store, err := home.openMetadata(log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	// Before the disks are opened, so that a wrong key changes nothing.
	if err := apiserver.MasterKeys(s).Check(ctx, store); err != nil {
		return err
	}

	s.Host = LocalHost
	options := diskOptions(s, log)
	options.AllDisks, options.MetadataDir = true, home.metadataDir()
	disks, err := dataserver.Open(ctx, store, options)
	if err != nil {
		return err
	}
	defer disks.Close()
	// Removed disks count, since a store that has lost some must still start.
	known, err := meta.All[meta.Disk](ctx, store, meta.Range{})
	if err = cmp.Or(err, s.CheckWidth(max(len(known), len(s.Disks)))); err != nil {
		return err
	}
	warnOfSharedDevices(s.Disks, log)
	api, err := apiserver.New(ctx, apiserver.Options{
		Settings: s, Store: store, Cluster: disks.Cluster(), Release: p.Release, Log: log,
		Dial: func(d meta.Disk) (shard.Disk, error) { return disks.Disk(d.ID) },
	})
	if err != nil {
		return err
	}
	defer loop.Start(func(ctx context.Context) { disks.Run(ctx, api.Hear) })()
	defer loop.Start(api.Run)()

	// A disk that comes back may show that the metadata is old.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		select {
		case <-disks.Guard().Halted():
		case <-api.Guard.Halted():
		case <-ctx.Done():
		}
		stop()
	}()
	err = serveStore(ctx, api, ports, t, func() { greet(p.Out, s, ports, generated) })
	return cmp.Or(disks.Guard().Err(), api.Guard.Err(), err)
}

// serveStore answers 503 while an import runs.
func serveStore(ctx context.Context, api *apiserver.Server, ports []*port, t *takeover, greet func()) error {
	native, s3 := api.Handlers()
	prepare := func(ctx context.Context) (err error) {
		if t != nil {
			err = t.run(ctx, api, native)
		}
		if err == nil {
			greet()
			logServing(api, ports[0])
		}
		return err
	}
	if t != nil && t.importDue() {
		return serveGated(ctx, api.Settings, api.Log, ports, func(ctx context.Context, g *gates) error {
			if err := prepare(ctx); err != nil {
				return err
			}
			return g.serve(api.Guard, native, s3)
		})
	} else if err := prepare(ctx); err != nil {
		return err
	}
	return serve(ctx, api.Settings, api.Log, ports, []http.Handler{native, s3})
}

func logServing(api *apiserver.Server, native *port) {
	api.Log.Info("serving", "address", native.url, "cluster", api.Cluster.ID.String())
}

func warnOfSharedDevices(dirs []string, log *slog.Logger) {
	devices := make([]string, len(dirs))
	for i, dir := range dirs {
		devices[i] = device.Of(dir)
		if j := slices.IndexFunc(devices[:i], func(other string) bool { return device.Shared(other, devices[i]) }); j >= 0 {
			log.Warn("disks share a device, and will all be lost if it fails: for data that matters, give --disks one directory on each device", "disk", dir, "other", dirs[j])
			return
		}
	}
}

// greet prints a first command. It shows a generated secret when it is new or a person is looking, and never a given one.
func greet(out io.Writer, s *config.Settings, ports []*port, generated keyOrigin) {
	text := fmt.Sprintf("\nDoss is up.\n\n  Native API and console  %s\n", ports[0].url)
	if len(ports) > 1 {
		text += fmt.Sprintf("  S3 API                  %s\n", ports[1].url)
	}
	if generated != givenKey {
		text += fmt.Sprintf("  Root key                %s\n", config.CredentialsPath(s.Dir))
	}
	user := `-u "$DOSS_ACCESS_KEY:$DOSS_SECRET_KEY"`
	if generated == newKey || generated == savedKey && terminal.Is(out) {
		user = "-u " + s.AccessKey + ":" + string(s.SecretKey)
	} else if generated == savedKey {
		user = ""
	}
	if user != "" && !s.NoDefaultBucket {
		text += fmt.Sprintf("\nStore a first object:\n\n  curl %s -X PUT --data-binary 'Hello, Doss' %s/objects/hello.txt\n", user, ports[0].url)
	}
	_, _ = fmt.Fprintln(out, text) // a closed standard output must not stop the server
}
