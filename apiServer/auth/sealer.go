package auth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"

	"doss/common"
)

const (
	sealFormat = 1
	saltSize   = 16
)

// sealer encrypts and authenticates small messages under the cluster secret, for one purpose.
//
//	sealed = format:1 salt:16 AES-256-GCM(message)
//
// Each message has a key of its own, derived from the salt, so no number of them wears the secret out.
type sealer struct {
	Secret  common.Secret
	Purpose string
}

func (s sealer) aead(header []byte) cipher.AEAD {
	// Neither call fails for a 256-bit key.
	block, _ := aes.NewCipher(s.Secret.Derive(s.Purpose + "\x00" + string(header)))
	aead, _ := cipher.NewGCM(block)
	return aead
}

// Seal encrypts a message. Open needs the same context, which is authenticated and not included.
func (s sealer) Seal(message []byte, context string) []byte {
	header := make([]byte, 1+saltSize)
	header[0] = sealFormat
	_, _ = rand.Read(header[1:]) // documented never to fail
	aead := s.aead(header)
	return aead.Seal(header, make([]byte, aead.NonceSize()), message, []byte(context))
}

// Open returns the message, or false if it was altered, or sealed under another secret, purpose, context or format.
func (s sealer) Open(sealed []byte, context string) ([]byte, bool) {
	if len(sealed) < 1+saltSize || sealed[0] != sealFormat {
		return nil, false
	}
	aead := s.aead(sealed[:1+saltSize])
	message, err := aead.Open(nil, make([]byte, aead.NonceSize()), sealed[1+saltSize:], []byte(context))
	return message, err == nil
}

// SealText is Seal as text that is safe in a URL.
func (s sealer) SealText(message []byte) string {
	return base64.RawURLEncoding.EncodeToString(s.Seal(message, ""))
}

// OpenText takes only the very text that SealText returned, though the decoder forgives line breaks and stray bits.
func (s sealer) OpenText(text string) ([]byte, bool) {
	sealed, _ := base64.RawURLEncoding.DecodeString(text)
	message, ok := s.Open(sealed, "")
	return message, ok && base64.RawURLEncoding.EncodeToString(sealed) == text
}
