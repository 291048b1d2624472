package maintain

import (
	"context"
	"errors"
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
)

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
	dropped := r.abandoned(upload, bucket)
	if dropped && !r.report.DryRun {
		if dropped, err = r.Objects.DropUpload(ctx, upload); err != nil {
			return err
		}
	}
	if dropped {
		r.report.Uploads++
	}
	return nil
}

func (r *run) abandoned(upload meta.Upload, bucket meta.Bucket) bool {
	switch {
	case bucket.ID != upload.BucketID:
		return true
	case upload.Resume != nil:
		return upload.Resume.Expires <= r.now
	}
	return upload.Active.Add(r.UploadTTL) <= r.now || slices.ContainsFunc(bucket.Lifecycle, func(rule meta.LifecycleRule) bool {
		return !rule.Disabled && rule.AbortDays > 0 && strings.HasPrefix(upload.Name, rule.Prefix) && r.older(upload.Started, rule.AbortDays)
	})
}

func (r *run) expireReceipts(ctx context.Context) error {
	return eachPage(ctx, r, meta.Range{}, func(page []meta.Receipt) error {
		_, err := recheck(ctx, r, page, func(receipt meta.Receipt) bool { return receipt.Expires <= r.now }, func(tx *meta.Tx, expired []meta.Receipt) error {
			for _, receipt := range expired {
				tx.Delete(receipt)
			}
			return nil
		})
		return err
	})
}

// purge deletes the blobs that have been marked for the grace period and still are.
func (r *run) purge(ctx context.Context) error {
	ripe := func(blob meta.Blob) bool { return len(blob.Uses) == 0 && blob.Garbage != 0 && r.ripe(blob.Garbage) }
	some := func(page []meta.Blob) error {
		purged, err := recheck(ctx, r, page, ripe, func(tx *meta.Tx, blobs []meta.Blob) error {
			var extents []meta.Extent
			for _, blob := range blobs {
				tx.Delete(blob)
				extents = append(extents, blob.Extents...)
			}
			return meta.AddLive(ctx, tx, extents, -1)
		})
		for _, blob := range purged {
			r.report.PurgedBytes += blob.Size
		}
		for _, blob := range page {
			if blob.Garbage != 0 && !ripe(blob) {
				r.report.WaitingBytes += blob.Size
			}
		}
		return err
	}
	return eachPage(ctx, r, meta.Range{}, func(page []meta.Blob) error {
		for batch := range batches(page, func(blob meta.Blob) int { return len(blob.Extents) }) {
			if err := some(batch); err != nil {
				return err
			}
		}
		return nil
	})
}
