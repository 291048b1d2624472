// Package sigv4 checks AWS Signature Version 4, and the older Version 2.
package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"doss/common"
)

// Service is the API that a signature is for.
type Service string

// The services. A presigned URL works only on the API that it names, since the same path means another object on the other.
const (
	Native Service = "doss"
	S3     Service = "s3"
	STS    Service = "sts"
)

const (
	// maxLife is the longest that a presigned URL may last.
	maxLife = 7 * 24 * time.Hour
	// maxSkew is how far a client's clock may be from ours.
	maxSkew = 15 * time.Minute
	// Region is the default. A signature may name any.
	Region = "us-east-1"

	algorithm  = "AWS4-HMAC-SHA256"
	timeFormat = "20060102T150405Z"
	terminator = "aws4_request"
	emptyHash  = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
)

// signing is what a request's signature and those of its chunks have in common.
type signing struct {
	key          []byte
	stamp, scope string
}

// sign signs a string that has the given lines between the scope and the digest.
func (s signing) sign(label, lines string, digest []byte) []byte {
	text := make([]byte, 0, 320)
	for _, line := range []string{label, s.stamp, s.scope} {
		text = append(append(text, line...), '\n')
	}
	return mac(s.key, hex.AppendEncode(append(text, lines...), digest))
}

func (s signing) request(canonical []byte) []byte {
	digest := sha256.Sum256(canonical)
	return s.sign(algorithm, "", digest[:])
}

func mac(key, text []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(text)
	return h.Sum(nil)
}

func deriveKey(secret common.Secret, scope string) []byte {
	key := []byte("AWS4" + secret)
	for part := range strings.SplitSeq(scope, "/") {
		key = mac(key, []byte(part))
	}
	return key
}

// matches compares a signature with one in hexadecimal, in constant time.
func matches(signature []byte, claimed string) bool {
	var text [2 * sha256.Size]byte
	return hmac.Equal(hex.AppendEncode(text[:0], signature), []byte(claimed))
}

// AppendEscaped percent-encodes all but the unreserved characters and, in a path, the slash.
func AppendEscaped(out []byte, text string, path bool) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(text) {
		switch c := text[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '_', c == '.', c == '~', c == '/' && path:
			out = append(out, c)
		default:
			out = append(out, '%', digits[c>>4], digits[c&15])
		}
	}
	return out
}

// appendQuery appends the canonical form of a query, which leaves out the signature.
func appendQuery(out []byte, query url.Values) []byte {
	if len(query) == 0 {
		return out
	}
	escaped := make(map[string][]string, len(query))
	for name, values := range query {
		name = string(AppendEscaped(nil, name, false))
		for _, value := range values {
			escaped[name] = append(escaped[name], string(AppendEscaped(nil, value, false)))
		}
	}
	delete(escaped, "X-Amz-Signature")
	separator := ""
	for _, name := range slices.Sorted(maps.Keys(escaped)) {
		slices.Sort(escaped[name])
		for _, value := range escaped[name] {
			out, separator = append(out, separator+name+"="+value...), "&"
		}
	}
	return out
}
