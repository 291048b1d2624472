package repair

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"doss/common"
	"doss/meta"
)

// RemoveStrays removes the stray files of the disks that are online, and returns how many those were. With dryRun it
// changes nothing. It keeps the files of a chunk that lacks a shard, since one of them may be the last good copy.
// Only an operator may call for it: nothing else is ever removed for being unnamed.
func (r *Repairer) RemoveStrays(ctx context.Context, dryRun bool) (removed meta.Strays, err error) {
	var searches []meta.StraySearch
	var failures []error
	for _, m := range r.Fleet.Members() {
		disk, err := r.Fleet.Disk(m.ID)
		if err != nil || m.Beat.ReadOnly {
			continue
		}
		search := meta.StraySearch{Store: r.Store, Cluster: r.Cluster, ID: m.ID, Disk: disk}
		if err := r.discardStrays(ctx, search, dryRun, &removed); err != nil {
			failures = append(failures, fmt.Errorf("the stray files of %s:%s: %w", m.Host, m.Path, err))
		} else {
			searches = append(searches, search)
		}
	}
	if dryRun {
		return removed, errors.Join(failures...)
	}
	if removed.Files > 0 {
		r.Log.Info("removing stray files, as the operator asked", "files", removed.Files, "bytes", removed.Bytes)
		failures = append(failures, r.Sweep(ctx, r.Grace))
	}
	for _, search := range searches {
		_, _, err := search.Record(ctx)
		failures = append(failures, err)
	}
	return removed, errors.Join(failures...)
}

func (r *Repairer) discardStrays(ctx context.Context, search meta.StraySearch, dryRun bool, total *meta.Strays) error {
	strays, err := search.Find(ctx)
	if err != nil {
		return err
	}
	for page := range slices.Chunk(strays, 128) {
		chunks, err := meta.ChunksOf(ctx, r.Store, page, chunkOfStray)
		if err != nil {
			return err
		}
		whole := map[common.ID]bool{}
		for _, chunk := range chunks {
			whole[chunk.ID] = r.hasEveryShard(ctx, chunk)
		}
		var ordered []meta.Stray
		err = meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
			chunks, err := meta.ChunksOf(ctx, tx, page, chunkOfStray)
			ordered = slices.Clone(page)
			for _, chunk := range chunks {
				if !whole[chunk.ID] || chunk.Bad != 0 || chunk.Lost {
					ordered = slices.DeleteFunc(ordered, func(file meta.Stray) bool { return file.Name.Chunk == chunk.ID })
				}
			}
			if err == nil && !dryRun && len(ordered) > 0 {
				ordered, err = tx.DiscardUnnamed(ctx, search.ID, ordered, 0)
			}
			return err
		})
		if err != nil {
			return err
		}
		for _, file := range ordered {
			total.Add(file)
		}
	}
	return nil
}

func chunkOfStray(file meta.Stray) common.ID { return file.Name.Chunk }

// hasEveryShard asks the disks, since the record may not know yet what a disk lacks that was put back from a copy.
func (r *Repairer) hasEveryShard(ctx context.Context, chunk meta.Chunk) bool {
	for i, at := range chunk.Shards {
		disk, err := r.Fleet.Disk(at.Disk)
		if err != nil || disk.Verify(ctx, chunk.ShardName(i), chunk.Length) != nil {
			return false
		}
	}
	return true
}
