package objects

import (
	"context"

	"doss/common"
	"doss/meta"
)

// partsPerCommit keeps the dropping of an upload's parts, each with its blob, within a group's weight.
const partsPerCommit = groupWeight / 2

// drop ends the upload that pick returns, if it says so, and gives up all that it holds. The first commit ends it.
// Should a later one fail, maintenance drops the remaining parts.
func (s *Service) drop(ctx context.Context, refs []meta.Ref, pick func(*change) (meta.Upload, bool, error)) error {
	var upload meta.Upload
	var more bool
	err := s.commit(ctx, refs, func(c *change) (err error) {
		if upload, more, err = pick(c); err == nil && more {
			more, err = c.dropUpload(upload)
		}
		return err
	})
	for key := upload.Key(); err == nil && more; {
		err = s.submit(&commit{ctx: context.WithoutCancel(ctx), weight: groupWeight, apply: func(c *change) (err error) {
			if upload, more, err = meta.Get[meta.Upload](c.ctx, c.tx, key); more {
				more, err = c.dropUpload(upload)
			}
			return err
		}})
	}
	return err
}

// dropUpload deletes an upload of either kind. If it has too many parts for one commit, it drops some and reports that
// there are more. The upload is then left as one of a bucket that no longer exists, which no client can see or use.
func (c *change) dropUpload(upload meta.Upload) (more bool, err error) {
	if upload.Resume != nil {
		return false, c.dropResumable(upload)
	}
	parts, err := meta.Scan[meta.Part](c.ctx, c.tx, meta.PartsOf(upload.ID), partsPerCommit)
	if err != nil {
		return false, err
	}
	if more = len(parts) == partsPerCommit; more {
		upload.BucketID = common.NewID()
		c.tx.Put(upload)
	} else {
		c.tx.Delete(upload)
	}
	return more, c.dropParts(parts...)
}

func (c *change) dropResumable(upload meta.Upload) error {
	c.tx.Delete(upload)
	return meta.AddLive(c.ctx, c.tx, upload.Resume.Extents, -1)
}

// dropUploadsOf drops the first multipart uploads of a bucket that is gone, which would count against the quota of a new
// one of that name.
func (s *Service) dropUploadsOf(ctx context.Context, gone meta.Bucket) error {
	const most = 100
	uploads, err := meta.Scan[meta.Upload](ctx, s.store, meta.Prefix(meta.NamePrefix(gone.Name, "")), most)
	for i := 0; i < len(uploads) && err == nil; i++ {
		if uploads[i].BucketID == gone.ID {
			_, err = s.DropUpload(ctx, uploads[i])
		}
	}
	if err != nil || len(uploads) == 0 {
		return err
	}
	return meta.Update(ctx, s.store, func(tx *meta.Tx) error { return meta.ForgetCounts(ctx, tx, gone.Name) })
}
