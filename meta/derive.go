package meta

import (
	"context"
	"slices"

	"doss/shard"
)

// LargeTransaction is the number of records past which a transaction is too slow to compete with short ones.
const LargeTransaction = 4096

// source is a record from which rows of the derived tables follow.
type source interface {
	derived() derived
}

// derived is what follows from one record.
type derived struct {
	rows   []Record
	counts Counts
	// bucket, unless empty, has the counts in its own tallies too.
	bucket string
	// ofGeometry goes into the tallies of geometry, which only a chunk has.
	geometry   shard.Geometry
	ofGeometry Counts
	// ofKey goes into the tallies of the named key, if there is one.
	key   string
	ofKey Counts
}

func derivedFrom(record Record) derived {
	if s, ok := record.(source); ok {
		return s.derived()
	}
	return derived{}
}

func (t Table) hasDerived() bool {
	return t == Versions || t == Blobs || t == Chunks || t == Uploads || t == Parts || t == Discards || t == Histories
}

// edit is one record before and after a transaction. Either may be nil.
type edit struct {
	Ref
	before, after Record
}

// deriver brings the derived tables in line with some edits.
type deriver struct {
	tx   *Tx
	slot int
	// counts has what the tallies gain, by bucket. The store's own are under "".
	counts     map[string]Counts
	geometries map[shard.Geometry]Counts
	keys       map[string]Counts
	// early says that derive has yet to run, and will see to what follows from the histories that this one writes.
	early bool
}

func newDeriver(tx *Tx) *deriver {
	// A large transaction has the first tally to itself. In any other, a short one would get there first on nearly every attempt.
	d := &deriver{tx: tx, counts: map[string]Counts{"": {}}, geometries: map[shard.Geometry]Counts{}, keys: map[string]Counts{}}
	if len(tx.slots) <= LargeTransaction {
		d.slot = TallySlotOf(tx.base)
	}
	return d
}

// derive runs at the end of every transaction, so that no caller can forget it.
func (tx *Tx) derive(ctx context.Context) error {
	var changed []Ref
	for ref, s := range tx.slots {
		if s.dirty && ref.Table.hasDerived() {
			changed = append(changed, ref)
		}
	}
	if len(changed) == 0 {
		return nil
	}
	d := newDeriver(tx)
	if err := tx.Load(ctx, changed); err != nil {
		return err
	}
	edits := make([]edit, len(changed))
	for i, ref := range changed {
		edits[i] = edit{ref, tx.slots[ref].stored, tx.slots[ref].current}
	}
	progress, err := d.readTallies(ctx, edits)
	if err != nil {
		return err
	}
	edits = slices.DeleteFunc(edits, func(e edit) bool {
		pending := progress.pending(e.Ref)
		if pending {
			d.replace(derivedFrom(e.before).ofFormat1(), derivedFrom(e.after).ofFormat1())
		} else {
			d.replace(derivedFrom(e.before), derivedFrom(e.after))
		}
		return pending
	})
	return d.finish(ctx, edits)
}

// readTallies reads, in one round trip, the tallies that the edits are likely to change and the progress of Backfill.
func (d *deriver) readTallies(ctx context.Context, edits []edit) (progress Tally, err error) {
	progress.Slot = progressSlot
	refs, seen := []Ref{RefOf(progress), RefOf(Tally{Slot: d.slot})}, map[string]bool{"": true}
	for _, e := range edits {
		for _, record := range []Record{e.before, e.after} {
			if bucket, _ := charge(record); !seen[bucket] {
				seen[bucket], refs = true, append(refs, RefOf(Tally{Bucket: bucket, Slot: d.slot}))
			}
		}
	}
	if err := d.tx.Load(ctx, refs); err != nil {
		return progress, err
	}
	return readProgress(ctx, d.tx.Peek())
}

// replace swaps what followed from a record for what follows from it now.
func (d *deriver) replace(before, after derived) {
	d.count(before, -1)
	d.count(after, 1)
	for _, row := range before.rows {
		if !slices.Contains(after.rows, row) {
			d.tx.Delete(row)
		}
	}
	for _, row := range after.rows {
		if !slices.Contains(before.rows, row) {
			d.tx.add(row)
		}
	}
}

func (d *deriver) count(from derived, sign int64) {
	d.counts[""] = d.counts[""].plus(from.counts, sign)
	if from.bucket != "" {
		d.counts[from.bucket] = d.counts[from.bucket].plus(from.counts, sign)
	}
	if from.key != "" {
		d.keys[from.key] = d.keys[from.key].plus(from.ofKey, sign)
	}
	if from.geometry.Data != 0 {
		d.geometries[from.geometry] = d.geometries[from.geometry].plus(from.ofGeometry, sign)
	}
}

// finish writes what follows from several records together.
func (d *deriver) finish(ctx context.Context, edits []edit) error {
	d.addBackrefs(edits)
	d.addGarbage(edits)
	if err := d.updateHistories(ctx, edits); err != nil {
		return err
	}
	for bucket, gain := range d.counts {
		tally := Tally{Bucket: bucket, Slot: d.slot}
		if bucket != "" {
			if gain == (Counts{}) {
				continue
			}
			if settings, _, err := Get[Bucket](ctx, d.tx.Peek(), bucket); err != nil {
				return err
			} else if settings.Quota > 0 {
				tally.Slot = quotaSlot
			}
		}
		if err := d.add(ctx, tally, gain); err != nil {
			return err
		}
	}
	for key, gain := range d.keys {
		if err := d.add(ctx, Tally{NamedKey: key, Slot: d.slot}, gain); err != nil {
			return err
		}
	}
	return d.tallyGeometries(ctx)
}

func (d *deriver) add(ctx context.Context, tally Tally, gain Counts) error {
	stored, _, err := Get[Tally](ctx, d.tx, tally.Key())
	tally.Counts = stored.Counts.plus(gain, 1)
	d.tx.Put(tally)
	return err
}
