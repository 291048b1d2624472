package daemon

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/apiServer/journal"
	"doss/common"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/utils/loop"
)

// LocalSources opens directories to recover from. Call release even if it fails.
func LocalSources(dirs []string, log *slog.Logger) (sources []journal.Source, release func(), err error) {
	var releases []func()
	release = func() {
		for _, each := range releases {
			each()
		}
	}
	for _, dir := range dirs {
		disk, unlock, err := dataserver.Inspect(vfs.Default, dir, log)
		if common.KindOf(err) != common.Internal {
			return nil, release, err
		}
		if err != nil {
			log.Warn("going on without a disk", "error", err)
			continue
		}
		sources, releases = append(sources, journal.Source{ID: disk.ID(), Disk: disk}), append(releases, unlock)
	}
	return sources, release, nil
}

// RemoteSources finds the disks of the dataServers that are on standby, and those that the metadata still lists.
func RemoteSources(ctx context.Context, s *config.Settings, log *slog.Logger, store meta.Reader) (sources []journal.Source, servers int, err error) {
	authorities, err := watchAuthorities(ctx, s, log)
	if err != nil {
		return nil, 0, err
	}
	candidates, err := awaitStandby(ctx, store)
	if err != nil {
		return nil, 0, err
	}
	client := remote.NewClient(s.ClusterSecret, authorities)
	var mu sync.Mutex
	var probes sync.WaitGroup
	addresses := map[string]bool{}
	for record := range candidates {
		probes.Go(func() {
			source, err := reach(ctx, client, record)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				log.Warn("going on without a disk", "disk", record.ID.String(), "error", err)
			} else {
				sources, addresses[record.Address] = append(sources, source), true
			}
		})
	}
	if probes.Wait(); len(sources) == 0 {
		return nil, 0, common.Unavailable.Errorf("no dataServer offers its disks: start doss data, with the same --mongo and cluster secret, on each machine whose disks hold data; to read directories instead, give --disks")
	}
	return sources, len(addresses), nil
}

func reach(ctx context.Context, client *remote.Client, record meta.Disk) (journal.Source, error) {
	disk, err := client.Dial(record)
	if err != nil {
		return journal.Source{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	beat, err := disk.Probe(ctx)
	return journal.Source{ID: beat.Disk, Disk: disk}, err
}

// awaitStandby gives dataServers that have just started, or just lost their metadata, the time to announce themselves.
func awaitStandby(ctx context.Context, store meta.Reader) (map[meta.Disk]bool, error) {
	found := map[meta.Disk]bool{}
	registered, err := meta.All[meta.Disk](ctx, store, meta.Range{})
	for _, disk := range registered {
		if !disk.Removed && disk.Address != "" {
			found[meta.Disk{ID: disk.ID, Address: disk.Address}] = true
		}
	}
	for end := time.Now().Add(meta.StandbyTerm); err == nil && time.Now().Before(end); {
		var announced []meta.Standby
		announced, err = meta.Standbys(ctx, store)
		for _, standby := range announced {
			if disk := (meta.Disk{ID: standby.Disk, Address: standby.Address}); !found[disk] {
				found[disk], end = true, time.Now().Add(3*time.Second)
			}
		}
		if !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			err = ctx.Err()
		}
	}
	return found, err
}
