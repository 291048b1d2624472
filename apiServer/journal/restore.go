package journal

import (
	"context"
	"slices"

	"doss/common"
	"doss/meta"
)

// Target is a metadata store to fill.
type Target interface {
	meta.Reader
	meta.Committer
	meta.Feed
}

// restoreBatch is how many changes go into one commit.
const restoreBatch = 1000

// checkTarget refuses a store that holds anything but an unfinished recovery or import.
func checkTarget(ctx context.Context, store meta.Reader) error {
	cluster, _, err := meta.Get[meta.Cluster](ctx, store, meta.ClusterKey)
	if err != nil || cluster.Restoring {
		return err
	}
	for _, table := range meta.SourceTables() {
		records, err := store.Scan(ctx, table, meta.Range{}, 1)
		if err != nil {
			return err
		}
		if len(records) > 0 {
			return common.Conflict.Errorf("the metadata store is not empty, and is never overwritten unless it is older than the disks: to replace it, move it aside first")
		}
	}
	return nil
}

// restorer fills a store. Until it has finished, the store is marked so that no server takes it for whole.
type restorer struct {
	store   Target
	cluster meta.Cluster
	waiting []meta.Change
}

// startRestoring marks the store, and clears what an earlier try left in it. With stale, it clears any content.
func startRestoring(ctx context.Context, store Target, stale bool) (*restorer, error) {
	err := meta.Update(ctx, store, func(tx *meta.Tx) (err error) {
		if !stale {
			err = checkTarget(ctx, tx)
		}
		tx.Put(meta.Cluster{Restoring: true})
		return err
	})
	r := &restorer{store: store}
	for _, table := range meta.SourceTables() {
		if err == nil && table != meta.Clusters {
			err = table.EachPage(ctx, store, meta.Range{}, func(page []meta.Record) error {
				for _, record := range page {
					r.waiting = append(r.waiting, meta.Change{Ref: meta.RefOf(record)})
				}
				return r.flush(ctx)
			})
		}
	}
	// Now that there is nothing to read, so that the records to come are derived from as they are stored.
	for done := false; err == nil && !done; {
		done, err = meta.Backfill(ctx, store)
	}
	return r, err
}

// add applies changes in order. No writer of the old store is left, so chunks are taken from them.
func (r *restorer) add(ctx context.Context, changes []meta.Change) error {
	for _, change := range changes {
		switch record := change.Record.(type) {
		case meta.Cluster:
			r.cluster = record
			continue
		case meta.Chunk:
			record.Seize(0)
			change.Record = record
		}
		if !change.Table.IsSource() || change.Table == meta.Clusters {
			return common.NewerFormat.Errorf("a change to %q is unknown to this release: upgrade doss", string(change.Table))
		}
		r.waiting = append(r.waiting, change)
	}
	if len(r.waiting) < restoreBatch {
		return nil
	}
	return r.flush(ctx)
}

func (r *restorer) flush(ctx context.Context) error {
	for batch := range slices.Chunk(r.waiting, restoreBatch) {
		err := meta.Update(ctx, r.store, func(tx *meta.Tx) error {
			for _, change := range batch {
				tx.Apply(change)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	r.waiting = nil
	return nil
}

func (r *restorer) finish(ctx context.Context) (cluster meta.Cluster, counts meta.Counts, err error) {
	if r.cluster.ID.IsZero() {
		return cluster, counts, common.Corrupt.Errorf("the copy of the metadata does not say which cluster it is of")
	}
	r.waiting = append(r.waiting, puts([]meta.Record{r.cluster})...)
	if err = r.flush(ctx); err == nil {
		counts, err = meta.Count(ctx, r.store)
	}
	return r.cluster, counts, err
}
