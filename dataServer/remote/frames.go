package remote

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"

	"doss/common"
)

// A body is frames of frameSize bytes, of which the last may be shorter. Each is checked before it is passed on. A sealed
// frame is its ciphertext and a tag. A signed one is a tag and its bytes as they are, so that they need not be copied.
const (
	// frameSize is as much as stays in the processor's cache between the cipher and the kernel.
	frameSize = 256 * common.KiB
	tagSize   = 16
)

var errForged = errors.New("a message was not made with the cluster secret, or was changed or replayed on the way")

// frames makes or checks the frames of one direction of a connection, in order.
type frames struct {
	gcm   cipher.AEAD
	nonce [12]byte
}

func newFrames(k key) *frames {
	block, _ := aes.NewCipher(k)   // fails only for a key of another size
	gcm, _ := cipher.NewGCM(block) // fails only for another cipher
	return &frames{gcm: gcm}
}

func (f *frames) next() []byte {
	binary.BigEndian.PutUint64(f.nonce[:], binary.BigEndian.Uint64(f.nonce[:])+1)
	return f.nonce[:]
}

// seal appends a sealed frame to b.
func (f *frames) seal(b, plain []byte) []byte { return f.gcm.Seal(b, f.next(), plain, nil) }

// sign appends the tag of a signed frame to b.
func (f *frames) sign(b, plain []byte) []byte { return f.gcm.Seal(b, f.next(), nil, plain) }

// open puts the bytes of a sealed frame at the start of into, which has room for them.
func (f *frames) open(into, sealed []byte) error {
	if _, err := f.gcm.Open(into[:0], f.next(), sealed, nil); err != nil {
		return errForged
	}
	return nil
}

// check takes the two parts of a signed frame.
func (f *frames) check(tag, plain []byte) error {
	if _, err := f.gcm.Open(nil, f.next(), tag, plain); err != nil {
		return errForged
	}
	return nil
}
