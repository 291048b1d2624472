package meta

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
)

// tallySlots is how many records share each set of counters, so that concurrent commits seldom meet on one.
const tallySlots = 64

// RandomTallySlot returns a slot for a commit of ordinary size, and none of those in use unless all are.
func RandomTallySlot(inUse []int) int {
	for {
		if slot := 1 + rand.IntN(tallySlots-1); len(inUse) >= tallySlots-1 || !slices.Contains(inUse, slot) {
			return slot
		}
	}
}

// TallySlotOf returns the slot that a commit's snapshot chooses, or a random one if it is no SlotChooser.
func TallySlotOf(snapshot Reader) int {
	if chooser, ok := snapshot.(SlotChooser); ok {
		return chooser.TallySlot()
	}
	return RandomTallySlot(nil)
}

// Tally is one share of the counters of the store, or of the bucket, the geometry or the key that it names.
type Tally struct {
	Bucket   string `json:"bucket,omitempty"`
	Data     int    `json:"data,omitempty"`
	Parity   int    `json:"parity,omitempty"`
	NamedKey string `json:"namedKey,omitempty"`
	Slot     int    `json:"slot"`
	Counts   Counts `json:"counts"`
	// Stage and After are the progress of Backfill. Its record stands here so that a commit reads it with its tally.
	Stage int    `json:"stage,omitempty"`
	After string `json:"after,omitempty"`
}

const bucketTallies = "bucket/"

// Table implements Record.
func (Tally) Table() Table { return Tallies }

// Key implements Record.
func (t Tally) Key() string {
	switch {
	case t.Bucket != "":
		return bucketTallies + t.Bucket + "/" + strconv.Itoa(t.Slot)
	case t.NamedKey != "":
		return keyTallies + t.NamedKey + "/" + strconv.Itoa(t.Slot)
	case t.Data != 0:
		return fmt.Sprintf("%s%d+%d/%d", geometryTallies, t.Data, t.Parity, t.Slot)
	case t.Slot == progressSlot:
		return "progress"
	}
	return strconv.Itoa(t.Slot)
}

func tallyKeys(bucket string) []string {
	keys := make([]string, tallySlots)
	for slot := range keys {
		keys[slot] = Tally{Bucket: bucket, Slot: slot}.Key()
	}
	return keys
}

// Count adds up the store's counters.
func Count(ctx context.Context, r Reader) (Counts, error) {
	tallies, err := Scan[Tally](ctx, r, Range{From: "0", To: Beyond("9")}, tallySlots)
	return sum(tallies), err
}

// CountBucket adds up one bucket's counters, which are those of its versions and uploads.
func CountBucket(ctx context.Context, r Getter, bucket string) (Counts, error) {
	tallies, err := GetAll[Tally](ctx, r, tallyKeys(bucket))
	return sum(tallies), err
}

// CountBuckets is CountBucket for every bucket that has held anything.
func CountBuckets(ctx context.Context, r Reader) (map[string]Counts, error) {
	counts := map[string]Counts{}
	for t, err := range Each[Tally](ctx, r, Prefix(bucketTallies)) {
		if err != nil {
			return nil, err
		}
		counts[t.Bucket] = counts[t.Bucket].plus(t.Counts, 1)
	}
	return counts, nil
}

// ForgetCounts deletes a bucket's tallies if they add up to nothing.
func ForgetCounts(ctx context.Context, tx *Tx, bucket string) error {
	tallies, err := GetAll[Tally](ctx, tx, tallyKeys(bucket))
	if sum(tallies) == (Counts{}) {
		for _, t := range tallies {
			tx.Delete(t)
		}
	}
	return err
}

func sum(tallies []Tally) (total Counts) {
	for _, t := range tallies {
		total = total.plus(t.Counts, 1)
	}
	return total
}

// Exclusive makes the transaction conflict with every concurrent one that changes a version, blob, chunk or upload,
// since each of those changes a tally. Its scans of those tables then hold until it commits.
func (tx *Tx) Exclusive(ctx context.Context) error {
	_, err := tx.Get(ctx, Tallies, tallyKeys(""))
	return err
}
