package objects

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/sums"
)

// staged is verified content that is durable, and waits for the commit that will reference it.
type staged struct {
	blob     meta.Blob
	domain   kms.Domain
	sha      common.Hash
	checksum meta.Checksum
	// written is nil if the store already had the content.
	written *stream.Written
	// stored is the store's own copy, if that was verified. written takes the place of any other.
	stored storedCopy
}

func (st *staged) content() meta.Content {
	return meta.Content{
		Size: st.blob.Size, Hash: st.blob.Hash, ETag: st.blob.MD5.Hex(), Checksum: st.checksum,
		Encryption: st.domain.Encryption, Digest: st.domain.Digest(st.sha),
	}
}

func (st *staged) refs() []meta.Ref { return append(st.written.Refs(), blobRef(st.blob.Hash)) }

const errCopyChanged = replaced("the stored copy of this content was moved or purged just as it was needed")

func copyChanged() error {
	return common.Unavailable.Errorf("%w: nothing was stored, try again", errCopyChanged)
}

// retryChanged repeats a step that verifies a stored copy and then commits, while that copy changes in between.
func retryChanged(step func() error) (err error) {
	for range 3 {
		if err = step(); !errors.Is(err, errCopyChanged) {
			break
		}
	}
	return err
}

// store makes sure that the blob exists. The caller references it in the same step.
func (c *change) store(st *staged) error {
	blob, _, err := meta.Get[meta.Blob](c.ctx, c.tx, st.blob.Key())
	switch {
	case err != nil || st.stored.is(blob):
		return err
	case st.written == nil:
		return copyChanged()
	case len(st.written.Extents) > common.MaxExtents:
		return common.TooLarge.Errorf("the content lies in more than %d pieces", common.MaxExtents)
	}
	if err := meta.AddLive(c.ctx, c.tx, blob.Extents, -1); err != nil {
		return err
	}
	blob.Hash, blob.MD5, blob.Size = st.blob.Hash, st.blob.MD5, st.blob.Size
	blob.Extents, blob.Sections = st.written.Extents, st.blob.Sections
	c.tx.Put(blob)
	return st.written.Commit(c.ctx, c.tx)
}

// receive reads, verifies and stores a body, and has commit reference it.
func (s *Service) receive(ctx context.Context, domain kms.Domain, body Body, commit func(*staged) error) error {
	if err := checkSize(body.Size); err != nil {
		return err
	}
	small := int64(stream.PackLimit)
	memory := int64(stream.UploadMemory)
	if body.Size >= 0 && body.Size <= small {
		memory = body.Size + common.KiB
	}
	if !domain.Plain() {
		memory += min(memory, stream.PackLimit) // for the encrypted copy
	}
	release, err := s.Reserve(ctx, memory)
	if err != nil {
		return err
	}
	defer release()
	finish := func(st *staged) error {
		defer st.written.Release()
		if body.Checksum != nil {
			st.checksum = body.Checksum()
		}
		if body.ReadBack {
			if err := s.readBack(ctx, st); err != nil {
				return err
			}
		}
		return commit(st)
	}
	reader := &counter{reader: body.Reader, size: body.Size}
	if body.Size > small {
		return s.receiveLarge(ctx, domain, body, reader, reader, finish)
	}
	if body.Size >= 0 {
		small = body.Size
	}
	// One byte more than may come, so that the end is seen.
	buf := s.buffers.Get(int(small) + 1)
	defer buf.Free()
	n, ended, err := stream.Fill(reader, buf.Bytes)
	if err != nil {
		return err
	}
	if !ended || n > int(small) {
		return s.receiveLarge(ctx, domain, body, io.MultiReader(bytes.NewReader(buf.Bytes), reader), reader, finish)
	}
	st, err := s.stageSmall(ctx, domain, body, buf.Bytes[:n])
	if err != nil {
		return err
	}
	if err = finish(st); errors.Is(err, errCopyChanged) {
		if st.written, st.blob.Sections, err = s.pack(ctx, domain, buf.Bytes[:n]); err == nil {
			err = finish(st)
		}
	}
	return err
}

