package objects

import (
	"context"
	"errors"
	"time"

	"doss/common"
	"doss/meta"
)

// Begin describes a resumable upload.
type Begin struct {
	To   Destination
	Size int64
	Hash common.Hash
	Life time.Duration
	// MayRead says that the caller may read everything in the bucket. Only then does knowing a digest stand in for the content.
	MayRead bool
}

// Progress is the state of a resumable upload.
type Progress struct {
	ID           common.ID
	Offset, Size int64
	// Done is set once the upload has become a version.
	Done *meta.Result
}

func finished(id common.ID, result meta.Result) Progress {
	return Progress{ID: id, Offset: result.Entry.Size, Size: result.Entry.Size, Done: &result}
}

// Begin starts a resumable upload or, if the bucket already holds the content, makes the version at once.
func (s *Service) Begin(ctx context.Context, b Begin) (Progress, error) {
	if err := errors.Join(checkSize(b.Size), s.admit(ctx, b.To, b.Size)); err != nil {
		return Progress{}, err
	}
	domain, err := s.Domain(ctx, b.To)
	if err != nil {
		return Progress{}, err
	}
	name, err := s.blobName(ctx, domain, b.Hash)
	if err != nil {
		return Progress{}, err
	}
	var stored storedCopy
	if b.MayRead {
		if stored, err = s.findCopy(ctx, name, safe, func(blob meta.Blob) bool { return blob.UsedBy(b.To.Bucket) }); err != nil {
			return Progress{}, err
		}
	}
	var progress Progress
	err = s.commit(ctx, append(b.To.refs(), blobRef(name)), func(c *change) error {
		h, err := c.open(b.To.Bucket, b.To.Name, b.To.Condition)
		if err != nil {
			return err
		}
		blob, _, err := meta.Get[meta.Blob](c.ctx, c.tx.Peek(), name.Hex())
		if err != nil {
			return err
		}
		if stored.is(blob) && blob.UsedBy(b.To.Bucket) {
			if blob.Size != b.Size {
				return common.Invalid.Errorf("the content with this digest has %d bytes, not %d", blob.Size, b.Size)
			}
			v, err := h.add(meta.Version{Content: (&staged{blob: blob, domain: domain, sha: b.Hash}).content(), Attributes: b.To.Attributes, Lock: b.To.Lock})
			progress = finished(common.ID{}, v.Result())
			return err
		}
		// All pieces but the last will count beside the object that they replace.
		if err := c.tx.CheckQuota(c.ctx, h.bucket, b.Size-checkpointBytes); err != nil {
			return err
		}
		progress = Progress{ID: common.NewID(), Size: b.Size}
		c.tx.Put(meta.Upload{
			Bucket: b.To.Bucket, BucketID: h.bucket.ID, Name: b.To.Name, ID: progress.ID, Started: c.now, Active: c.now, Attributes: b.To.Attributes,
			Condition: b.To.Condition, Encryption: domain.Encryption, Lock: b.To.Lock,
			Resume: &meta.Resume{Size: b.Size, Hash: b.Hash, Expires: c.now.Add(b.Life)},
		})
		return c.tx.CheckKey(c.ctx, domain.Encryption)
	})
	return progress, err
}

// resumable returns an upload and its progress. The upload is the zero value if it is done.
func resumable(ctx context.Context, r meta.Reader, id common.ID) (meta.Upload, Progress, error) {
	upload, found, err := meta.Get[meta.Upload](ctx, r, meta.ResumableKey(id))
	if err != nil {
		return upload, Progress{}, err
	}
	if found {
		return upload, Progress{ID: id, Offset: upload.Resume.Offset, Size: upload.Resume.Size}, nil
	}
	receipt, found, err := getReceipt(ctx, r, uploadReceipt(id))
	if err != nil {
		return upload, Progress{}, err
	}
	if !found {
		return upload, Progress{}, common.NoUpload.Errorf("this upload was abandoned, has expired or failed its digest: start it again")
	}
	return upload, finished(id, receipt.Results[0]), nil
}

// Resumable returns an upload, which is the zero value if it is done.
func (s *Service) Resumable(ctx context.Context, id common.ID) (meta.Upload, error) {
	upload, _, err := resumable(ctx, s.store, id)
	return upload, err
}

// Progress returns how much of a resumable upload is durable. It first gives a piece whose connection has just
// dropped the time to store what arrived, so that the answer is still right when the client acts on it.
func (s *Service) Progress(ctx context.Context, id common.ID) (Progress, error) {
	s.pieces.await(ctx, id)
	_, progress, err := resumable(ctx, s.store, id)
	return progress, err
}

// Abandon ends a resumable upload and gives up its bytes. One that is done stays done.
func (s *Service) Abandon(ctx context.Context, id common.ID) error {
	return s.drop(ctx, nil, func(c *change) (meta.Upload, bool, error) {
		upload, progress, err := resumable(c.ctx, c.tx, id)
		return upload, progress.Done == nil, err
	})
}
