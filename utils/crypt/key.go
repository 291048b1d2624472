// Package crypt wraps keys, seals short values, and encrypts content so that any range of it can be read by itself.
// It uses AES-256-GCM and HMAC-SHA-256, and nothing else.
package crypt

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
)

// KeySize is the length of a key in bytes.
const KeySize = 32

// Key is a secret key. It prints as a placeholder, so that it cannot slip into a log.
type Key [KeySize]byte

// ErrAltered says that something was not encrypted with the key that was tried, or was changed since.
var ErrAltered = errors.New("it was altered, or encrypted with another key")

// NewKey returns a random key.
func NewKey() Key { return Key(random(KeySize)) }

// NewSalt returns enough random bytes that no other call returns the same.
func NewSalt() []byte { return random(16) }

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // it never fails
	return b
}

// ParseKey reads a key in base64. Its errors do not quote the text.
func ParseKey(text string) (Key, error) {
	raw, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		return Key{}, errors.New("it is not base64")
	} else if len(raw) != KeySize {
		return Key{}, fmt.Errorf("it has %d bytes and not %d", len(raw), KeySize)
	}
	return Key(raw), nil
}

func (Key) String() string { return "[key]" }

// LogValue does for a log in JSON what String does for one in text.
func (k Key) LogValue() slog.Value { return slog.StringValue(k.String()) }

// Derive returns the key, or the keyed hash, for one purpose and one subject. It tells nothing of k or of any other.
func (k Key) Derive(purpose string, subject []byte) Key {
	mac := hmac.New(sha256.New, k[:])
	mac.Write(append(append([]byte(purpose), 0), subject...))
	return Key(mac.Sum(nil))
}

func (k Key) block() cipher.Block {
	block, _ := aes.NewCipher(k[:]) // the length is valid
	return block
}

// Sealer encrypts short values under one key, each with a random nonce. It is safe for concurrent use.
type Sealer struct{ aead cipher.AEAD }

// SealOverhead is how much longer a value is once sealed.
const SealOverhead = 12 + tagSize

// Sealer returns the key's sealer for one purpose.
func (k Key) Sealer(purpose string) Sealer {
	aead, _ := cipher.NewGCMWithRandomNonce(k.Derive(purpose, nil).block()) // it fails only for another cipher
	return Sealer{aead}
}

// Seal appends the sealed value to dst. It opens only with the same context.
func (s Sealer) Seal(dst, value, context []byte) []byte { return s.aead.Seal(dst, nil, value, context) }

// Open fails with ErrAltered.
func (s Sealer) Open(sealed, context []byte) ([]byte, error) {
	value, err := s.aead.Open(nil, nil, sealed, context)
	if err != nil {
		return nil, ErrAltered
	}
	return value, nil
}

// WrappedSize is the length of a wrapped key.
const WrappedSize = KeySize + SealOverhead

// Wrap returns another key in a form that only k opens.
func (k Key) Wrap(other Key) []byte { return k.Sealer("wrap").Seal(nil, other[:], nil) }

// Unwrap reports false if k is not the key that wrapped.
func (k Key) Unwrap(wrapped []byte) (Key, bool) {
	raw, err := k.Sealer("wrap").Open(wrapped, nil)
	if err != nil || len(raw) != KeySize {
		return Key{}, false
	}
	return Key(raw), true
}
