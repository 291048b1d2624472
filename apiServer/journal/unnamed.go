package journal

import (
	"context"
	"slices"

	"doss/common"
	"doss/meta"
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
		unnamed, err := meta.Unnamed(ctx, r.Store, source.ID, page)
		if err != nil {
			return err
		}
		files := make([]meta.Stray, len(unnamed))
		for i, name := range unnamed {
			files[i].Name = name
			files[i].Length, _ = source.Disk.Size(ctx, name) // an order may lack it
		}
		var ordered []meta.Stray
		err = meta.Update(ctx, r.Store, func(tx *meta.Tx) (err error) {
			ordered, err = tx.DiscardUnnamed(ctx, source.ID, files, common.Now())
			return err
		})
		if err != nil {
			return err
		}
		for _, file := range ordered {
			if !file.Name.Journal {
				result.Unnamed++
			}
		}
	}
	return nil
}
