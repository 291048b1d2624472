// Package envelope encrypts and decrypts the bodies of MinIO's admin API, under the caller's secret key.
//
// A body is 32 bytes of salt, 1 of algorithm, 8 of nonce, and a sio stream.
package envelope

import (
	"bytes"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/secure-io/sio-go"
	"golang.org/x/crypto/argon2"
)

// Memory is what one call takes, for Argon2.
const Memory = 64 << 20

const (
	saltSize   = 32
	headerSize = saltSize + 1 + 8
	keySize    = 32
)

// The algorithms.
const (
	argonAES = iota
	argonChaCha
	pbkdf2AES
)

func streamOf(secret string, header []byte) (*sio.Stream, error) {
	salt := header[:saltSize]
	switch algorithm := header[saltSize]; algorithm {
	case argonAES:
		return sio.AES_256_GCM.Stream(argon2.IDKey([]byte(secret), salt, 1, Memory>>10, 4, keySize))
	case argonChaCha:
		return sio.ChaCha20Poly1305.Stream(argon2.IDKey([]byte(secret), salt, 1, Memory>>10, 4, keySize))
	case pbkdf2AES:
		key, err := pbkdf2.Key(sha256.New, secret, salt, 8192, keySize)
		if err != nil {
			return nil, err
		}
		return sio.AES_256_GCM.Stream(key)
	default:
		return nil, fmt.Errorf("it names the algorithm %d, which is not known", algorithm)
	}
}

// Seal uses Argon2 with AES, which every client reads.
func Seal(secret string, plain []byte) ([]byte, error) {
	header := make([]byte, headerSize)
	_, _ = rand.Read(header) // it never fails
	header[saltSize] = argonAES
	stream, err := streamOf(secret, header)
	if err != nil {
		return nil, err
	}
	sealed, err := io.ReadAll(stream.EncryptReader(bytes.NewReader(plain), header[saltSize+1:], nil))
	return append(header, sealed...), err
}

// Open reads any of the algorithms.
func Open(secret string, sealed []byte) ([]byte, error) {
	if len(sealed) < headerSize {
		return nil, errors.New("it is too short")
	}
	stream, err := streamOf(secret, sealed[:headerSize])
	if err != nil {
		return nil, err
	}
	return io.ReadAll(stream.DecryptReader(bytes.NewReader(sealed[headerSize:]), sealed[saltSize+1:headerSize], nil))
}
