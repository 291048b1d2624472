package meta

import (
	"context"
	"slices"
)

// progressSlot is the Slot of the tally that holds Backfill's progress. A store of format 1 has none.
const progressSlot = -1

// backfillPage is how many records one step of Backfill reads. Other commits wait for it.
const backfillPage = 500

// backfillExtents ends a step sooner among large blobs, each of whose extents may cost a row in Backrefs.
const backfillExtents = 2000

// backfillStages lists the tables from which format 2 derives more than format 1 did.
func backfillStages() []Table { return []Table{Chunks, Uploads, Parts, Blobs, Versions} }

func readProgress(ctx context.Context, r Getter) (Tally, error) {
	progress, _, err := Get[Tally](ctx, r, Tally{Slot: progressSlot}.Key())
	progress.Slot = progressSlot
	return progress, err
}

// pending reports whether Backfill has yet to reach a record. Until then, commits derive from it only what format 1 did.
func (t Tally) pending(ref Ref) bool {
	stage := slices.Index(backfillStages(), ref.Table)
	return stage > t.Stage || stage == t.Stage && ref.Key > t.After
}

func (t Tally) backfilled() bool { return t.Stage >= len(backfillStages()) }

// Backfilled reports whether the derived tables and the counters cover every record.
func Backfilled(ctx context.Context, r Getter) (bool, error) {
	progress, err := readProgress(ctx, r)
	return progress.backfilled(), err
}

// Backfill derives, from the next page of the records that format 1 stored, the rows and counts that it lacked.
// Any number of processes may call it beside any traffic.
func Backfill(ctx context.Context, store Committer) (done bool, err error) {
	err = Update(ctx, store, func(tx *Tx) error {
		done, err = tx.Backfill(ctx)
		return err
	})
	return done, err
}

// Backfill is the function Backfill in a transaction that changes no record from which others are derived.
func (tx *Tx) Backfill(ctx context.Context) (done bool, err error) {
	progress, err := readProgress(ctx, tx)
	if err != nil || progress.backfilled() {
		return err == nil, err
	}
	// A commit that went by the old progress must not land after this one has read past its records.
	if err := tx.Exclusive(ctx); err != nil {
		return false, err
	}
	d := newDeriver(tx)
	d.early = true
	var edits []edit
	for extents := 0; !progress.backfilled() && len(edits) < backfillPage && extents < backfillExtents; {
		limit := backfillPage - len(edits)
		page, err := tx.Scan(ctx, backfillStages()[progress.Stage], Range{}.After(progress.After), limit)
		if err != nil {
			return false, err
		}
		for _, record := range page {
			all := derivedFrom(record)
			d.replace(all.ofFormat1(), all)
			edits, progress.After = append(edits, edit{Ref: RefOf(record), after: record}), record.Key()
			if extents += len(ExtentsOf(record)); extents >= backfillExtents {
				break
			}
		}
		if len(page) < limit && extents < backfillExtents {
			progress.Stage, progress.After = progress.Stage+1, ""
		}
	}
	tx.Put(progress)
	return progress.backfilled(), d.finish(ctx, edits)
}

// ofFormat1 returns the part that format 1 kept.
func (d derived) ofFormat1() derived {
	c := d.counts
	return derived{
		rows: slices.DeleteFunc(slices.Clone(d.rows), func(row Record) bool {
			return row.Table() != Entries && row.Table() != Placements && row.Table() != Repairs
		}),
		counts: Counts{
			Objects: c.Objects, Versions: c.Versions, VersionBytes: c.VersionBytes, ContentBytes: c.ContentBytes,
			GarbageBytes: c.GarbageBytes, ShardBytes: c.ShardBytes, Chunks: c.Chunks, Degraded: c.Degraded, Lost: c.Lost,
		},
	}
}
