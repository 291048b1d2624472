package dataserver

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"doss/common"
	"doss/meta"
)

// ErrNoMetadata is in the chain of the error for disks that hold data beside a metadata store that is empty.
var ErrNoMetadata = errors.New("the metadata store is empty")

// NeedsRecovery reports whether the disks were refused for a reason that doss recover cures.
func NeedsRecovery(err error) bool {
	return errors.Is(err, ErrNoMetadata) || errors.Is(err, meta.ErrRestoring) || errors.Is(err, meta.ErrBehind)
}

// Join checks that the disks and the metadata store belong together, and that the metadata is not older than the disks.
// It writes to neither, except to found a cluster if all are empty.
func Join(ctx context.Context, store Store, o Options) (meta.Cluster, error) {
	used := ""
	for _, dir := range o.Dirs {
		cluster, err := owner(o.FS, dir)
		if err != nil {
			return meta.Cluster{}, err
		}
		if !cluster.IsZero() {
			used = dir
		}
	}
	waiting, err := meta.Standbys(ctx, store)
	if err != nil {
		return meta.Cluster{}, err
	}
	// With a margin, since the database's clock is not ours.
	waiting = slices.DeleteFunc(waiting, func(s meta.Standby) bool { return s.Expires.Age() > time.Minute })
	cluster, err := meta.Join(ctx, store, o.Secret, used == "" && len(waiting) == 0)
	if errors.Is(err, common.NotFound) && used == "" {
		return cluster, common.Conflict.Errorf("%w, and the dataServer at %s waits for doss recover to fill it, so no new cluster is founded", ErrNoMetadata, waiting[0].Address)
	}
	if errors.Is(err, common.NotFound) {
		return cluster, common.Conflict.Errorf("the disk %s holds a cluster's data, but %w: nothing was changed; point doss at the right store, or rebuild it with doss recover", used, ErrNoMetadata)
	}
	if err != nil {
		return cluster, err
	}
	var highest common.Watermark
	for _, dir := range o.Dirs {
		w, err := readWatermark(o.FS, dir, cluster.ID)
		if err = errors.Join(o.checkOwner(dir, cluster.ID), err); err != nil {
			return cluster, err
		}
		highest = highest.Max(w)
	}
	if _, err = meta.CompareWatermark(ctx, store, highest); err == nil && used == "" && o.AllDisks {
		err = checkEmpty(ctx, store)
	}
	return cluster, err
}

func (o Options) checkOwner(dir string, ours common.ID) error {
	cluster, err := owner(o.FS, dir)
	if err == nil && !cluster.IsZero() && cluster != ours {
		return common.Conflict.Errorf("the disk %s belongs to cluster %s, and the metadata store to cluster %s: nothing was changed; check which metadata store is in use", dir, cluster, ours)
	}
	return err
}

// checkEmpty keeps blank directories from standing in for all the disks of a store that has data.
func checkEmpty(ctx context.Context, store meta.Reader) error {
	counts, err := meta.Count(ctx, store)
	if err != nil || counts.Chunks == 0 {
		return err
	}
	disks, err := meta.All[meta.Disk](ctx, store, meta.Range{})
	if err != nil {
		return err
	}
	var paths []string
	for _, disk := range disks {
		if !disk.Removed {
			paths = append(paths, disk.Path)
		}
	}
	slices.Sort(paths)
	return common.Conflict.Errorf("none of these disks holds the store's data, which was last seen in %s: nothing was changed; mount those, or say in --disks where they are now", strings.Join(paths, ","))
}
