package meta

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
)

// source is a record from which rows of the derived tables follow.
type source interface {
	indexes() []Record
	counts() Counts
}

func derivedFrom(record Record) ([]Record, Counts) {
	if s, ok := record.(source); ok {
		return s.indexes(), s.counts()
	}
	return nil, Counts{}
}

// derive brings the derived tables in line with what the transaction wrote, so that no caller can forget to.
func (tx *Tx) derive(ctx context.Context) error {
	var changed []Ref
	for ref, s := range tx.slots {
		if s.dirty && (ref.Table == Versions || ref.Table == Blobs || ref.Table == Chunks) {
			changed = append(changed, ref)
		}
	}
	if len(changed) == 0 {
		return nil
	}
	// A large transaction has the first tally to itself. In any other, a short one would get there first on nearly every attempt.
	slot := 0
	if len(tx.slots) <= LargeTransaction {
		slot = 1 + rand.IntN(tallySlots-1)
	}
	if err := tx.Load(ctx, append(changed, RefOf(Tally{Slot: slot}))); err != nil {
		return err
	}
	tally, _, err := Get[Tally](ctx, tx, Tally{Slot: slot}.Key())
	if err != nil {
		return err
	}
	tally.Slot = slot
	for _, ref := range changed {
		s := tx.slots[ref]
		oldRows, oldCounts := derivedFrom(s.stored)
		newRows, newCounts := derivedFrom(s.current)
		tally.Counts = tally.Counts.plus(newCounts, 1).plus(oldCounts, -1)
		for _, row := range oldRows {
			if !slices.Contains(newRows, row) {
				tx.Delete(row)
			}
		}
		for _, row := range newRows {
			if !slices.Contains(oldRows, row) {
				tx.Put(row)
			}
		}
	}
	tx.Put(tally)
	return nil
}

// LargeTransaction is the number of records past which a transaction is too slow to compete with short ones.
const LargeTransaction = 4096

// tallySlots is how many records share the counters, so that concurrent commits seldom meet on one.
const tallySlots = 64

// Tally is one share of the store's counters.
type Tally struct {
	Slot   int    `json:"slot"`
	Counts Counts `json:"counts"`
}

// Table implements Record.
func (Tally) Table() Table { return Tallies }

// Key implements Record.
func (t Tally) Key() string { return strconv.Itoa(t.Slot) }

// Counts says how much the store holds. It leaves out the journal's chunks, except from Degraded and Lost.
type Counts struct {
	Objects      int64 `json:"objects"`      // names whose newest version is not a delete marker
	Versions     int64 `json:"versions"`     // delete markers among them
	VersionBytes int64 `json:"versionBytes"` // the sizes of all versions, added up
	ContentBytes int64 `json:"contentBytes"` // distinct content that is referenced
	GarbageBytes int64 `json:"garbageBytes"` // distinct content that waits to be purged
	ShardBytes   int64 `json:"shardBytes"`
	Chunks       int64 `json:"chunks"`
	Degraded     int64 `json:"degraded"` // chunks with a shard known to be bad
	Lost         int64 `json:"lost"`     // those of them that repair gave up on
}

func (c Counts) plus(d Counts, sign int64) Counts {
	c.Objects += sign * d.Objects
	c.Versions += sign * d.Versions
	c.VersionBytes += sign * d.VersionBytes
	c.ContentBytes += sign * d.ContentBytes
	c.GarbageBytes += sign * d.GarbageBytes
	c.ShardBytes += sign * d.ShardBytes
	c.Chunks += sign * d.Chunks
	c.Degraded += sign * d.Degraded
	c.Lost += sign * d.Lost
	return c
}

// Count adds up the counters.
func Count(ctx context.Context, r Reader) (Counts, error) {
	tallies, err := Scan[Tally](ctx, r, Range{}, tallySlots)
	var total Counts
	for _, t := range tallies {
		total = total.plus(t.Counts, 1)
	}
	return total, err
}

// Exclusive makes the transaction conflict with every concurrent one that changes a version, blob or chunk,
// since each of those changes a tally. Its scans of those tables then hold until it commits.
func (tx *Tx) Exclusive(ctx context.Context) error {
	keys := make([]string, tallySlots)
	for slot := range keys {
		keys[slot] = Tally{Slot: slot}.Key()
	}
	_, err := tx.Get(ctx, Tallies, keys)
	return err
}
