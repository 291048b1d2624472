package bench

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"sync"

	"doss/client"
	"doss/common"
)

// object is one that the benchmark has tried to store. Its content follows from its seed, so no store can deduplicate
// or compress it, and a read can be compared byte for byte with nothing kept.
type object struct {
	key  string
	size int64
	seed [16]byte
	// versionID is set in a bucket with versioning, where only deleting that version leaves nothing behind.
	versionID string
	gone      bool
}

func newObject(key string, size int64) *object {
	o := &object{key: key, size: size}
	_, _ = rand.Read(o.seed[:]) // never fails
	return o
}

// noise is AES's key stream, which costs far less than any network that it is sent over.
type noise struct{ stream cipher.Stream }

func (o *object) noise() noise {
	block, _ := aes.NewCipher(o.seed[:]) // fails only for a key of another size
	return noise{cipher.NewCTR(block, make([]byte, aes.BlockSize))}
}

func (n noise) Read(p []byte) (int, error) {
	clear(p)
	n.stream.XORKeyStream(p, p)
	return len(p), nil
}

func (s *s3) put(o *object) error {
	body := io.LimitReader(o.noise(), o.size)
	return s.do(call{method: http.MethodPut, key: o.key, body: body, size: o.size, read: func(reply *http.Response) error {
		o.versionID = reply.Header.Get("X-Amz-Version-Id")
		return nil
	}})
}

const blockSize = 128 * common.KiB

// block is a buffer, and zeros to compare it with.
type block struct{ data, zeros [blockSize]byte }

func newBlocks() *sync.Pool { return &sync.Pool{New: func() any { return new(block) }} }

func (s *s3) get(o *object) error {
	return s.do(call{method: http.MethodGet, key: o.key, size: o.size, read: func(reply *http.Response) error {
		b := s.blocks.Get().(*block)
		defer s.blocks.Put(b)
		want := o.noise()
		for total := int64(0); ; {
			n, err := reply.Body.Read(b.data[:])
			total += int64(n)
			want.stream.XORKeyStream(b.data[:n], b.data[:n])
			switch end := err == io.EOF; {
			case !bytes.Equal(b.data[:n], b.zeros[:n]) || total > o.size || end && total < o.size:
				return client.Errorf(client.BadDigest, "%s came back with other bytes than were stored", o.key)
			case end:
				return nil
			case err != nil:
				return client.Errorf(client.Unreachable, "reading %s: %w", o.key, err)
			}
		}
	}})
}

func (s *s3) delete(o *object) error {
	c := call{method: http.MethodDelete, key: o.key}
	if o.versionID != "" {
		c.query = url.Values{"versionId": {o.versionID}}
	}
	err := s.do(c)
	o.gone = err == nil
	return err
}
