package remote

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"io"

	"doss/common"
	"doss/utils/buffers"
)

// A sealed body is frames of frameSize bytes and a tag, of which the last may be shorter, and the only one empty.
// Each is checked before it is passed on. Its number is its nonce, and the key covers the length of the whole.
const (
	frameSize = 64 * common.KiB
	tagSize   = 16
)

var errForged = errors.New("the body was not sealed with the cluster secret, or was changed on the way")

func sealedLength(plain int64) int64 { return plain + tagSize*max((plain+frameSize-1)/frameSize, 1) }

func plainLength(sealed int64) (int64, bool) {
	plain := sealed - tagSize*((sealed+frameSize+tagSize-1)/(frameSize+tagSize))
	return plain, plain >= 0 && sealedLength(plain) == sealed
}

// frames seals or opens one body's frames, in order.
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

// seal appends the frames for plain, which is the rest of the body or a whole number of frames.
func (f *frames) seal(sealed, plain []byte) []byte {
	for {
		n := min(len(plain), frameSize)
		if sealed, plain = f.gcm.Seal(sealed, f.next(), plain[:n], nil), plain[n:]; len(plain) == 0 {
			return sealed
		}
	}
}

// opener reads a sealed body.
type opener struct {
	frames *frames
	source io.Reader
	// left is the number of sealed bytes to come.
	left    int64
	scratch *buffers.Buffer
	opened  []byte
	// err is what went wrong with the body, as opposed to its end.
	err error
}

func newOpener(k key, source io.Reader, sealed int64, pool *buffers.Pool) *opener {
	return &opener{frames: newFrames(k), source: source, left: sealed, scratch: pool.Get(int(min(sealed, frameSize+tagSize)))}
}

func (o *opener) Read(p []byte) (int, error) {
	if len(o.opened) == 0 {
		if o.err != nil {
			return 0, o.err
		}
		if o.left == 0 {
			return 0, io.EOF
		}
		frame := o.scratch.Bytes[:min(o.left, frameSize+tagSize)]
		if len(p) >= len(frame)-tagSize {
			return len(o.open(p, frame)), o.err
		}
		o.opened = o.open(frame, frame)
	}
	n := copy(p, o.opened)
	o.opened = o.opened[n:]
	return n, o.err
}

func (o *opener) open(into, frame []byte) []byte {
	if _, err := io.ReadFull(o.source, frame); err != nil {
		// Not wrapped: a reader must not take this for the end of a short file.
		o.err = errors.New("the body broke off: " + err.Error())
		return nil
	}
	o.left -= int64(len(frame))
	plain, err := o.frames.gcm.Open(into[:0], o.frames.next(), frame, nil)
	if err != nil {
		o.err = errForged
	}
	return plain
}

// fill reads the whole body into a buffer of its length, and so checks even an empty one.
func (o *opener) fill(buf []byte) error {
	for o.left > 0 && o.err == nil {
		n, _ := o.Read(buf) // the error is in o.err
		buf = buf[n:]
	}
	return o.err
}

func (o *opener) close() { o.scratch.Free() }
