package sigv4

import (
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
	"net/http"
	"strconv"

	"doss/common"
)

const (
	payloadHeader   = "X-Amz-Content-Sha256"
	unsignedPayload = "UNSIGNED-PAYLOAD"
)

// Payload is how a request's body is framed and signed. The zero value is a plain body that is not signed.
type Payload struct {
	// SHA256, unless zero, must be the body's. Open leaves that check to the caller, who may be hashing it anyway.
	SHA256 common.Hash

	chunked bool
	// trailed says that trailers follow the chunks.
	trailed bool
	// signing has a key if the chunks are signed. Their chain starts from seed.
	signing signing
	seed    string
}

// UnsignedPayload is the payload of a request that has no Version 4 signature.
func UnsignedPayload(r *http.Request) (Payload, error) {
	return parsePayload(r.Header.Get(payloadHeader), signing{}, "")
}

func parsePayload(declared string, s signing, seed string) (p Payload, err error) {
	switch declared {
	case "", unsignedPayload:
		return p, nil
	case "STREAMING-UNSIGNED-PAYLOAD-TRAILER":
		return Payload{chunked: true, trailed: true}, nil
	case "STREAMING-" + algorithm + "-PAYLOAD", "STREAMING-" + algorithm + "-PAYLOAD-TRAILER":
		if s.key == nil {
			return p, common.Invalid.Errorf("signed chunks need a request that is signed with Signature Version 4")
		}
		return Payload{chunked: true, trailed: declared != "STREAMING-"+algorithm+"-PAYLOAD", signing: s, seed: seed}, nil
	}
	if len(declared) == hex.EncodedLen(len(p.SHA256)) {
		if _, err := hex.Decode(p.SHA256[:], []byte(declared)); err == nil && !p.SHA256.IsZero() {
			return p, nil
		}
	}
	return Payload{}, common.Invalid.Codef("InvalidArgument", "x-amz-content-sha256 is %.80q: give the body's SHA-256 in hex, or %s", declared, unsignedPayload)
}

// Chunked reports whether the body is aws-chunked.
func (p Payload) Chunked() bool { return p.chunked }

// Content is a body without its framing. An error in place of its end means that none of it may be used.
type Content struct {
	io.Reader
	// Size is -1 if it is not known.
	Size int64
	// Trailer is nil if the body can have none, and is otherwise filled when the end is reached.
	Trailer http.Header
}

// Open returns the content of the request's body.
func (p Payload) Open(r *http.Request) (Content, error) {
	if !p.chunked {
		return Content{Reader: r.Body, Size: r.ContentLength}, nil
	}
	content := Content{Size: -1}
	if declared := r.Header.Get("X-Amz-Decoded-Content-Length"); declared != "" {
		size, err := strconv.ParseUint(declared, 10, 63)
		if err != nil {
			return content, common.Invalid.Codef("InvalidArgument", "x-amz-decoded-content-length is %.40q: give the number of bytes", declared)
		}
		content.Size = int64(size)
	}
	if p.trailed {
		content.Trailer = http.Header{}
	}
	content.Reader = newChunkReader(r.Body, p, content.Trailer)
	return content, nil
}

// Enforce returns a reader that fails in place of its end unless what it read has the payload's SHA256.
func (p Payload) Enforce(content io.Reader) io.Reader {
	if p.SHA256.IsZero() {
		return content
	}
	return hashedReader{content, sha256.New(), p.SHA256}
}

type hashedReader struct {
	reader io.Reader
	hash   hash.Hash
	want   common.Hash
}

func (h hashedReader) Read(p []byte) (int, error) {
	n, err := h.reader.Read(p)
	h.hash.Write(p[:n])
	if err == io.EOF {
		if got := common.Hash(h.hash.Sum(nil)); got != h.want {
			return 0, common.BadDigest.Codef("XAmzContentSHA256Mismatch", "the body's SHA-256 is %s, not %s as signed: nothing was changed", got.Hex(), h.want.Hex())
		}
	}
	return n, err
}
