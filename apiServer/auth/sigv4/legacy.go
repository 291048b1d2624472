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

const legacyScheme = "AWS "

// IsLegacyURL reports whether a query is that of a URL presigned with Version 2.
func IsLegacyURL(query url.Values) bool { return query.Has("AWSAccessKeyId") }

// IsLegacyHeader reports whether an Authorization header is of Version 2.
func IsLegacyHeader(header string) bool { return strings.HasPrefix(header, legacyScheme) }

// LegacyResource is what Version 2 signs of an address.
type LegacyResource struct {
	// HostBucket is the bucket that the host names, if any.
	HostBucket string
	// Covers reports whether a query parameter is one of those that are signed.
	Covers func(string) bool
}

// ParseLegacyURL reads a presigned URL. The headers that it carries in its query must have been copied to the request.
func ParseLegacyURL(r *http.Request, query url.Values, resource LegacyResource, now time.Time) (*Claim, error) {
	c := &Claim{Key: query.Get("AWSAccessKeyId"), Token: r.Header.Get(TokenHeader), signature: query.Get("Signature"), request: r, query: query, legacy: true, presigned: true}
	seconds, err := strconv.ParseInt(query.Get("Expires"), 10, 64)
	if err != nil || c.signature == "" {
		return nil, denied("a URL presigned with Signature Version 2 needs AWSAccessKeyId, Expires and Signature")
	}
	if now.Unix() > seconds {
		return nil, expired(time.Unix(seconds, 0))
	}
	return c, c.addLegacyText(query.Get("Expires"), resource)
}

// ParseLegacyHeader reads an Authorization header.
func ParseLegacyHeader(r *http.Request, query url.Values, resource LegacyResource, now time.Time) (c *Claim, err error) {
	c = &Claim{Token: r.Header.Get(TokenHeader), request: r, query: query, legacy: true}
	if c.Key, c.signature, _ = strings.Cut(strings.TrimPrefix(r.Header.Get("Authorization"), legacyScheme), ":"); c.signature == "" {
		return nil, common.Invalid.Codef("InvalidArgument", "the Authorization header is not AWS KEY:SIGNATURE")
	}
	date := r.Header.Get("Date")
	stamp := date
	if own := r.Header["X-Amz-Date"]; own != nil {
		// That header is signed with the others. Clients differ on whether Date then is.
		stamp, err = own[0], c.addLegacyText("", resource)
	}
	if c.signed = parseLegacyTime(stamp); c.signed.Unix() <= 0 {
		return nil, denied("a signed request needs its time in an X-Amz-Date or Date header")
	}
	if now.Sub(c.signed).Abs() > maxSkew {
		return nil, skewed(c.signed, now)
	}
	return c, cmp.Or(err, c.addLegacyText(date, resource))
}

func parseLegacyTime(text string) time.Time {
	for _, layout := range []string{http.TimeFormat, time.RFC1123Z, time.RFC1123, timeFormat, time.RFC850, time.ANSIC} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	return time.Time{}
}

// addLegacyText adds what the client may have signed.
func (c *Claim) addLegacyText(date string, resource LegacyResource) error {
	r, query := c.request, c.query
	lines := []string{r.Method, r.Header.Get("Content-Md5"), r.Header.Get("Content-Type"), date}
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
		return denied("a header in the query has a line break") // with which two signed headers could pass as one
	}
	path := cmp.Or(r.URL.RawPath, r.URL.EscapedPath())
	if resource.HostBucket != "" {
		path = "/" + resource.HostBucket + path
	}
	signed, separator := "", "?"
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if resource.Covers(name) {
			if signed, separator = signed+separator+name, "&"; query.Get(name) != "" {
				signed += "=" + query.Get(name)
			}
		}
	}
	start := strings.Join(lines, "\n") + "\n" + path
	if c.text = append(c.text, start+signed); strings.Count(path, "/") == 1 {
		c.text = append(c.text, start+"/"+signed) // boto3 signs a bucket with a slash that it does not send
	}
	return nil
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
