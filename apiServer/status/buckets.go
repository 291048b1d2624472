package status

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"doss/meta"
	"doss/wire"
)

const (
	// maxReported is the most buckets whose usage one report has. Each costs a read of its tallies.
	maxReported = 100
	// maxConsidered is the most buckets among which a report looks for those with a quota.
	maxConsidered = 5000
	// parallelCounts is how many buckets' tallies are read at once.
	parallelCounts = 8
)

func (r *Reporter) addBuckets(ctx context.Context, s *wire.Status) (err error) {
	var buckets []meta.Bucket
	s.Public = r.Public
	for bucket, err := range meta.Each[meta.Bucket](ctx, r.Store, meta.Range{}) {
		if err != nil {
			return err
		}
		if len(buckets) < maxConsidered {
			buckets = append(buckets, bucket)
		}
		exposure := r.Gate.Exposure(bucket)
		if exposure.Read {
			s.Public.Readable = append(s.Public.Readable, bucket.Name)
		}
		if exposure.Write {
			s.Public.Writable = append(s.Public.Writable, bucket.Name)
		}
	}
	s.MoreBuckets = len(buckets) > maxReported
	s.Buckets, err = r.BucketUsage(ctx, buckets, maxReported)
	return err
}

// BucketUsage returns what some buckets hold, by name. Of more than limit, it takes those with a quota first.
func (r *Reporter) BucketUsage(ctx context.Context, buckets []meta.Bucket, limit int) ([]wire.BucketUsage, error) {
	backfilled, err := meta.Backfilled(ctx, r.Store)
	if err != nil {
		return nil, err
	}
	chosen := slices.SortedFunc(slices.Values(buckets), func(a, b meta.Bucket) int {
		return cmp.Or(cmp.Compare(min(b.Quota, 1), min(a.Quota, 1)), cmp.Compare(a.Name, b.Name))
	})[:min(len(buckets), limit)]
	usage := make([]wire.BucketUsage, len(chosen))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelCounts)
	for i, b := range chosen {
		group.Go(func() error {
			c, err := meta.CountBucket(ctx, r.Store, b.Name)
			usage[i] = wire.BucketUsage{
				Name: b.Name, Objects: c.Objects, Versions: c.Versions, Bytes: c.ChargedBytes(), LiveBytes: c.LiveBytes, OldBytes: c.OldBytes(),
				TrashObjects: c.TrashObjects, TrashBytes: c.TrashBytes, UploadBytes: c.UploadBytes(), Quota: b.Quota, Partial: !backfilled,
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	slices.SortFunc(usage, func(a, b wire.BucketUsage) int { return cmp.Compare(a.Name, b.Name) })
	return usage, nil
}
