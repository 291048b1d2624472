// Package common holds the identifiers, error kinds and limits that every other package shares.
package common

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
)

// ID names a cluster, disk, chunk, upload or lease holder. IDs sort by age.
type ID [16]byte

// NewID returns 48 bits of the time in milliseconds followed by 80 random bits.
func NewID() ID {
	var id ID
	binary.BigEndian.PutUint64(id[:], uint64(Now())<<16)
	_, _ = rand.Read(id[6:]) // documented never to fail
	return id
}

// ParseID reads the form that String writes.
func ParseID(text string) (ID, error) {
	var id ID
	if len(text) == hex.EncodedLen(len(id)) {
		if _, err := hex.Decode(id[:], []byte(text)); err == nil {
			return id, nil
		}
	}
	return ID{}, Invalid.Errorf("%q is not an ID: want 32 hexadecimal digits", text)
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// IsZero reports whether the ID is unset.
func (id ID) IsZero() bool { return id == ID{} }

// MarshalText writes the ID in hexadecimal.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the ID from hexadecimal.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
