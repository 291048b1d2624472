package journal

import (
	"context"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
)

// markUnnamed accounts for the files that the recovered records do not name: the journal itself, and what was written
// in its last seconds. They are kept for the grace period, in case this recovery turns out to be a mistake.
func (r Recovery) markUnnamed(ctx context.Context, result *Recovered) error {
	for i, source := range r.Sources {
		r.Progress("matching the disks' files", int64(i), int64(len(r.Sources)))
		if err := r.markDisk(ctx, source, result); err != nil {
			return err
		}
	}
	return nil
}

func (r Recovery) markDisk(ctx context.Context, source Source, result *Recovered) error {
	names, err := source.Disk.List(ctx)
	if source.ID.IsZero() || err != nil {
		return ctx.Err()
	}
	for page := range slices.Chunk(names, 500) {
		var unnamed int64
		err := meta.Update(ctx, r.Store, func(tx *meta.Tx) (err error) {
			unnamed, err = markPage(ctx, tx, source.ID, page)
			return err
		})
		if result.Unnamed += unnamed; err != nil {
			return err
		}
	}
	return nil
}

func markPage(ctx context.Context, tx *meta.Tx, disk common.ID, names []shard.Name) (unnamed int64, err error) {
	orders := make([]meta.Discard, len(names))
	var refs []meta.Ref
	for i, name := range names {
		orders[i] = meta.Discard{Disk: disk, Chunk: name.Chunk, File: name.String(), Marked: common.Now()}
		refs = append(refs, meta.RefOf(orders[i]), meta.RefOf(meta.Chunk{ID: name.Chunk}))
	}
	if err := tx.Load(ctx, refs); err != nil {
		return 0, err
	}
	for i, name := range names {
		// Both are loaded, so neither read can fail.
		chunk, found, _ := meta.Get[meta.Chunk](ctx, tx.Peek(), name.Chunk.String())
		_, ordered, _ := meta.Get[meta.Discard](ctx, tx.Peek(), orders[i].Key())
		if ordered || chunk.Has(disk, name) {
			continue
		}
		if tx.Put(orders[i]); !name.Journal {
			unnamed++
		}
		if found && name.Generation > chunk.Generation {
			chunk.Generation = name.Generation // or a later move would use the name again
			tx.Put(chunk)
		}
	}
	return unnamed, nil
}
