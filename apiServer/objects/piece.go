package objects

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/crypt"
	"doss/utils/loop"
)

const (
	// A piece is committed at least this often, which bounds what a crash of the server costs the client.
	checkpointBytes = common.ChunkSize
	checkpointTime  = 5 * time.Second
)

// Piece is the next bytes of a resumable upload.
type Piece struct {
	Upload common.ID
	// First is the piece's offset. Length is -1 if it is not known.
	First, Length int64
	Body          io.Reader
}

// Append adds a piece, and makes the version once the content is whole. What arrived is kept even if the body breaks
// off. It fails with BadRange if the piece does not start where the upload stands. The progress is set whenever it is known.
func (s *Service) Append(ctx context.Context, p Piece) (Progress, error) {
	defer s.pieces.enter(p.Upload)()
	upload, progress, err := resumable(ctx, s.store, p.Upload)
	switch {
	case err != nil:
		return progress, err
	case p.First != progress.Offset:
		return progress, misplaced(progress)
	case p.Length > progress.Size-p.First:
		return progress, common.Invalid.Errorf("the piece has %d bytes, and the upload lacks only %d", p.Length, progress.Size-p.First)
	case progress.Done != nil:
		return progress, nil
	}
	domain, err := s.keys.For(ctx, upload.Encryption, nil)
	if err != nil {
		return progress, err
	}
	release, err := s.Reserve(ctx, stream.UploadMemory)
	if err != nil {
		return progress, err
	}
	defer release()

	// The commit must go through after the client has gone.
	ctx = context.WithoutCancel(ctx)
	body := &stint{reader: &counter{reader: p.Body, size: p.Length}, room: progress.Size - p.First, most: checkpointBytes, stripe: int64(s.plan().StripeSize())}
	if !domain.Plain() {
		body.most, body.stripe = crypt.Capacity(body.most), crypt.Capacity(body.stripe)
	}
	earlier := meta.StoredSize(upload.Resume.Extents)
	// Only a stint that is likely to fill a chunk gets one of its own, or short pieces and slow links would leave many half empty.
	for fast := true; ; fast = body.left == 0 {
		expect := int64(-1)
		if fast && p.Length >= 0 {
			expect = min(p.First+p.Length-upload.Resume.Offset, body.most)
		}
		// Less often as the record grows, or an upload that takes days would reach the limit on extents.
		body.left, body.until = body.most, time.Now().Add(checkpointTime*time.Duration(1+pieceCount(*upload.Resume)/1000))
		if upload, progress, err = s.checkpoint(ctx, upload, domain, body, expect, earlier); err != nil || progress.Done != nil {
			return progress, err
		}
		if body.ended {
			return progress, body.err
		}
	}
}

// pieceCount is what counts against MaxExtents.
func pieceCount(r meta.Resume) int { return len(r.Extents) + len(r.Sections) }

func misplaced(progress Progress) error {
	return common.BadRange.Errorf("the upload has %d bytes: send the next piece from that offset", progress.Offset)
}

// stint reads a piece up to its next checkpoint. It turns a failure into an end, so that what came before is stored.
type stint struct {
	reader     io.Reader
	room, left int64
	// most and stripe are the content that fills a stint and a stripe.
	most, stripe int64
	until        time.Time
	ended        bool
	err          error
}

func (s *stint) Read(p []byte) (int, error) {
	// Ending between stripes lets the next stint's extent join this one's.
	taken := s.most - s.left
	if s.ended || s.left == 0 || (taken < s.stripe || taken%s.stripe == 0) && time.Now().After(s.until) {
		return 0, io.EOF
	}
	n, err := s.reader.Read(p[:min(int64(len(p)), s.left)])
	if int64(n) > s.room {
		return 0, common.Invalid.Errorf("the piece runs past the size that the upload was started with")
	}
	s.room, s.left = s.room-int64(n), s.left-int64(n)
	if errors.Is(err, common.Invalid) {
		return 0, err
	}
	if s.ended = err != nil; s.ended && err != io.EOF { // a wrapped EOF is a failure
		s.err = err
	}
	return n, nil
}

