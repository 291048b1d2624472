package sigv4

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"strconv"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"doss/common"
)

// maxUndeclared is the largest body whose hash may be signed without being sent, since it is read before the sender is known.
const maxUndeclared = 64 * common.KiB

// Verifier checks claims. It keeps the signing keys that it has derived, which cost four times as much as a check.
type Verifier struct {
	keys *lru.Cache[scopedSecret, []byte]
}

type scopedSecret struct {
	secret common.Secret
	scope  string
}

// NewVerifier returns a Verifier.
func NewVerifier() Verifier {
	keys, _ := lru.New[scopedSecret, []byte](4096) // fails only for a size below 1
	return Verifier{keys}
}

func mismatch(what string) error {
	return common.Unauthenticated.Codef("SignatureDoesNotMatch", "the signature of %s does not match: check the secret, and that no proxy changes the Host header or the path", what)
}

// Verify checks a claim against its key's secret. The body is not vouched for until it has been read through the Payload.
func (v Verifier) Verify(c *Claim, secret common.Secret) (Payload, error) {
	if c.legacy {
		return c.verifyLegacy(secret)
	}
	key, kept := v.keys.Get(scopedSecret{secret, c.scope})
	if !kept {
		key = deriveKey(secret, c.scope)
	}
	if c.text != nil {
		if !matches(mac(key, []byte(c.text[0])), c.signature) {
			return Payload{}, mismatch("the form")
		}
		return Payload{}, nil
	}
	hash, err := c.payloadHash()
	if err != nil {
		return Payload{}, err
	}
	s := signing{key, c.stamp, c.scope}
	if !c.signedBy(s, hash) {
		if !c.presigned && c.request.Header.Get(payloadHeader) == "" && c.signedBy(s, emptyHash) {
			return Payload{}, denied("the signature is for an empty body, as from curl -T before 8.0: add the header x-amz-content-sha256: %s", unsignedPayload)
		}
		return Payload{}, mismatch("the request")
	}
	if !kept {
		v.keys.Add(scopedSecret{secret, strings.Clone(c.scope)}, key)
	}
	return parsePayload(cmp.Or(c.request.Header.Get(payloadHeader), hash), s, c.signature)
}

// payloadHash returns the last line of the canonical request.
func (c *Claim) payloadHash() (string, error) {
	r := c.request
	declared := r.Header.Get(payloadHeader)
	switch {
	case c.presigned && !c.covers(payloadHeader):
		signed := cmp.Or(c.query.Get(payloadHeader), unsignedPayload)
		if signed != unsignedPayload && declared != "" && declared != signed {
			return "", denied("the x-amz-content-sha256 header is not the one that was signed")
		}
		return signed, nil
	case declared != "":
		return declared, nil
	case r.ContentLength == 0:
		return emptyHash, nil
	case r.ContentLength < 0 || r.ContentLength > maxUndeclared:
		return "", common.Invalid.Errorf("a signed request with a body over 64 KiB needs the header x-amz-content-sha256: give the body's SHA-256 in hex, or %s", unsignedPayload)
	}
	body, err := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	sum := sha256.Sum256(body)
	return hex.EncodeToString(sum[:]), err
}

// signedBy also tries the path and the query as they were sent, which is how curl signs them. Either form has one meaning.
func (c *Claim) signedBy(s signing, hash string) bool {
	r := c.request
	canonical := make([]byte, 0, 512)
	for attempt := range 16 {
		// A signed header that did not arrive was either taken out on the way, or never sent.
		rawPath, rawQuery, noExpect, noEncoding := attempt&1 != 0, attempt&2 != 0, attempt&4 != 0, attempt&8 != 0
		if noExpect && !c.covers("expect") || noEncoding && !c.covers("transfer-encoding") {
			continue
		}
		canonical = append(append(canonical[:0], r.Method...), '\n')
		if rawPath {
			canonical = append(canonical, cmp.Or(r.URL.RawPath, r.URL.EscapedPath())...)
		} else {
			canonical = AppendEscaped(canonical, cmp.Or(r.URL.Path, "/"), true)
		}
		if canonical = append(canonical, '\n'); rawQuery {
			canonical = append(canonical, r.URL.RawQuery...)
		} else {
			canonical = appendQuery(canonical, c.query)
		}
		canonical = append(canonical, '\n')
		for _, name := range c.names {
			canonical = append(append(canonical, name...), ':')
			if unsent := noExpect && name == "expect" || noEncoding && name == "transfer-encoding"; !unsent {
				canonical = appendHeader(canonical, r, name)
			}
			canonical = append(canonical, '\n')
		}
		canonical = append(append(append(append(canonical, '\n'), c.headers...), '\n'), hash...)
		if matches(s.request(canonical), c.signature) {
			return true
		}
	}
	return false
}

// appendHeader appends a header's canonical value. It puts back those that net/http or a proxy takes out.
func appendHeader(out []byte, r *http.Request, name string) []byte {
	if name == "host" {
		return append(out, r.Host...)
	}
	values := r.Header.Values(name)
	switch {
	case len(values) > 0:
	case name == "expect":
		return append(out, "100-continue"...)
	case name == "transfer-encoding":
		return append(out, "chunked"...)
	case name == "content-length":
		return strconv.AppendInt(out, r.ContentLength, 10)
	}
	for i, value := range values {
		if i > 0 {
			out = append(out, ',')
		}
		separator := ""
		for word := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ' ' || r == '\t' }) {
			out, separator = append(append(out, separator...), word...), " "
		}
	}
	return out
}
