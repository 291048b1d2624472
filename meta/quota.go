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
		limited, err := tx.grownWithQuota(ctx, mark)
		if err != nil || len(limited) == 0 {
			return err
		}
		// Records that it deleted after a scan have not been read by key, and may make up for what it added.
		var refs []Ref
		for _, u := range tx.undo[mark:] {
			if u.slot.current == nil {
				refs = append(refs, u.ref)
			}
		}
		if err := tx.Load(ctx, refs); err != nil {
			return err
		}
		return tx.chargeQuotas(ctx, limited, tx.growth(mark))
	})
}

func (tx *Tx) grownWithQuota(ctx context.Context, mark int) (limited []Bucket, err error) {
	for name, more := range tx.growth(mark) {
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

func (tx *Tx) chargeQuotas(ctx context.Context, buckets []Bucket, growth map[string]int64) error {
	for _, bucket := range buckets {
		counts, err := CountBucket(ctx, tx.Peek(), bucket.Name)
		if err == nil {
			err = bucket.CheckQuota(counts.ChargedBytes()+tx.charged[bucket.Name], growth[bucket.Name])
		}
		if err != nil {
			return err
		}
	}
	if tx.charged == nil {
		tx.charged = map[string]int64{}
	}
	for _, bucket := range buckets {
		tx.charged[bucket.Name] += growth[bucket.Name]
	}
	return nil
}
