package objects

import (
	"context"
	"errors"
	"io"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/crypt"
)

// Domain returns the one that a new version would be encrypted in.
func (s *Service) Domain(ctx context.Context, to Destination) (kms.Domain, error) {
	bucket, err := s.CachedBucket(ctx, to.Bucket)
	if err != nil {
		return kms.Domain{}, err
	}
	return s.keys.ForWrite(ctx, to.Encryption, bucket)
}

// blobName returns the hash that some content's blob has in a domain, or would have.
func (s *Service) blobName(ctx context.Context, domain kms.Domain, sha common.Hash) (common.Hash, error) {
	if domain.Inherited() {
		if _, found, err := meta.Get[meta.Blob](ctx, s.store.Hints(), sha.Hex()); found || err != nil {
			return sha, err
		}
	}
	return domain.Name(sha), nil
}

// exposed reports whether a blob or an upload has plain bytes in a store that must write none.
func (s *Service) exposed(record meta.Record) bool {
	sections, size := meta.SectionsOf(record)
	return s.keys.Enabled() && !sections.Cover(size)
}

// sectionsOf describes what an encrypter, which may be nil, has made.
func sectionsOf(e *crypt.Encrypter) crypt.Sections {
	if e == nil || e.Section().Length == 0 {
		return nil
	}
	return crypt.Sections{e.Section()}
}

// pack stores content that is in memory.
func (s *Service) pack(ctx context.Context, domain kms.Domain, data []byte) (*stream.Written, crypt.Sections, error) {
	e := domain.Encrypter()
	if e != nil {
		buf := s.buffers.Get(int(crypt.StoredSize(int64(len(data)))))
		defer buf.Free()
		data = e.Encrypt(buf.Bytes[:0], data)
	}
	written, err := s.writer.Pack(ctx, data)
	return written, sectionsOf(e), err
}

// copyContent writes a range of the content that some extents hold to w, and returns how many bytes it wrote.
func (s *Service) copyContent(ctx context.Context, w io.Writer, domain kms.Domain, extents []meta.Extent, sections crypt.Sections, offset, length int64) (int64, error) {
	source := func(w io.Writer, offset, length int64) (int64, error) {
		return s.reader.Copy(ctx, w, extents, offset, length)
	}
	if len(sections) == 0 {
		return source(w, offset, length)
	}
	buf := s.buffers.Get(crypt.BufferSize(length))
	defer buf.Free()
	n, err := domain.Decrypt(w, source, sections, offset, length, buf.Bytes)
	if errors.Is(err, crypt.ErrAltered) {
		err = common.Corrupt.Errorf("its bytes pass their checksums and fail to decrypt, so they were altered on the disks")
	}
	return n, err
}