// checkpoint stores the body's next stint. Of two clients that race, the first to commit wins: the other's bytes lie
// in stripes of their own, which nothing comes to name. earlier is how many bytes were stored when the piece began.
func (s *Service) checkpoint(ctx context.Context, upload meta.Upload, domain kms.Domain, body *stint, expect, earlier int64) (meta.Upload, Progress, error) {
	before := *upload.Resume
	progress := Progress{ID: upload.ID, Offset: before.Offset, Size: before.Size}
	pair, err := s.hasher.Resume(before.SHA256, before.MD5)
	if err != nil {
		return upload, progress, err
	}
	encrypter := domain.Encrypter()
	written, err := s.writer.Encrypt(ctx, body, expect, pair, encrypter)
	if err != nil {
		return upload, progress, err
	}
	defer written.Release()
	after := before
	after.Offset = before.Size - body.room
	after.SHA256, after.MD5 = pair.State()
	id, refs := upload.ID, append(written.Refs(), meta.RefOf(upload))
	var whole *staged
	if after.Offset == after.Size {
		if s.exposed(upload) {
			domain = kms.Domain{} // it began before the store had a key, and counts among the content of that time
		}
		if whole, err = s.stage(ctx, domain, Body{}, pair, after.Size); err != nil {
			return upload, progress, err
		}
	}

	var keep choice
	var refused error // ends the upload, so it must not undo the commit
	apply := func(c *change) (err error) {
		if upload, progress, err = resumable(c.ctx, c.tx, id); err != nil {
			return err
		}
		if progress.Offset != before.Offset || progress.Done != nil {
			return misplaced(progress)
		}
		// A later bucket of that name must not be charged. The last piece ends the upload for this.
		if err := c.sameBucket(upload); err != nil && after.Offset < after.Size {
			return err
		}
		// Compaction may have moved the earlier extents since we read them.
		after.Extents, after.Sections = written.After(slices.Clone(upload.Resume.Extents)), upload.Resume.Sections
		for _, section := range sectionsOf(encrypter) {
			after.Sections = after.Sections.With(meta.StoredSize(upload.Resume.Extents), section)
		}
		if pieceCount(after) > common.MaxExtents {
			return common.TooLarge.Errorf("the upload lies in more than %d pieces: start again, with larger ones", common.MaxExtents)
		}
		upload.Resume, upload.Active = &after, c.now
		c.tx.Put(upload)
		if err := written.Commit(c.ctx, c.tx); err != nil || after.Offset < after.Size {
			return err
		}
		refused = c.tx.Try(func() error {
			v, err := c.finishUpload(upload, whole, keep)
			progress = finished(id, v.Result())
			return err
		})
		if refused == nil || errors.Is(refused, errCopyChanged) {
			return refused
		}
		return c.dropResumable(upload)
	}
	err = retryChanged(func() (err error) {
		if refused = nil; after.Offset == after.Size {
			if keep, err = s.chooseCopy(ctx, id, whole.blob.Hash, earlier); err != nil {
				return err
			}
		}
		return s.commit(ctx, refs, apply)
	})
	switch {
	case errors.Is(err, common.BadRange):
		return upload, progress, err
	case err != nil || refused != nil:
		return upload, Progress{}, cmp.Or(err, refused)
	case progress.Done == nil:
		progress.Offset = after.Offset
		s.mergeCrumbs(ctx, upload, domain)
	default:
		s.evacuate(ctx, whole.blob.Hash)
	}
	return upload, progress, nil
}

// finishUpload turns an upload that has all its bytes, whose sums are those of whole, into a version.
func (c *change) finishUpload(upload meta.Upload, whole *staged, keep choice) (meta.Version, error) {
	blob := whole.blob
	if err := (Body{SHA256: upload.Resume.Hash}).verify(whole.sha, blob.MD5); err != nil {
		return meta.Version{}, err
	}
	if err := c.sameBucket(upload); err != nil {
		return meta.Version{}, err
	}
	stored, _, err := meta.Get[meta.Blob](c.ctx, c.tx, blob.Key())
	if err != nil {
		return meta.Version{}, err
	}
	spare := upload.Resume.Extents
	if !keep.stored.is(stored) {
		if !keep.ownVerified {
			return meta.Version{}, copyChanged()
		}
		spare, blob.Extents, blob.Sections, blob.Uses = stored.Extents, upload.Resume.Extents, upload.Resume.Sections, stored.Uses
		c.tx.Put(blob)
	}
	if err := meta.AddLive(c.ctx, c.tx, spare, -1); err != nil {
		return meta.Version{}, err
	}
	c.tx.Delete(upload)
	to := Destination{Bucket: upload.Bucket, Name: upload.Name, Condition: upload.Condition, Attributes: upload.Attributes, Lock: upload.Lock}
	v, err := c.put(to, whole.content())
	c.keepReceipt(uploadReceipt(upload.ID), blob.Hash, v.Result())
	return v, err
}

// pieces knows which uploads this process is receiving a piece of.
type pieces struct {
	mu     sync.Mutex
	active map[common.ID]chan struct{}
}

func (p *pieces) enter(id common.ID) (leave func()) {
	done := make(chan struct{})
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.active == nil {
		p.active = map[common.ID]chan struct{}{}
	}
	p.active[id] = done
	return func() {
		close(done)
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.active[id] == done {
			delete(p.active, id)
		}
	}
}

func (p *pieces) await(ctx context.Context, id common.ID) {
	p.mu.Lock()
	done := p.active[id]
	p.mu.Unlock()
	if done != nil {
		loop.Sleep(ctx, 2*time.Second, done)
	}
}
