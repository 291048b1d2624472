package rest

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"net/url"
	"strings"

	"doss/common"
)

// digests are what a request declares of its content.
type digests struct {
	sha256 common.Hash
	md5    *common.MD5
}

// parseDigests reads Digest, Content-Digest, Repr-Digest and Content-MD5. They must agree with each other. A header
// that has only algorithms which we do not compute is refused, since its sender believes the content to be checked.
func parseDigests(header http.Header) (d digests, err error) {
	for _, name := range []string{"Digest", "Content-Digest", "Repr-Digest"} {
		if values := header[name]; len(values) > 0 {
			if err := d.add(name, strings.Join(values, ",")); err != nil {
				return d, err
			}
		}
	}
	for _, value := range header["Content-Md5"] {
		if err := d.add("Content-MD5", "md5="+value); err != nil {
			return d, err
		}
	}
	return d, nil
}

// checkDigests holds a body in memory to the digests that were declared.
func checkDigests(header http.Header, data []byte) error {
	d, err := parseDigests(header)
	if err == nil && (!d.sha256.IsZero() && d.sha256 != sha256.Sum256(data) || d.md5 != nil && *d.md5 != md5.Sum(data)) {
		return common.BadDigest.Errorf("the body does not match its digest: nothing was changed")
	}
	return err
}

func (d *digests) add(name, list string) error {
	understood := false
	for item := range strings.SplitSeq(list, ",") {
		algorithm, value, _ := strings.Cut(item, "=")
		var valid, agrees bool
		switch strings.ToLower(strings.TrimSpace(algorithm)) {
		case "sha-256", "sha256":
			var sum common.Hash
			valid = decodeDigest(sum[:], value)
			if valid && sum.IsZero() {
				return common.BadDigest.Errorf("no content has a SHA-256 of all zeros: nothing was stored")
			}
			agrees, d.sha256 = d.sha256.IsZero() || d.sha256 == sum, sum
		case "md5":
			var sum common.MD5
			valid = decodeDigest(sum[:], value)
			agrees, d.md5 = d.md5 == nil || *d.md5 == sum, &sum
		default:
			continue
		}
		if !valid {
			return common.Invalid.Errorf("the %s header's value %.100q is malformed: give the whole sum in base64 or hex", name, item)
		}
		if !agrees {
			return common.Invalid.Errorf("the %s header disagrees with another digest in the request", name)
		}
		understood = true
	}
	if !understood {
		return common.Invalid.Errorf("the %s header %.100q has no SHA-256: write it as SHA-256=BASE64", name, list)
	}
	return nil
}

// decodeDigest fills sum from hex, or from base64 in either alphabet, padded or not, percent-encoded or between colons.
func decodeDigest(sum []byte, text string) bool {
	text, _, _ = strings.Cut(text, ";") // RFC 9530 allows parameters
	text, err := url.PathUnescape(strings.Trim(text, " \t:"))
	if err != nil {
		return false
	}
	var decoded []byte
	if len(text) == hex.EncodedLen(len(sum)) {
		decoded, err = hex.DecodeString(text)
	} else if text = strings.TrimRight(text, "="); strings.ContainsAny(text, "-_") {
		decoded, err = base64.RawURLEncoding.DecodeString(text)
	} else {
		decoded, err = base64.RawStdEncoding.DecodeString(text)
	}
	copy(sum, decoded)
	return err == nil && len(decoded) == len(sum)
}
