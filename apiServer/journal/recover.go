package journal

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
)

// Progress is told how far a stage of the work has come. total is 0 if it is not known.
type Progress func(stage string, done, total int64)

// Recovery rebuilds a metadata store from the disks. It changes none of their data.
type Recovery struct {
	Store   Target
	Sources []Source
	// AcceptLoss goes ahead although the disks show that there was a later state, which cannot be read.
	AcceptLoss bool
	Progress   Progress
	Log        *slog.Logger
}

// Recovered says what a recovery brought back.
type Recovered struct {
	Cluster meta.Cluster
	// Time is that of the last commits that it has.
	Time   common.Time
	Counts meta.Counts
	// Unnamed counts the shard files that nothing names. They are removed once the grace period has passed.
	Unnamed int64
}

// Run fails, with nothing changed, unless the store is empty or holds an unfinished recovery.
func (r Recovery) Run(ctx context.Context) (result Recovered, err error) {
	if err := checkTarget(ctx, r.Store); err != nil {
		return result, err
	}
	c, err := readCatalog(ctx, r.Sources, r.Log, r.Progress)
	if err != nil {
		return result, err
	}
	entries, tip := c.latest()
	if tip == nil {
		return result, common.Corrupt.Errorf("the disks hold no whole snapshot of the metadata (%d journal chunks found, %d of them with too few good shards): give every disk that is left in --disks", len(c.chunks), len(c.broken))
	}
	result.Time = max(tip.Time, entries[0].Time)
	if c.hasLater(entries, tip) && !r.AcceptLoss {
		return result, common.Corrupt.Errorf("the journal can be read only up to %s, and the disks show that it went on: give every disk that is left in --disks or, to give up what came later, run again with --accept-loss",
			result.Time.Std().Format(time.RFC3339))
	}
	restorer, err := startRestoring(ctx, r.Store)
	if err != nil {
		return result, err
	}
	for i, e := range entries {
		r.Progress("replaying the journal", int64(i), int64(len(entries)))
		changes, err := c.changes(ctx, e)
		if err == nil {
			err = restorer.add(ctx, changes)
		}
		if err != nil {
			return result, err
		}
	}
	if err := restorer.flush(ctx); err != nil {
		return result, err
	}
	for i, source := range r.Sources {
		r.Progress("matching the disks' files", int64(i), int64(len(r.Sources)))
		if err := r.markUnnamed(ctx, source, &result); err != nil {
			return result, err
		}
	}
	result.Cluster, result.Counts, err = restorer.finish(ctx)
	return result, err
}

// latest returns the entries to replay: the newest whole snapshot and then its log, whose last entry is tip.
func (c *catalog) latest() (replay []*entry, tip *entry) {
	followers := map[common.ID][]*entry{}
	var ends []*entry
	for _, e := range c.entries {
		if e.Kind == snapshotEnd {
			ends = append(ends, e)
		} else if e.Kind == logEntry && e.whole() {
			followers[e.Prev] = append(followers[e.Prev], e)
		}
	}
	slices.SortFunc(ends, func(a, b *entry) int { return int(b.Time - a.Time) })
	for _, end := range ends {
		replay = []*entry{end}
		for e := c.entries[end.Prev]; e != nil && e.whole(); e = c.entries[e.Prev] {
			replay = append(replay, e)
		}
		if slices.Reverse(replay); replay[0].Kind != snapshotStart {
			continue
		}
		at := replay[0].Log
		covered := at == end.Log
		for tip = replay[0]; len(followers[at]) > 0; at = tip.ID {
			// A leader that lost its lease may have left an entry that the next did not follow. Nothing follows such a one.
			tip = slices.MaxFunc(followers[at], func(a, b *entry) int {
				return cmp.Or(len(followers[a.ID])-len(followers[b.ID]), cmp.Compare(a.Time, b.Time))
			})
			replay, covered = append(replay, tip), covered || tip.ID == end.Log
		}
		if covered {
			return replay, tip
		}
	}
	return nil, nil
}

// hasLater reports whether there are signs of a log after the entries to replay.
func (c *catalog) hasLater(replay []*entry, tip *entry) bool {
	known := map[common.ID]bool{replay[0].Log: true}
	for _, e := range replay {
		known[e.ID] = true
	}
	for _, e := range c.entries {
		if e.Kind == logEntry && e.Time > tip.Time && !known[e.Prev] {
			return true
		}
	}
	// IDs sort by age. An older chunk is one that was being removed.
	return slices.ContainsFunc(c.broken, func(id common.ID) bool { return id.String() >= tip.pieces[0].Chunk.String() })
}

// markUnnamed accounts for the files that the recovered records do not name: the journal itself, and what was written
// in its last seconds. They are kept for the grace period, in case this recovery turns out to be a mistake.
func (r Recovery) markUnnamed(ctx context.Context, source Source, result *Recovered) error {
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
