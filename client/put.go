package client

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strings"

	"doss/common"
)

// smallObject is the most that is held in memory and sent in one request.
const smallObject = common.MiB

// PutOptions configure Put.
type PutOptions struct {
	// ContentType is stored with the object.
	ContentType string
	// IfAbsent fails with PreconditionFailed if the object exists.
	IfAbsent bool
}

// Hash reads content to its end, and returns its SHA-256 as a Version has it.
func Hash(content io.Reader) (string, error) {
	sum := sha256.New()
	_, err := io.Copy(sum, content)
	return encodeHash(sum.Sum(nil)), err
}

// IsDigest reports whether a Version's Hash is that of the whole content. It is not for a delete marker, nor for an
// object from an S3 multipart upload.
func IsDigest(hash string) bool { return hash != "" && !strings.Contains(hash, "-") }

func encodeHash(sum []byte) string { return base64.StdEncoding.EncodeToString(sum) }

// Put stores what content yields. Up to 1 MiB is sent with its digest, and again if need be. More is streamed once, and
// its digest compared afterwards: use Upload for content that can be read twice. If content fails, nothing is stored.
func (c *Client) Put(ctx context.Context, name string, content io.Reader, o PutOptions) (Version, error) {
	r, err := c.newWrite(http.MethodPut, name, o)
	if err != nil {
		return Version{}, err
	}
	start, err := io.ReadAll(io.LimitReader(content, smallObject+1))
	if err != nil {
		return Version{}, err
	}
	if len(start) <= smallObject {
		sum := sha256.Sum256(start)
		r.data = start
		v, _, err := c.write(ctx, r, name, encodeHash(sum[:]))
		return v, err
	}
	sum := sha256.New()
	r.stream, r.length = io.TeeReader(io.MultiReader(bytes.NewReader(start), content), sum), -1
	v, err := try[Version](ctx, c, r)
	if inDoubt(err) {
		return v, doubtful(err)
	}
	if err == nil && v.Hash != encodeHash(sum.Sum(nil)) {
		err = Errorf(BadDigest, "version %d of %q was damaged on its way to the store: put it again", v.Version, name)
	}
	return v, err
}

func (c *Client) newWrite(method, name string, o PutOptions) (request, error) {
	r := c.named(method, "/objects/", name, 0)
	if o.IfAbsent {
		r.header.Set("If-None-Match", "*")
	}
	return r, errors.Join(CheckName(name), r.setHeader("Content-Type", o.ContentType))
}

// write makes a request that adds a version with this hash or, if it is a POST, may return an upload's token instead.
// When a reply is lost, it looks whether the version was made before it asks again.
func (c *Client) write(ctx context.Context, r request, name, hash string) (v Version, token string, err error) {
	r.header.Set("Digest", "SHA-256="+hash)
	for retry := c.newRetry(); ; {
		if v, token, err = c.tryWrite(ctx, r); err == nil {
			return v, token, nil
		}
		doubt := inDoubt(err)
		if err = retry.after(ctx, err); err == nil && doubt {
			var stored bool
			if v, stored, err = c.holds(ctx, name, hash); stored {
				return v, "", nil
			}
		}
		if err != nil && doubt {
			err = doubtful(err)
		}
		if err != nil {
			return Version{}, "", err
		}
	}
}

func (c *Client) tryWrite(ctx context.Context, r request) (v Version, token string, err error) {
	reply, err := c.send(ctx, r)
	if err != nil {
		return v, "", err
	}
	if _, token, _ = strings.Cut(reply.Header.Get("Location"), "/temp/"); token != "" {
		return v, token, reply.Body.Close()
	}
	if v, err = decode[Version](reply); err == nil && v.Version == 0 {
		err = Errorf(BadReply, "%s answered without a version: check the endpoint", c.Endpoint())
	}
	return v, "", err
}

// holds reports whether a name's newest version has this hash.
func (c *Client) holds(ctx context.Context, name, hash string) (Version, bool, error) {
	v, err := c.Stat(ctx, name)
	if errors.Is(err, NotFound) {
		return v, false, nil
	}
	return v, err == nil && v.Hash == hash, err
}
