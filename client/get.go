package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// GetOptions configure Get.
type GetOptions struct {
	// Version is the version to read. The default is the newest.
	Version int64
	// Offset and Length select a range, which no digest covers. A Length of 0 reads to the end.
	Offset, Length int64
}

// Reader reads one version of an object, and goes on from where it was if the connection drops. It returns io.EOF only
// when all the bytes have arrived and match Digest, and BadDigest if they do not: trust none of them before that.
// A version that is removed or replaced in place meanwhile gives PreconditionFailed, never a mix of two.
type Reader struct {
	Version int64
	// Size is that of the whole object.
	Size int64
	// Digest is the base64 SHA-256 of the whole object. One from an S3 multipart upload has none.
	Digest      string
	ContentType string
	Modified    time.Time

	ctx    context.Context
	client *Client
	retry  *retry
	name   string
	// etag is set once the version is pinned. end is -1 until it is known.
	etag    string
	at, end int64
	sum     hash.Hash
	body    io.ReadCloser
	err     error
}

// Get opens an object. The context covers the reading too, and the caller must close the Reader.
func (c *Client) Get(ctx context.Context, name string, o GetOptions) (*Reader, error) {
	if o.Offset < 0 || o.Length < 0 || o.Offset+o.Length < 0 {
		return nil, Errorf(Invalid, "the offset %d and length %d are not a range", o.Offset, o.Length)
	}
	r := &Reader{Version: o.Version, ctx: ctx, client: c, retry: c.newRetry(), name: name, at: o.Offset, end: -1, sum: sha256.New()}
	if o.Length > 0 {
		r.end = o.Offset + o.Length
	}
	if err := r.connect(); err != nil {
		return nil, err
	}
	if r.at > 0 || r.end < r.Size {
		r.sum = nil
	}
	return r, nil
}

// GetRest opens a version, as Stat, Versions or List gave it, after the bytes that the caller already has. It reads
// have to its end first, so that the check at the end covers those bytes too.
func (c *Client) GetRest(ctx context.Context, v Version, have io.Reader) (*Reader, error) {
	r := &Reader{Version: v.Version, Size: v.Size, Modified: v.Time, ctx: ctx, client: c, retry: c.newRetry(), name: v.Name, end: -1, sum: sha256.New()}
	if IsDigest(v.Hash) {
		r.Digest = v.Hash
	}
	var err error
	switch r.at, err = io.Copy(r.sum, have); {
	case err != nil:
		return nil, err
	case r.at > v.Size:
		return nil, Errorf(BadDigest, "%d bytes cannot be the start of %q, which has %d", r.at, v.Name, v.Size)
	case r.at == v.Size && v.Hash != "":
		r.end = v.Size
		return r, nil
	}
	if err := r.connect(); errors.Is(err, NoSuchVersion) {
		return nil, r.replaced()
	} else if err != nil {
		return nil, err
	}
	// Numbers start again once a name has no versions left.
	if r.Size != v.Size || r.Modified.Unix() != v.Time.Unix() || IsDigest(v.Hash) && r.Digest != v.Hash {
		return nil, errors.Join(r.replaced(), r.Close())
	}
	return r, nil
}

func (r *Reader) replaced() error {
	return Errorf(PreconditionFailed, "%q was replaced or deleted while it was being read: get it again", r.name)
}

// connect asks for the bytes that are still to come.
func (r *Reader) connect() error {
	if err := CheckName(r.name); err != nil {
		return err
	}
	get := r.client.named(http.MethodGet, "/objects/", r.name, r.Version)
	if r.end >= 0 {
		get.header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.at, r.end-1))
	} else if r.at > 0 {
		get.header.Set("Range", fmt.Sprintf("bytes=%d-", r.at))
	}
	if r.etag != "" {
		get.header.Set("If-Match", r.etag)
	}
	for {
		reply, err := r.client.send(r.ctx, get)
		if err == nil {
			if err = r.accept(reply); err != nil {
				_ = reply.Body.Close() // the first error is the one to report
			}
			return err
		}
		if r.etag != "" && (errors.Is(err, NotFound) || errors.Is(err, NoSuchVersion) || errors.Is(err, PreconditionFailed)) {
			return r.replaced()
		}
		if err := r.retry.after(r.ctx, err); err != nil {
			return err
		}
	}
}

// accept checks that a reply has the bytes that were asked for. The first pins the version.
func (r *Reader) accept(reply *http.Response) error {
	first, last, size := int64(0), reply.ContentLength-1, reply.ContentLength
	version, err := strconv.ParseInt(reply.Header.Get("Doss-Version"), 10, 64)
	if err == nil && reply.StatusCode == http.StatusPartialContent {
		_, err = fmt.Sscanf(reply.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size)
	}
	if r.end < 0 || r.end > size {
		r.end = size
	}
	etag := reply.Header.Get("ETag")
	if err != nil || etag == "" || size < 0 || first != r.at || last+1 != r.end {
		return Errorf(BadReply, "%s did not send the bytes of %q that were asked for: check the endpoint, and any proxy before it", r.client.Endpoint(), r.name)
	}
	if r.etag == "" {
		r.Version, r.Size, r.etag, r.ContentType = version, size, etag, reply.Header.Get("Content-Type")
		r.Digest = cmp.Or(strings.TrimPrefix(reply.Header.Get("Digest"), "SHA-256="), r.Digest)
		r.Modified, _ = http.ParseTime(reply.Header.Get("Last-Modified")) // stays zero without one
	} else if size != r.Size {
		return r.replaced()
	}
	r.body = reply.Body
	return nil
}

// Read implements io.Reader. The read that brings the last bytes fails if the whole is wrong, and then returns none of them.
func (r *Reader) Read(p []byte) (n int, err error) {
	for r.err == nil && n == 0 && len(p) > 0 {
		if r.at < r.end {
			n, r.err = r.receive(p[:min(int64(len(p)), r.end-r.at)])
		}
		if r.at < r.end {
			continue
		}
		if r.err = io.EOF; r.sum != nil && r.Digest != "" && encodeHash(r.sum.Sum(nil)) != r.Digest {
			n, r.err = 0, Errorf(BadDigest, "what was read of %q does not match its digest", r.name)
		}
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

// receive reads from the connection, and makes a new one if the last broke.
func (r *Reader) receive(p []byte) (int, error) {
	if r.body == nil {
		if err := r.connect(); err != nil {
			return 0, err
		}
	}
	n, err := r.body.Read(p)
	if r.at += int64(n); n > 0 {
		r.retry.progressed()
	}
	if r.sum != nil {
		r.sum.Write(p[:n])
	}
	if err == nil || r.at == r.end {
		return n, nil
	}
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is already a failure
		err = Errorf(Unreachable, "the reply from %s ended early", r.client.Endpoint())
	}
	_ = r.body.Close() // it is broken
	r.body = nil
	return n, r.retry.after(r.ctx, err)
}

// Close releases the connection.
func (r *Reader) Close() error {
	body := r.body
	if r.body, r.err = nil, fs.ErrClosed; body == nil {
		return nil
	}
	return body.Close()
}
