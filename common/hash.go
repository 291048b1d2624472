package common

import (
	"encoding/base64"
	"encoding/hex"
)

// Hash is a SHA-256 sum. The zero value means that none is known.
type Hash [32]byte

// IsZero reports whether the hash is unset.
func (h Hash) IsZero() bool { return h == Hash{} }

// String returns the hash in base64, as the native API shows it.
func (h Hash) String() string { return base64.StdEncoding.EncodeToString(h[:]) }

// Hex returns the hash in hexadecimal.
func (h Hash) Hex() string { return hex.EncodeToString(h[:]) }

// MD5 is an MD5 sum, kept only because S3 clients expect it as the ETag.
type MD5 [16]byte

// Hex returns the sum in hexadecimal.
func (m MD5) Hex() string { return hex.EncodeToString(m[:]) }
