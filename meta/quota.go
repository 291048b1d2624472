package meta

import (
	"context"

	"doss/common"
	"doss/utils/terminal"
)

// quotaSlot is the one tally that changes in a bucket with a quota, so that its writers conflict and cannot pass the
// quota together. Whoever sets a quota must be Exclusive.
const quotaSlot = 0

// charge returns the bucket that a record counts for, if any, and its ChargedBytes.
func charge(record Record) (bucket string, bytes int64) {
	switch r := record.(type) {
	case Version:
		return r.Bucket, r.Content.Size
	case Part, Upload:
		d := derivedFrom(r)
		return d.bucket, d.counts.ChargedBytes()
	}
	return "", 0
}

// CheckQuota fails with OverQuota if the bucket, which holds used bytes, cannot take more.
func (b Bucket) CheckQuota(used, more int64) error {
	if b.Quota == 0 || more <= 0 || more <= b.Quota-used {
		return nil
	}
	// It does not say what the bucket holds, which a key for one prefix may not know.
	return common.OverQuota.Errorf("the bucket %q has a quota of %s, which also counts old versions, trash and unfinished uploads, and cannot take %s more: free some of that, or raise the quota",
		b.Name, terminal.Bytes(b.Quota), terminal.Bytes(more))
}

// WithinQuotas is Try for a step that also fails if it adds to a bucket, and leaves that bucket over its quota.
// The step must have read each record that it replaces.
func (tx *Tx) WithinQuotas(ctx context.Context, step func() error) error {
	mark := len(tx.undo)
	return tx.Try(func() error {
		if err := step(); err != nil || tx.Overflowed() {
			return err
		}
		growth := tx.growth(mark)
		limited, err := tx.withQuota(ctx, growth)
		if err == nil && len(limited) > 0 {
			growth, err = tx.checkQuotas(ctx, limited, mark)
		}
		if err != nil {
			return err
		}
		// Also without a quota, since a later step may set one.
		for bucket, more := range growth {
			tx.charged[bucket] += max(more, 0)
		}
		return nil
	})
}

// withQuota returns the buckets that have grown and have a quota.
func (tx *Tx) withQuota(ctx context.Context, growth map[string]int64) (limited []Bucket, err error) {
	for name, more := range growth {
		if more > 0 {
			bucket, _, err := Get[Bucket](ctx, tx.Peek(), name)
			if err != nil {
				return nil, err
			}
			if bucket.Quota > 0 {
				limited = append(limited, bucket)
			}
		}
	}
	return limited, nil
}

// growth returns what the writes since a place in the undo log add to each bucket.
func (tx *Tx) growth(mark int) map[string]int64 {
	growth, seen := map[string]int64{}, map[*slot]bool{}
	for _, u := range tx.undo[mark:] {
		if seen[u.slot] {
			continue
		}
		before := u.slot.stored
		if seen[u.slot] = true; u.dirty {
			before = u.current
		}
		bucket, bytes := charge(before)
		growth[bucket] -= bytes
		bucket, bytes = charge(u.slot.current)
		growth[bucket] += bytes
	}
	delete(growth, "")
	return growth
}

// checkQuotas also returns the growth, which is exact only once the deleted records have been read.
func (tx *Tx) checkQuotas(ctx context.Context, buckets []Bucket, mark int) (map[string]int64, error) {
	var deleted []Ref
	for _, u := range tx.undo[mark:] {
		if u.slot.deleted {
			deleted = append(deleted, u.ref)
		}
	}
	err := tx.Load(ctx, deleted)
	growth := tx.growth(mark)
	for i := 0; i < len(buckets) && err == nil; i++ {
		err = tx.CheckQuota(ctx, buckets[i], growth[buckets[i].Name])
	}
	return growth, err
}

// CheckQuota is Bucket.CheckQuota for what the bucket holds with the steps before this one.
func (tx *Tx) CheckQuota(ctx context.Context, bucket Bucket, more int64) error {
	if bucket.Quota == 0 {
		return nil
	}
	counts, err := CountBucket(ctx, tx.Peek(), bucket.Name)
	if err != nil {
		return err
	}
	return bucket.CheckQuota(counts.ChargedBytes()+tx.charged[bucket.Name], more)
}
