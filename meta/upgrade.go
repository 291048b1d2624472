package meta

import (
	"context"
	"slices"
)

// The steps here serve a backend's upgrade from format 1. They derive nothing, and any process may repeat them at any time.

// upgradePage is how many records each of their commits changes.
const upgradePage = 200

// ClearStaleRows empties the derived tables that format 1 lacked, unless Backfill has begun. They have rows before that
// only if a backup of format 1, which knows nothing of them, was restored over a store of format 2.
func ClearStaleRows(ctx context.Context, store Committer) error {
	progress := RefOf(Tally{Slot: progressSlot})
	for _, table := range Tables() {
		if table.IsSource() || slices.Contains([]Table{Entries, Placements, Repairs, Tallies, Leases}, table) {
			continue
		}
		err := commitPages(ctx, store, table, func(r Reader, page []Record) (Writes, error) {
			if _, begun, err := Get[Tally](ctx, r, progress.Key); err != nil || begun {
				return Writes{}, err
			}
			writes := Writes{Holds: []Ref{progress}}
			for _, row := range page {
				writes.Changes = append(writes.Changes, Change{Ref: RefOf(row)})
			}
			return writes, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// RewriteTallies stores each of the store's own tallies as it is, and an empty one in each slot that has none.
func RewriteTallies(ctx context.Context, store Committer) error {
	return store.Commit(ctx, func(r Reader) (writes Writes, err error) {
		stored, err := r.Get(ctx, Tallies, tallyKeys(""))
		for slot, tally := range stored {
			if tally == nil {
				tally = Tally{Slot: slot}
			}
			writes.Changes = append(writes.Changes, Change{RefOf(tally), tally})
		}
		return writes, err
	})
}

// Rewrite stores each record of a small table as it is.
func Rewrite(ctx context.Context, store Committer, table Table) error {
	return commitPages(ctx, store, table, func(_ Reader, page []Record) (writes Writes, _ error) {
		for _, record := range page {
			writes.Changes = append(writes.Changes, Change{RefOf(record), record})
		}
		return writes, nil
	})
}

// commitPages makes a commit for each page of a table, until one of them changes nothing.
func commitPages(ctx context.Context, store Committer, table Table, decide func(Reader, []Record) (Writes, error)) error {
	for keys := (Range{}); ; {
		var writes Writes
		err := store.Commit(ctx, func(r Reader) (Writes, error) {
			page, err := r.Scan(ctx, table, keys, upgradePage)
			if writes = (Writes{}); err == nil && len(page) > 0 {
				writes, err = decide(r, page)
			}
			return writes, err
		})
		if err != nil || len(writes.Changes) < upgradePage {
			return err
		}
		keys = keys.After(writes.Changes[upgradePage-1].Key)
	}
}
