package sigv4

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"doss/common"
)

// IsLegacy reports whether a query is that of a URL presigned with Version 2.
func IsLegacy(query url.Values) bool { return query.Has("AWSAccessKeyId") }

// ParseLegacy reads a URL presigned with Version 2. The headers that such a URL carries in its query must have been
// copied to the request. hostBucket is the bucket that the host names, if any. subresource reports whether a query
// parameter is one of those that the signature covers.
func ParseLegacy(r *http.Request, query url.Values, hostBucket string, subresource func(string) bool, now time.Time) (*Claim, error) {
	c := &Claim{Key: query.Get("AWSAccessKeyId"), signature: query.Get("Signature"), request: r, legacy: true}
	seconds, err := strconv.ParseInt(query.Get("Expires"), 10, 64)
	if err != nil || c.signature == "" {
		return nil, denied("a URL presigned with Signature Version 2 needs AWSAccessKeyId, Expires and Signature")
	}
	if now.Unix() > seconds {
		return nil, expired(time.Unix(seconds, 0))
	}
	lines := []string{r.Method, r.Header.Get("Content-Md5"), r.Header.Get("Content-Type"), query.Get("Expires")}
	amz := map[string]string{}
	for name, values := range r.Header {
		if strings.HasPrefix(name, "X-Amz-") {
			amz[strings.ToLower(name)] = strings.Join(values, ",")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(amz)) {
		lines = append(lines, name+":"+amz[name])
	}
	if slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, "\n") }) {
		return nil, denied("a header in the query has a line break") // with which two signed headers could pass as one
	}
	path := cmp.Or(r.URL.RawPath, r.URL.EscapedPath())
	if hostBucket != "" {
		path = "/" + hostBucket + path
	}
	signed, separator := "", "?"
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if subresource(name) {
			if signed, separator = signed+separator+name, "&"; query.Get(name) != "" {
				signed += "=" + query.Get(name)
			}
		}
	}
	start := strings.Join(lines, "\n") + "\n" + path
	if c.text = []string{start + signed}; strings.Count(path, "/") == 1 {
		c.text = append(c.text, start+"/"+signed) // boto3 signs a bucket with a slash that it does not send
	}
	return c, nil
}

func (c *Claim) verifyLegacy(secret common.Secret) (Payload, error) {
	for _, text := range c.text {
		h := hmac.New(sha1.New, []byte(secret))
		h.Write([]byte(text))
		if !hmac.Equal(base64.StdEncoding.AppendEncode(nil, h.Sum(nil)), []byte(c.signature)) {
			continue
		}
		if c.request == nil {
			return Payload{}, nil
		}
		return UnsignedPayload(c.request)
	}
	return Payload{}, mismatch("the request")
}
