package volume

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/klauspost/compress/s2"

	"doss/common"
	"doss/importer/source"
	"doss/wire"
)

// maxBlock is the largest that any release of MinIO used.
const maxBlock = 10 * common.MiB

// encrypted starts the names of what MinIO records of an encrypted version.
const encrypted = "x-minio-internal-server-side-encryption-"

func (r record) compression() string { return r.internal["x-minio-internal-compression"] }

// partSizes are those that a client sees.
func (r record) partSizes() []int64 {
	if r.compression() != "" {
		return r.actualSizes
	}
	return r.sizes
}

// obstacle says why the content cannot be carried over, if its record shows that.
func (r record) obstacle() error {
	if _, found := r.internal[encrypted+"sealed-key"]; found {
		return source.Lossf("it is encrypted with a client's own key (SSE-C): only that client can copy it")
	}
	for name := range r.internal {
		if strings.HasPrefix(name, encrypted) {
			return source.Lossf("it is encrypted: doss import URL reads SSE-S3 and SSE-KMS from the running MinIO, which has the keys")
		}
	}
	if r.internal["x-minio-internal-transition-status"] == "complete" {
		return source.Lossf("its content was moved to another tier: import it from the URL of the running MinIO")
	}
	if c := r.compression(); r.kind != objectKind || r.algorithm != 1 || r.bitrotAlgorithm != 1 || c != "" && c != "klauspost/compress/s2" {
		return source.Lossf("it is stored in a way that Doss does not know: import it from the URL of the running MinIO")
	}
	sound := r.data >= 1 && r.data <= maxDrives && r.parity >= 0 && r.parity <= r.data && r.blockSize > 0 && r.blockSize <= maxBlock &&
		len(r.numbers) == len(r.sizes) && len(r.partSizes()) == len(r.sizes)
	for i := 0; sound && i < len(r.sizes); i++ {
		sound = min(r.sizes[i], r.partSizes()[i]) >= 0 && max(r.sizes[i], r.partSizes()[i]) <= common.MaxObject
	}
	if !sound {
		return source.Lossf("its record contradicts itself")
	}
	return nil
}

func (r record) version(shards []shardFile) source.Version {
	in := wire.ImportedVersion{ID: r.id.String(), Time: time.Unix(0, r.time).UTC(), Deleted: r.kind == markerKind}
	if in.Deleted {
		return source.Version{ImportedVersion: in}
	} else if err := r.obstacle(); err != nil {
		return source.Version{ImportedVersion: in, Loss: err}
	}
	sizes := r.partSizes()
	for _, size := range sizes {
		in.Size += size
	}
	in.ETag, in.Headers = strings.Trim(r.headers["etag"], `"`), r.headers
	// MinIO can be set to give a plain upload random digits and "-1" for an ETag.
	if strings.HasSuffix(in.ETag, fmt.Sprintf("-%d", len(sizes))) {
		in.Parts, in.CheckETag = sizes, len(sizes) > 1
	} else {
		in.CheckETag = len(sizes) <= 1 && len(in.ETag) == 32
	}
	lock := func(context.Context) (wire.Lock, error) {
		return source.ParseLock(r.headers[source.ModeHeader], r.headers[source.UntilHeader], r.headers[source.HoldHeader])
	}
	return source.Version{ImportedVersion: in, Lock: lock, Fetch: func(context.Context) (wire.ImportedVersion, io.ReadCloser, error) {
		erasure := &erasureReader{record: r, files: shards}
		c := &content{Reader: erasure, Closer: erasure, left: in.Size}
		if r.compression() != "" {
			c.Reader = s2.NewReader(erasure, s2.ReaderAllocBlock(64*common.KiB))
		}
		return in, c, nil
	}}
}

// content holds a version to its size, and makes every failure a loss.
type content struct {
	io.Reader
	io.Closer
	left int64
}

func (c *content) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	switch c.left -= int64(n); {
	case c.left < 0 || err == io.EOF && c.left > 0:
		return 0, source.Lossf("its content does not have the size that its record gives")
	case err != nil && err != io.EOF:
		return 0, source.Lossf("its content is damaged: %w", err)
	}
	return n, err
}
