package meta

import (
	"context"
	"math/rand/v2"
)

// LargeTransaction is the number of records past which a transaction is too slow to compete with short ones.
const LargeTransaction = 4096

// largeSlot is the tally that only large transactions change. In any other, a short transaction would get there first
// on nearly every attempt.
const largeSlot = 0

// deriveApart is derive, and keeps large and short transactions to their own tallies.
func (tx *Tx) deriveApart(ctx context.Context) error {
	written, large := len(tx.undo), len(tx.slots) > LargeTransaction
	first := tx.slots[RefOf(Tally{Slot: largeSlot})]
	exclusive := first != nil && first.held
	if err := tx.derive(ctx); err != nil || len(tx.undo) == written || exclusive {
		return err
	}
	picked := tx.undo[len(tx.undo)-1].slot // derive's last write
	before, _ := picked.stored.(Tally)
	after := picked.current.(Tally)
	if large == (after.Slot == largeSlot) {
		return nil
	}
	slot := largeSlot
	if !large {
		slot = 1 + rand.IntN(tallySlots-1)
	}
	picked.dirty, picked.held = false, false
	tally, _, err := Get[Tally](ctx, tx, Tally{Slot: slot}.Key())
	tx.Put(Tally{Slot: slot, Counts: tally.Counts.plus(after.Counts, 1).plus(before.Counts, -1)})
	return err
}
