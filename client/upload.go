package client

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"doss/common"
)

// pieceSize bounds what a proxy that buffers requests has to hold, and can lose.
const pieceSize = common.ChunkSize

// UploadOptions configure Upload.
type UploadOptions struct {
	PutOptions
	// Hash is what the function Hash returns for the content, if the caller has it. That saves one reading.
	Hash string
	// OnTicket, unless nil, is given a ticket when an upload starts that can be resumed. A ticket is a credential for that upload.
	OnTicket func(ticket string)
	// Ticket resumes an earlier call's upload. If that has expired, or was for other content, it starts anew.
	Ticket string
	// Progress, unless nil, is told how many bytes have been sent, on any goroutine. The count falls back after a failure.
	Progress func(sent int64)
}

// Upload stores size bytes of content, and goes on from where the store has got to whenever the connection drops.
// Above 1 MiB, content that the bucket already holds is not sent. If content changes meanwhile, it fails with BadDigest
// and nothing is stored.
func (c *Client) Upload(ctx context.Context, name string, content io.ReaderAt, size int64, o UploadOptions) (Version, error) {
	begin, err := c.newWrite(http.MethodPost, name, o.PutOptions)
	if err != nil {
		return Version{}, err
	}
	if size < 0 {
		return Version{}, Errorf(Invalid, "the size %d is negative", size)
	} else if size > common.MaxUpload {
		return Version{}, Errorf(TooLarge, "the content has %d bytes and the limit is 1 TiB: use an S3 multipart upload", size)
	}
	u := upload{client: c, content: content, size: size, report: o.Progress}
	if size <= smallObject {
		return c.Put(ctx, name, u.section(ctx, 0, size), o.PutOptions)
	}
	if o.Hash == "" {
		if o.Hash, err = Hash(&section{ctx: ctx, content: content, end: size}); err != nil {
			return Version{}, err
		}
	}
	// A token stands for one name, content and set of options, which the server would not hold against this call's.
	subject := fmt.Sprintf("1-%x", sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %t", c.Bucket(), name, o.Hash, o.ContentType, o.IfAbsent)))
	if earlier, token, _ := strings.Cut(o.Ticket, ":"); earlier == subject {
		u.token = token
		if v, done, err := u.resume(ctx, name, o.Hash); done || err != nil {
			return v, err
		}
	} else if o.Ticket != "" {
		_ = c.AbandonUpload(ctx, o.Ticket) // if this fails, the upload expires
	}

	begin.header.Set("Size", decimal(size))
	v, token, err := c.write(ctx, begin, name, o.Hash)
	if u.token = token; token == "" {
		return v, err
	}
	if o.OnTicket != nil {
		o.OnTicket(subject + ":" + token)
	}
	return u.finish(ctx, 0)
}

// AbandonUpload gives up the bytes of an unfinished upload, which the store otherwise keeps until the ticket expires.
func (c *Client) AbandonUpload(ctx context.Context, ticket string) error {
	_, token, _ := strings.Cut(ticket, ":")
	r, err := upload{token: token}.request(http.MethodDelete)
	if err != nil {
		return err
	}
	return c.do(ctx, r)
}

// upload is a resumable upload that has begun.
type upload struct {
	client  *Client
	token   string
	content io.ReaderAt
	size    int64
	report  func(int64)
}

// request carries the token in a header, since proxies log paths.
func (u upload) request(method string) (request, error) {
	r := request{method: method, path: "/temp/upload", header: http.Header{}}
	if u.token == "" || r.setHeader("Authorization", u.token) != nil {
		return r, Errorf(NoSuchUpload, "the upload's ticket is malformed")
	}
	return r, nil
}

// resume goes on with an earlier call's upload. It reports false if the upload has to start anew.
func (u upload) resume(ctx context.Context, name, hash string) (v Version, done bool, err error) {
	offset, err := u.offset(ctx, u.client.newRetry())
	switch {
	case errors.Is(err, NoSuchUpload):
		return v, false, nil
	case err != nil:
		return v, false, err
	case offset == u.size:
		// It finished unseen, perhaps long ago, and the object may have been replaced or deleted since.
		return u.client.holds(ctx, name, hash)
	}
	v, err = u.finish(ctx, offset)
	return v, true, err
}

// offset asks how many bytes the store has.
func (u upload) offset(ctx context.Context, retry *retry) (int64, error) {
	r, err := u.request(http.MethodHead)
	for err == nil {
		var reply *http.Response
		if reply, err = u.client.send(ctx, r); err == nil {
			defer reply.Body.Close()
			return u.readOffset(reply)
		}
		if e, ok := errors.AsType[*Error](err); ok && e.Code == BadReply && e.Status/100 == 4 { // a HEAD's reply has no code
			return 0, Errorf(NoSuchUpload, "the upload has expired or was refused: start it again")
		}
		err = retry.after(ctx, err)
	}
	return 0, err
}

func (u upload) readOffset(reply *http.Response) (int64, error) {
	offset, err := strconv.ParseInt(reply.Header.Get("Upload-Offset"), 10, 64)
	if err != nil || offset < 0 || offset > u.size {
		return 0, Errorf(BadReply, "the reply has no valid Upload-Offset header: check that no proxy drops it")
	}
	return offset, nil
}

// finish sends what follows offset. The server answers an empty last piece with the version, so a lost reply costs nothing.
func (u upload) finish(ctx context.Context, offset int64) (Version, error) {
	for retry := u.client.newRetry(); ; {
		v, next, err := u.sendPiece(ctx, offset)
		if err == nil && v.Version != 0 {
			return v, nil
		}
		if errors.Is(err, InvalidRange) {
			err = Errorf(Busy, "%w", err) // the store was still taking in the piece that broke off
		}
		if err != nil {
			if err = retry.after(ctx, err); err == nil {
				next, err = u.offset(ctx, retry)
			}
		}
		if err != nil {
			return Version{}, err
		}
		if next > offset {
			retry.progressed()
		}
		offset = next
	}
}

// sendPiece returns the version, or else the next offset.
func (u upload) sendPiece(ctx context.Context, offset int64) (v Version, next int64, err error) {
	r, err := u.request(http.MethodPut)
	if err != nil {
		return v, 0, err
	}
	r.length = min(u.size-offset, pieceSize)
	r.stream = u.section(ctx, offset, offset+r.length)
	r.header.Set("Range", "bytes="+decimal(offset)+"-")
	reply, err := u.client.send(ctx, r) //nolint:bodyclose // decode closes it
	if err != nil {
		return v, 0, err
	}
	if v, err = decode[Version](reply); err != nil || v.Version != 0 {
		return v, 0, err
	}
	if next, err = u.readOffset(reply); err == nil && next <= offset {
		err = Errorf(BadReply, "the store took a piece and the upload did not advance")
	}
	return v, next, err
}

func (u upload) section(ctx context.Context, first, end int64) *section {
	return &section{ctx: ctx, content: u.content, at: first, end: end, report: u.report}
}

// section reads part of the content. Unlike an io.SectionReader, it fails if the content ends early.
type section struct {
	ctx     context.Context
	content io.ReaderAt
	at, end int64
	report  func(int64)
}

func (s *section) Read(p []byte) (int, error) {
	if s.at == s.end {
		return 0, io.EOF
	}
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	p = p[:min(int64(len(p)), s.end-s.at)]
	n, err := s.content.ReadAt(p, s.at)
	if s.at += int64(n); errors.Is(err, io.EOF) {
		if err = nil; n < len(p) {
			err = Errorf(BadDigest, "the content ends after %d bytes, short of its size", s.at)
		}
	}
	if s.report != nil {
		s.report(s.at)
	}
	return n, err
}
