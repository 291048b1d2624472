package meta

import "context"

// Prefetcher is a commit's snapshot that can read several tables in one round trip.
type Prefetcher interface {
	// Prefetch prepares for Gets of these records. It changes nothing of what they return.
	Prefetch(ctx context.Context, refs []Ref) error
}

// Prefetch does nothing for a snapshot that is no Prefetcher.
func Prefetch(ctx context.Context, snapshot Reader, refs []Ref) error {
	if p, ok := snapshot.(Prefetcher); ok {
		return p.Prefetch(ctx, refs)
	}
	return nil
}

// Expect says that the transaction will read some records, and change versions in the buckets among them. One round trip
// can then fetch those, and what its commit reads besides. Nothing is held by it.
func (tx *Tx) Expect(ctx context.Context, refs []Ref) error {
	slot, seen := TallySlotOf(tx.base), map[Ref]bool{}
	all := append([]Ref{{Jobs, JournalJob}, RefOf(Tally{Slot: progressSlot}), RefOf(Tally{Slot: slot})}, refs...)
	for _, ref := range refs {
		if ref.Table == Buckets && !seen[ref] {
			seen[ref], all = true, append(all, RefOf(Tally{Bucket: ref.Key, Slot: slot}))
		}
	}
	return Prefetch(ctx, tx.base, all)
}
