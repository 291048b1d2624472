package maintain

import (
	"context"
	"errors"
	"slices"

	"doss/apiServer/reclaim"
	"doss/common"
	"doss/meta"
)

// expireUploads reads them all, and so does expireReceipts: neither kind of record outlives a few runs.
func (r *run) expireUploads(ctx context.Context) error {
	return eachPage(ctx, r, meta.Range{}, func(page []meta.Upload) error {
		for _, upload := range page {
			if err := r.expireUpload(ctx, upload); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *run) expireUpload(ctx context.Context, upload meta.Upload) error {
	// Read after the upload, so that it cannot be an earlier bucket of that name.
	bucket, err := r.Objects.Bucket(ctx, upload.Bucket)
	if err != nil && !errors.Is(err, common.NoBucket) {
		return err
	}
	if !r.abandoned(upload, bucket) {
		return nil
	}
	if r.forecast != nil {
		r.report.Uploads++
		return r.forecastDrop(ctx, upload)
	}
	dropped, err := r.Objects.DropUpload(ctx, upload)
	if dropped && err == nil {
		r.report.Uploads++
	}
	if err != nil || bucket.Name != "" {
		return err
	}
	// It may have been the last thing that was counted for a bucket which is gone.
	return meta.Update(ctx, r.Store, func(tx *meta.Tx) error { return meta.ForgetCounts(ctx, tx, upload.Bucket) })
}

func (r *run) forecastDrop(ctx context.Context, upload meta.Upload) error {
	r.forecast.Abandon(meta.ExtentsOf(upload))
	return meta.EachPage(ctx, r.Store, meta.PartsOf(upload.ID), func(parts []meta.Part) error {
		releases := make([]reclaim.Release, len(parts))
		for i, part := range parts {
			releases[i].Segment = part.Segment
		}
		return r.forecast.Release(ctx, releases)
	})
}

func (r *run) abandoned(upload meta.Upload, bucket meta.Bucket) bool {
	switch {
	case bucket.ID != upload.BucketID:
		return true
	case upload.Resume != nil:
		return upload.Resume.Expires <= r.now
	}
	return upload.Active.Add(r.UploadTTL) <= r.now || slices.ContainsFunc(bucket.Lifecycle, func(rule meta.LifecycleRule) bool {
		return rule.Covers(upload.Name) && rule.AbortDays > 0 && meta.DaysAfter(upload.Started, rule.AbortDays) <= r.now
	})
}

func (r *run) expireReceipts(ctx context.Context) error {
	return eachPage(ctx, r, meta.Range{}, func(page []meta.Receipt) error {
		var keys []string
		for _, receipt := range page {
			if receipt.Expires <= r.now {
				keys = append(keys, receipt.Key())
			}
		}
		if len(keys) == 0 {
			return nil
		}
		return meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
			receipts, err := meta.GetAll[meta.Receipt](ctx, tx, keys)
			for _, receipt := range receipts {
				if receipt.Expires <= r.now {
					tx.Delete(receipt)
				}
			}
			return err
		})
	})
}
