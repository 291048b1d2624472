package objects

import (
	"context"
	"errors"

	"doss/common"
	"doss/meta"
)

// admitBytes refuses early a large body that the commit would refuse for the bucket's quota.
// replaces names the version or part that it would take the place of, if there is one.
func (s *Service) admitBytes(ctx context.Context, name string, size int64, replaces meta.Ref) error {
	if size <= common.MiB {
		return nil
	}
	bucket, err := s.CachedBucket(ctx, name)
	if err == nil && bucket.Quota > 0 {
		bucket, err = s.Bucket(ctx, name)
	}
	// Under suspended versioning it takes a search to tell what is replaced.
	if err != nil || bucket.Quota == 0 || bucket.Versioning == meta.Suspended {
		return err
	}
	counts, countErr := meta.CountBucket(ctx, s.store, name)
	records, err := s.store.Get(ctx, replaces.Table, []string{replaces.Key})
	if err = errors.Join(countErr, err); err != nil {
		return err
	}
	if part, ok := records[0].(meta.Part); ok {
		size -= part.Segment.Size
	} else if head, ok := records[0].(meta.Version); ok && bucket.Versioning == meta.Unversioned {
		size -= head.Content.Size
	}
	return bucket.CheckQuota(counts.ChargedBytes(), size)
}

// checkCounted refuses a quota that would rest on counts which are still incomplete.
func checkCounted(ctx context.Context, tx *meta.Tx, bucket meta.Bucket) error {
	if bucket.Quota == 0 {
		return nil
	}
	done, err := meta.Backfilled(ctx, tx.Peek())
	if err == nil && !done {
		return common.Unavailable.Errorf("the buckets are still being counted after an upgrade, and a quota can be set once that is done: see doss status")
	}
	return err
}
