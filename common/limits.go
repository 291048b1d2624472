package common

import (
	"strings"
	"unicode/utf8"
)

// Units of size.
const (
	KiB = 1 << 10
	MiB = 1 << 20
	GiB = 1 << 30
	TiB = 1 << 40
)

// The limits that docs/limits.md states.
const (
	MaxName               = 1024
	MaxUpload             = 1 * TiB // one PUT, resumable upload or part: its chunks must fit one metadata commit
	MaxObject             = 5 * TiB
	MaxExtents            = 100_000 // keeps a blob's record under MongoDB's 16 MB
	MaxParts              = 10_000
	MinPart               = 5 * MiB
	MaxPage               = 1000
	MaxHistory            = 50_000 // versions of one name in one reply
	MaxAttributes         = 16 * KiB
	MaxOperations         = 1000
	MaxOperationData      = 1 * MiB
	MaxTransaction        = 64 * MiB // the whole request
	MaxTransactionRecords = 100_000
	MaxNamedParts         = 1_000_000 // of all the objects that a transaction names, whose records it holds in memory
	MinSecret             = 8
	MaxKeyID              = 128
	MaxRetentionYears     = 100
	MaxNamedKeys          = 1000
	MaxShards             = 16
)

// ChunkSize is the most object data that one chunk holds.
const ChunkSize = 64 * MiB

// DefaultBucket is where the native API acts unless a request names another bucket.
const DefaultBucket = "default"

// CheckName refuses an object name that is empty, too long or not UTF-8.
func CheckName(name string) error {
	if name == "" {
		return Invalid.Errorf("the object name is empty: give 1 to %d bytes of UTF-8", MaxName)
	}
	return CheckPrefix(name)
}

// CheckPrefix is CheckName for text that may be empty, such as a listing's prefix.
func CheckPrefix(text string) error {
	if len(text) > MaxName {
		return NameTooLong.Errorf("the name is %d bytes long: the limit is %d", len(text), MaxName)
	}
	if !utf8.ValidString(text) {
		return Invalid.Errorf("the name %q is not valid UTF-8", text)
	}
	return nil
}

// ValidKeyID reports whether an access key's name is one that both HTTP Basic and S3's signatures can carry.
func ValidKeyID(id string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._@+-"
	return id != "" && len(id) <= MaxKeyID && strings.Trim(id, allowed) == ""
}

// ValidSourceID reports whether an imported version can keep its ID. One that looks like a damaged ID of ours cannot,
// so that a request with such an ID is refused, and does not just find nothing.
func ValidSourceID(id string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	if len(id) > 16 && len(id) < 40 && strings.Trim(id, "0123456789abcdef") == "" {
		return len(id) == 32 && strings.Trim(id[:16], "0") != "" && strings.Trim(id[16:], "0") != ""
	}
	return len(id) >= 16 && len(id) <= 128 && strings.Trim(id, allowed) == ""
}
