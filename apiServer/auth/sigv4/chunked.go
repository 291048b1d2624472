package sigv4

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"

	"doss/common"
)

// maxTrailerLines counts the blank ones too.
const maxTrailerLines = 16

// chunkReader decodes an aws-chunked body:
//
//	body  = chunk* "0" [";chunk-signature=" HEX] CRLF (NAME ":" VALUE CRLF)* CRLF
//	chunk = SIZE [";chunk-signature=" HEX] CRLF DATA CRLF
//
// It passes a chunk on before it has checked its signature, so that its memory does not depend on the chunk's size.
type chunkReader struct {
	in      *bufio.Reader
	trailer http.Header
	// left is how much of the chunk is still to come.
	left int64
	err  error

	signing signing
	// hash is nil unless the chunks are signed.
	hash              hash.Hash
	previous, claimed string
}

func newChunkReader(body io.Reader, p Payload, trailer http.Header) *chunkReader {
	c := &chunkReader{in: bufio.NewReaderSize(body, 1024), trailer: trailer, signing: p.signing, previous: p.seed}
	if p.signing.key != nil {
		c.hash = sha256.New()
	}
	return c
}

func badFraming(what string) error {
	return common.IncompleteBody.Errorf("the aws-chunked body %s: nothing was stored", what)
}

func (c *chunkReader) Read(p []byte) (n int, err error) {
	if c.err == nil && c.left == 0 {
		c.err = c.beginChunk()
	}
	if c.err != nil {
		return 0, c.err
	}
	n, err = c.in.Read(p[:min(int64(len(p)), c.left)])
	if c.left -= int64(n); c.hash != nil {
		c.hash.Write(p[:n])
	}
	if c.err = cutShort(err); c.err == nil && c.left == 0 {
		c.err = c.endChunk()
	}
	return n, c.err
}

func cutShort(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped EOF already says what failed
		return badFraming("ends before its last chunk")
	}
	return err
}

// line returns io.EOF only if there is nothing left at all.
func (c *chunkReader) line() (string, error) {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", badFraming("has a line that is too long")
	}
	if err == io.EOF && len(line) > 0 {
		err = nil
	}
	return strings.TrimRight(string(line), "\r\n"), err
}

// beginChunk returns io.EOF after the last chunk and its trailers.
func (c *chunkReader) beginChunk() error {
	line, err := c.line()
	if err != nil {
		return cutShort(err)
	}
	digits, extension, _ := strings.Cut(line, ";")
	size, err := strconv.ParseUint(digits, 16, 63)
	if err != nil {
		return badFraming("has no size where a chunk should start")
	}
	if c.left, c.claimed = int64(size), strings.TrimPrefix(extension, "chunk-signature="); size > 0 {
		return nil
	}
	if err := c.checkChunk(); err != nil {
		return err
	}
	return c.readTrailers()
}

func (c *chunkReader) endChunk() error {
	line, err := c.line()
	if err != nil {
		return cutShort(err)
	}
	if line != "" {
		return badFraming("has a chunk that is longer than its size")
	}
	return c.checkChunk()
}

func (c *chunkReader) checkChunk() error {
	if c.hash == nil {
		return nil
	}
	if !matches(c.signing.sign(algorithm+"-PAYLOAD", c.previous+"\n"+emptyHash+"\n", c.hash.Sum(nil)), c.claimed) {
		return mismatch("a chunk")
	}
	c.previous = c.claimed
	c.hash.Reset()
	return nil
}

// readTrailers skips blank lines, which clients put in different places.
func (c *chunkReader) readTrailers() error {
	var signature string
	for range maxTrailerLines {
		line, err := c.line()
		name, value, found := strings.Cut(line, ":")
		name, value = strings.ToLower(name), strings.TrimSpace(value)
		switch {
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a failure
			if c.hash != nil && c.trailer != nil && !matches(c.signing.sign(algorithm+"-TRAILER", c.previous+"\n", c.hash.Sum(nil)), signature) {
				return mismatch("the trailer")
			}
			return io.EOF
		case err != nil:
			return err
		case line == "":
		case !found || c.trailer == nil:
			return badFraming("goes on after its last chunk")
		case name == "x-amz-trailer-signature":
			signature = value
		default:
			if c.trailer.Add(name, value); c.hash != nil {
				c.hash.Write([]byte(name + ":" + value + "\n"))
			}
		}
	}
	return badFraming("has too many trailers")
}
