package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	apiserver "doss/apiServer"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/stream/shard"
	"doss/utils/device"
	"doss/utils/loop"
	"doss/utils/terminal"
)

func newUp() *cobra.Command {
	return withSettings(&cobra.Command{
		Use:     "up",
		Short:   "Run the whole store in this process",
		Long:    "Run the whole store in this process, with nothing else installed.\n\n" + settingsHelp,
		Example: "  doss up\n  doss up --dir /var/lib/doss --disks /mnt/a\n  doss up --dir /var/lib/doss --disks /mnt/a,/mnt/b,/mnt/c,/mnt/d,/mnt/e,/mnt/f",
	}, config.Up, runUp)
}

func runUp(cmd *cobra.Command, s *config.Settings, log *slog.Logger) (err error) {
	ctx := cmd.Context()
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

	s.Host = localHost
	options := diskOptions(s, log)
	options.Alone, options.MetadataDir = true, home.metadataDir()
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
		Settings: s, Store: store, Cluster: disks.Cluster(), Log: log,
		Dial: func(d meta.Disk) (shard.Disk, error) { return disks.Disk(d.ID) },
	})
	if err != nil {
		return err
	}
	defer loop.Start(func(ctx context.Context) { disks.Run(ctx, api.Hear) })()
	defer loop.Start(api.Run)()

	greet(cmd.OutOrStdout(), s, ports, generated)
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
	err = serve(ctx, s, log, ports, apiHandlers(api, ports[0]))
	return cmp.Or(disks.Guard().Err(), api.Guard.Err(), err)
}

// apiHandlers returns the handlers for the ports that listenAPI opened, and says that they are about to serve.
func apiHandlers(api *apiserver.Server, native *port) []http.Handler {
	rest, s3 := api.Handlers()
	api.Log.Info("serving", "address", native.url, "cluster", api.Cluster.ID.String())
	return []http.Handler{rest, s3}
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
	if user != "" {
		text += fmt.Sprintf("\nStore a first object:\n\n  curl %s -X PUT --data-binary 'Hello, Doss' %s/objects/hello.txt\n", user, ports[0].url)
	}
	_, _ = fmt.Fprintln(out, text) // a closed standard output must not stop the server
}
