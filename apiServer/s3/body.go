package s3

import (
	"cmp"
	"encoding/base64"
	"errors"
	"hash"
	"io"
	"net/http"
	"strings"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// incoming is content with all that its sender declared of it. Its Reader checks the additional checksum, and leaves
// SHA256 and MD5 to the object rules, which compute both anyway.
type incoming struct {
	objects.Body
	// signed says that SHA256 comes from the signature.
	signed bool
}

// openBody opens the request's own. required, unless empty, is the algorithm that its checksum must have.
func (r *request) openBody(required string) (incoming, error) {
	content, err := r.payload.Open(r.Request)
	if err != nil {
		return incoming{}, err
	}
	return declare(content, r.payload.SHA256, r.Request.Header, required)
}

// declare holds content to the digests that the headers give or announce.
func declare(content sigv4.Content, signed common.Hash, header http.Header, required string) (incoming, error) {
	in := incoming{Body: objects.Body{Reader: content.Reader, Size: content.Size, SHA256: signed}, signed: !signed.IsZero()}
	if values := header["Content-Md5"]; values != nil {
		raw, err := base64.StdEncoding.DecodeString(values[0])
		if err != nil || len(raw) != len(common.MD5{}) || len(values) > 1 {
			return in, common.Invalid.Codef("InvalidDigest", "Content-MD5 is %.80q: give the body's MD5 in base64, once", values[0])
		}
		in.MD5 = (*common.MD5)(raw)
	}
	sum, err := declaredChecksum(header)
	if err != nil {
		return in, err
	}
	trailer := http.CanonicalHeaderKey(header.Get("X-Amz-Trailer"))
	if trailer != "" {
		if content.Trailer == nil || sum.Algorithm != "" || !strings.HasPrefix(trailer, checksumPrefix) {
			return in, common.Invalid.Errorf("x-amz-trailer must name the request's only checksum, and needs an aws-chunked body with trailers")
		}
		sum.Algorithm = trailer[len(checksumPrefix):]
	}
	name := cmp.Or(sum.Algorithm, required, header.Get("X-Amz-Sdk-Checksum-Algorithm"))
	if name == "" && content.Trailer == nil {
		return in, nil
	}
	check := &checksumReader{reader: content.Reader, sum: sum, trailer: content.Trailer, announced: trailer}
	if in.Reader = check; name == "" {
		return in, nil
	}
	found, err := findAlgorithm(name)
	if err != nil {
		return in, err
	}
	if required != "" && found.name != required {
		return in, common.Invalid.Errorf("the upload was started with the checksum %s, and this part has %s", required, found.name)
	}
	check.sum.Algorithm, check.sum.Type = found.name, fullObject
	in.Checksum = func() meta.Checksum { return check.sum }
	if hash, ok := asSHA256(check.sum); ok && (!in.signed || hash == signed) {
		in.SHA256 = hash
	} else {
		check.hash = found.new()
	}
	return in, nil
}

func asSHA256(sum meta.Checksum) (hash common.Hash, ok bool) {
	if sum.Algorithm != "SHA256" {
		return hash, false
	}
	raw, _ := base64.StdEncoding.DecodeString(sum.Value)
	copy(hash[:], raw)
	return hash, hash.String() == sum.Value && !hash.IsZero()
}

// verified is the content for a reader other than the object rules.
func (in incoming) verified() io.Reader { return sigv4.Payload{SHA256: in.SHA256}.Enforce(in.Reader) }

// explain gives S3's code to a failure of the signed hash.
func (in incoming) explain(err error) error {
	if in.signed && in.MD5 == nil && errors.Is(err, common.BadDigest) && common.CodeOf(err) == "" {
		return common.BadDigest.Codef("XAmzContentSHA256Mismatch", "%w", err)
	}
	return err
}

// checksumReader computes an additional checksum, and fails in place of its end if another was declared.
type checksumReader struct {
	reader io.Reader
	// hash is nil if there is nothing to compute.
	hash hash.Hash
	sum  meta.Checksum
	// trailer must come to hold just the one that was announced.
	trailer   http.Header
	announced string
}

func (c *checksumReader) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	if c.hash != nil {
		c.hash.Write(p[:n])
	}
	if err != io.EOF {
		return n, err
	}
	if c.announced != "" || len(c.trailer) > 0 {
		if c.sum.Value = c.trailer.Get(c.announced); c.sum.Value == "" || len(c.trailer) > 1 {
			return 0, common.Invalid.Codef("MalformedTrailerError", "the body's trailers are not those that x-amz-trailer announced: nothing was stored")
		}
	}
	if c.hash != nil {
		got := base64.StdEncoding.EncodeToString(c.hash.Sum(nil))
		if c.sum.Value != "" && c.sum.Value != got {
			return 0, wrongChecksum(c.sum.Algorithm, got, c.sum.Value)
		}
		c.sum.Value = got
	}
	return n, io.EOF
}
