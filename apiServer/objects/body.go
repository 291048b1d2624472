package objects

import (
	"io"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// Body is content on its way in, and what its sender says of it.
type Body struct {
	// Reader is read to its end. An error from it, even in place of the end, means that nothing is stored.
	Reader io.Reader
	// Size is -1 if it is not known.
	Size int64
	// SHA256, unless zero, and MD5, unless nil, must be the content's.
	SHA256 common.Hash
	MD5    *common.MD5
	// Checksum, unless nil, is called after the end of Reader for the additional checksum to keep.
	Checksum func() meta.Checksum
	// ReadBack has what was written read and checked again before it is committed.
	ReadBack bool
	// CustomerKey is the one that a part's upload was started with, if any.
	CustomerKey *crypt.Key
}

func checkSize(size int64) error {
	if size > common.MaxUpload {
		return common.TooLarge.Errorf("the size is %d bytes, and one upload may have at most %d (1 TiB)", size, int64(common.MaxUpload))
	}
	return nil
}

func (b Body) verify(sha common.Hash, sum common.MD5) error {
	if !b.SHA256.IsZero() && sha != b.SHA256 {
		return common.BadDigest.Errorf("the content's SHA-256 is %s, not %s as declared: nothing was stored", sha, b.SHA256)
	}
	if b.MD5 != nil && sum != *b.MD5 {
		return common.BadDigest.Errorf("the content's MD5 is %s, not %s as declared: nothing was stored", sum.Hex(), b.MD5.Hex())
	}
	return nil
}

// counter holds a body to its declared size, or to the limit if it has none.
type counter struct {
	reader     io.Reader
	size, read int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	c.read += int64(n)
	switch ended := err == io.EOF; { // a wrapped EOF is a failure
	case c.size >= 0 && c.read > c.size:
		return 0, common.Invalid.Errorf("the body is longer than the %d bytes declared: nothing was stored", c.size)
	case c.read > common.MaxUpload:
		return 0, checkSize(c.read)
	case ended && c.read < c.size:
		return n, common.IncompleteBody.Errorf("the body ended after %d of the %d bytes declared: nothing was stored", c.read, c.size)
	case err != nil && !ended && common.KindOf(err) == common.Internal:
		return n, common.IncompleteBody.Errorf("the body broke off after %d bytes: %w", c.read, err)
	}
	return n, err
}