func (s *Service) readBack(ctx context.Context, st *staged) error {
	if st.written == nil || st.blob.Size == 0 {
		return nil // a stored copy has been verified
	}
	sha := sha256.New()
	if _, err := s.copyContent(ctx, sha, st.domain, st.written.Extents, st.blob.Sections, 0, st.blob.Size); err != nil {
		return err
	} else if common.Hash(sha.Sum(nil)) != st.sha {
		return common.Corrupt.Errorf("the disks gave back other bytes than were written: nothing was stored")
	}
	return nil
}

// stage checks some content's sums against what its sender said, and names its blob.
func (s *Service) stage(ctx context.Context, domain kms.Domain, body Body, pair *sums.Pair, size int64) (*staged, error) {
	sha, sum := pair.Sums()
	if err := body.verify(sha, sum); err != nil {
		return nil, err
	}
	name, err := s.blobName(ctx, domain, sha)
	return &staged{blob: meta.Blob{Hash: name, MD5: domain.ETag(sum), Size: size}, domain: domain, sha: sha}, err
}

// stageSmall verifies the content before a byte of it reaches a disk.
func (s *Service) stageSmall(ctx context.Context, domain kms.Domain, body Body, data []byte) (*staged, error) {
	pair := s.hasher.New()
	_, _ = pair.Write(data) // it never fails
	st, err := s.stage(ctx, domain, body, pair, int64(len(data)))
	if err != nil {
		return nil, err
	}
	if st.stored, err = s.findCopy(ctx, st.blob.Hash, safe, nil); err == nil && !st.stored.found() {
		st.written, st.blob.Sections, err = s.pack(ctx, domain, data)
	}
	return st, err
}

func (s *Service) receiveLarge(ctx context.Context, domain kms.Domain, body Body, reader io.Reader, count *counter, finish func(*staged) error) error {
	var stored storedCopy
	// Under a customer's key, a stored copy does not have the MD5 to check the body against.
	if !body.SHA256.IsZero() && domain.Encryption.Mode != meta.CustomerEncrypted {
		name, err := s.blobName(ctx, domain, body.SHA256)
		if err != nil {
			return err
		}
		// Garbage may be purged while the body arrives, and by then we could not write it.
		if stored, err = s.findCopy(ctx, name, safe, func(blob meta.Blob) bool { return blob.Garbage == 0 }); err != nil {
			return err
		}
		if stored.found() {
			return s.receiveDuplicate(ctx, body, reader, &staged{blob: stored.Blob, domain: domain, sha: body.SHA256, stored: stored}, finish)
		}
	}
	pair, encrypter := s.hasher.New(), domain.Encrypter()
	written, err := s.writer.Encrypt(ctx, reader, body.Size, pair, encrypter)
	if err != nil {
		return err
	}
	defer written.Release()
	st, err := s.stage(ctx, domain, body, pair, count.read)
	if err != nil {
		return err
	}
	st.written, st.blob.Sections = written, sectionsOf(encrypter)
	if stored.unfit {
		return finish(st)
	}
	if st.stored, err = s.findCopy(ctx, st.blob.Hash, safe, nil); err != nil {
		return err
	}
	if err = finish(st); err == nil && st.stored.unfit {
		s.evacuate(ctx, st.blob.Hash)
	}
	return err
}

// receiveDuplicate checks a body against a verified copy's digests, and writes none of it.
func (s *Service) receiveDuplicate(ctx context.Context, body Body, reader io.Reader, st *staged, finish func(*staged) error) error {
	defer s.pins.add(meta.Entry{}, meta.Content{Hash: st.blob.Hash})()
	sha, buf := sha256.New(), s.buffers.Get(256*common.KiB)
	defer buf.Free()
	if _, err := io.CopyBuffer(sha, reader, buf.Bytes); err != nil {
		return err
	}
	if err := body.verify(common.Hash(sha.Sum(nil)), st.blob.MD5); err != nil {
		return err
	}
	if err := finish(st); !errors.Is(err, errCopyChanged) {
		return err
	}
	return retryChanged(func() (err error) {
		if st.stored, err = s.findCopy(ctx, st.blob.Hash, safe, nil); err != nil {
			return err
		}
		return finish(st)
	})
}
