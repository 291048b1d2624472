// Package rig runs the whole store inside a test, on any filesystem and with no network.
// In a testing/synctest bubble, its timers cost no time.
package rig

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"

	apiserver "doss/apiServer"
	"doss/apiServer/objects"
	"doss/common"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/utils/loop"
)

// MetadataDir is where the metadata lies unless the options say otherwise.
const MetadataDir = "/meta"

// Options shape a rig.
type Options struct {
	FS          vfs.FS
	MetadataDir string
	// Disks is their number. The default is 6.
	Disks int
	// Flags are those of doss up.
	Flags []string
	// Wrap, unless nil, stands between the servers and the metadata store.
	Wrap func(meta.Store) meta.Store
}

const diskPrefix = "/disk"

// Dir returns the directory of a disk.
func Dir(i int) string { return fmt.Sprint(diskPrefix, i) }

// Rig is a running store.
type Rig struct {
	*apiserver.Server
	// Stop ends the servers and leaves the metadata store open. Close closes that too.
	Stop func()
}

// Settings returns those that the store runs with.
func (o Options) Settings() (*config.Settings, error) {
	settings := &config.Settings{}
	flags := settings.Flags(config.Up)
	err := flags.Parse(append([]string{"--cluster-secret=rig secret", "--maintain-schedule=off"}, o.Flags...))
	return settings, errors.Join(err, settings.Load(config.Up, flags, func(string) string { return "" }))
}

// Start starts a store.
func Start(ctx context.Context, o Options) (*Rig, error) {
	log := slog.New(slog.DiscardHandler)
	settings, err := o.Settings()
	if err != nil {
		return nil, err
	}
	var store meta.Store
	if store, err = embedded.Open(o.FS, cmp.Or(o.MetadataDir, MetadataDir), log); err != nil {
		return nil, err
	}
	if o.Wrap != nil {
		store = o.Wrap(store)
	}
	options := dataserver.Options{FS: o.FS, Secret: settings.ClusterSecret, ScrubPeriod: settings.ScrubPeriod, ScrubRate: int64(settings.ScrubRate), Log: log}
	for i := range cmp.Or(o.Disks, 6) {
		options.Dirs = append(options.Dirs, Dir(i))
	}
	disks, err := dataserver.Open(ctx, store, options)
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	api, err := apiserver.New(ctx, apiserver.Options{
		Settings: settings, Store: store, Cluster: disks.Cluster(), Log: log,
		Dial: func(d meta.Disk) (shard.Disk, error) { return disks.Disk(d.ID) },
	})
	if err != nil {
		disks.Close()
		return nil, errors.Join(err, store.Close())
	}
	stopDisks, stopAPI := loop.Start(func(ctx context.Context) { disks.Run(ctx, api.Hear) }), loop.Start(api.Run)
	return &Rig{Server: api, Stop: func() {
		stopAPI()
		stopDisks()
		disks.Close()
	}}, nil
}

// Close stops the servers and closes the metadata store.
func (r *Rig) Close() error {
	r.Stop()
	return r.Store.Close()
}

// Body returns data as an upload.
func Body(data []byte) objects.Body {
	return objects.Body{Reader: bytes.NewReader(data), Size: int64(len(data))}
}

// Put stores an object in the default bucket.
func (r *Rig) Put(ctx context.Context, name string, data []byte) error {
	_, err := r.Objects.Put(ctx, objects.Destination{Bucket: common.DefaultBucket, Name: name}, Body(data))
	return err
}

// Get reads a whole version.
func (r *Rig) Get(ctx context.Context, t objects.Target) ([]byte, error) {
	v, err := r.Objects.Stat(ctx, t)
	if err != nil {
		return nil, err
	}
	data := bytes.NewBuffer(make([]byte, 0, v.Content.Size))
	err = r.Objects.Read(ctx, data, v, 0, v.Content.Size)
	return data.Bytes(), err
}

// Named returns the newest version of a name in the default bucket.
func Named(name string) objects.Target {
	return objects.Target{Bucket: common.DefaultBucket, Name: name}
}
