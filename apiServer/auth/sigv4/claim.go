package sigv4

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"doss/common"
)

// Claim is a signature that is well-formed and in date, and has yet to be verified.
type Claim struct {
	// Key is the access key that it names.
	Key string
	// Token is the session token that came with it, if any.
	Token string

	request *http.Request
	query   url.Values
	// text, if set, is all that was signed, as in a form or Version 2. Otherwise that follows from the request.
	text   []string
	legacy bool

	signed             time.Time
	presigned          bool
	stamp, scope       string
	headers, signature string
	// names are the signed headers, in order.
	names []string
}

func malformed(format string, args ...any) error {
	return common.Invalid.Codef("AuthorizationHeaderMalformed", format, args...)
}

func denied(format string, args ...any) error {
	return common.Unauthenticated.Codef("AccessDenied", format, args...)
}

// Parse reads the Version 4 signature in a request's Authorization header or query. It returns nil if there is neither.
func Parse(r *http.Request, query url.Values, api Service, now time.Time) (*Claim, error) {
	header := r.Header.Get("Authorization")
	presigned := query.Has("X-Amz-Signature") || query.Has("X-Amz-Credential") || query.Has("X-Amz-Algorithm")
	if header == "" && !presigned {
		return nil, nil
	}
	c := &Claim{request: r, query: query, presigned: presigned, Token: sessionToken(r, query)}
	var err error
	switch {
	case presigned && header != "" && (api == S3 || IsScheme(header)): // a browser adds Basic to a link by itself
		err = common.Invalid.Codef("InvalidArgument", "the request has both an Authorization header and a signature in its query: send one")
	case presigned:
		if err = c.parseQuery(api, now); common.KindOf(err) == common.Invalid {
			err = common.Invalid.Codef("AuthorizationQueryParametersError", "%w", err)
		}
	default:
		err = c.parseHeader(header, api, now)
	}
	if err == nil {
		err = c.checkHeaders()
	}
	return c, err
}

// TokenHeader carries a session token, as does the query parameter or the form field of that name.
const TokenHeader = "X-Amz-Security-Token"

func sessionToken(r *http.Request, query url.Values) string {
	return cmp.Or(r.Header.Get(TokenHeader), query.Get(TokenHeader), query.Get("x-amz-security-token"))
}

// Proof says how a claim is made, in the words of S3's condition keys.
type Proof struct {
	AuthType, Version, ContentSHA256 string
	// Signed is zero if the signature does not cover its time.
	Signed time.Time
}

// Proof is true only once the claim has been verified.
func (c *Claim) Proof() Proof {
	p := Proof{AuthType: "REST-HEADER", Version: algorithm, ContentSHA256: unsignedPayload, Signed: c.signed}
	if c.legacy {
		p.Version = "AWS"
	}
	if c.request == nil {
		p.AuthType = "POST"
		return p
	}
	if c.presigned {
		p.AuthType = "REST-QUERY-STRING"
	}
	if declared := c.request.Header.Get(payloadHeader); declared != "" && (!c.presigned || c.covers(payloadHeader)) {
		p.ContentSHA256 = declared
	}
	return p
}

// IsScheme reports whether an Authorization header is one for Parse.
func IsScheme(header string) bool { return strings.HasPrefix(header, algorithm+" ") }

func (c *Claim) parseHeader(header string, api Service, now time.Time) error {
	if !IsScheme(header) {
		return common.Invalid.Errorf("this kind of Authorization header is not supported: use Signature Version 4 (%s)", algorithm)
	}
	var credential string
	for field := range strings.SplitSeq(header[len(algorithm):], ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			credential = value
		case "SignedHeaders":
			c.headers = value
		case "Signature":
			c.signature = value
		}
	}
	if c.headers == "" || c.signature == "" {
		return malformed("the Authorization header needs Credential, SignedHeaders and Signature")
	}
	c.stamp = c.request.Header.Get("X-Amz-Date")
	signed, err := time.Parse(timeFormat, c.stamp)
	if err != nil {
		if signed, err = http.ParseTime(cmp.Or(c.stamp, c.request.Header.Get("Date"))); err != nil {
			return denied("a signed request needs its time in an X-Amz-Date or Date header")
		}
		c.stamp = signed.UTC().Format(timeFormat)
	}
	if c.signed = signed; now.Sub(signed).Abs() > maxSkew {
		return skewed(signed, now)
	}
	if api == Native {
		api = "" // curl and the SDKs sign a streamed body only for the service s3
	}
	return c.parseCredential(credential, api)
}

func skewed(signed, now time.Time) error {
	return common.Unauthenticated.Codef("RequestTimeTooSkewed", "the request was signed at %s, and the server's time is %s: set the clock that is wrong",
		signed.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
}

func expired(at time.Time) error {
	return denied("Request has expired: the URL was good until %s", at.UTC().Format(time.RFC3339))
}

func (c *Claim) parseQuery(api Service, now time.Time) error {
	c.stamp, c.headers, c.signature = c.query.Get("X-Amz-Date"), c.query.Get("X-Amz-SignedHeaders"), c.query.Get("X-Amz-Signature")
	signed, timeErr := time.Parse(timeFormat, c.stamp)
	seconds, lifeErr := strconv.ParseInt(c.query.Get("X-Amz-Expires"), 10, 32)
	life := time.Duration(seconds) * time.Second
	switch c.signed = signed; {
	case c.query.Get("X-Amz-Algorithm") != algorithm || c.headers == "" || c.signature == "" || timeErr != nil:
		return malformed("a presigned URL needs X-Amz-Algorithm=%s, X-Amz-Credential, X-Amz-Date, X-Amz-Expires, X-Amz-SignedHeaders and X-Amz-Signature", algorithm)
	case lifeErr != nil || life > maxLife:
		return malformed("X-Amz-Expires must be a number of seconds, at most %d (7 days)", maxLife/time.Second)
	case signed.Sub(now) > maxSkew:
		return skewed(signed, now)
	case life <= 0 || now.After(signed.Add(life)):
		return expired(signed.Add(life))
	}
	return c.parseCredential(c.query.Get("X-Amz-Credential"), api)
}

// parseCredential takes any service if api is empty.
func (c *Claim) parseCredential(credential string, api Service) error {
	c.Key, c.scope, _ = strings.Cut(credential, "/")
	day, rest, _ := strings.Cut(c.scope, "/")
	_, rest, _ = strings.Cut(rest, "/")
	service, end, _ := strings.Cut(rest, "/")
	switch {
	case end != terminator || len(c.scope) > 128:
		return malformed("the credential %.200q is not KEY/DATE/REGION/SERVICE/%s", credential, terminator)
	case len(day) != 8 || !strings.HasPrefix(c.stamp, day):
		return malformed("the credential's date %q is not that of the request, %.40q", day, c.stamp)
	case api != "" && Service(service) != api:
		return malformed("the signature is for the service %q, and this port takes %q", service, api)
	}
	return nil
}

// checkHeaders refuses a signature to which anyone could add headers that change what the request does.
func (c *Claim) checkHeaders() error {
	c.names = strings.Split(c.headers, ";")
	previous := ""
	for _, name := range c.names {
		// This also keeps a long header from being named, and copied, many times over.
		if name <= previous || name != strings.ToLower(name) {
			return malformed("the signed headers must be in lower case and in order, each once")
		}
		previous = name
	}
	if !c.covers("host") {
		return denied("the Host header must be signed")
	}
	for name := range c.request.Header {
		if strings.HasPrefix(name, "X-Amz-") && name != payloadHeader && !c.covers(name) {
			return denied("the header %.80q is not signed, as every x-amz- header must be", strings.ToLower(name))
		}
	}
	return nil
}

func (c *Claim) covers(header string) bool {
	_, found := slices.BinarySearch(c.names, strings.ToLower(header))
	return found
}

// ParseForm reads the signature of a POST form's policy, in either version. It returns nil if the form has none.
func ParseForm(fields http.Header) (*Claim, error) {
	policy := fields.Get("Policy")
	c := &Claim{text: []string{policy}, stamp: fields.Get("X-Amz-Date"), signature: fields.Get("X-Amz-Signature"), Token: fields.Get(TokenHeader)}
	credential, legacyKey := fields.Get("X-Amz-Credential"), fields.Get("Awsaccesskeyid")
	switch {
	case policy == "" && credential == "" && legacyKey == "":
		return nil, nil
	case policy != "" && c.signature != "" && fields.Get("X-Amz-Algorithm") == algorithm:
		c.signed, _ = time.Parse(timeFormat, c.stamp) // the policy has a condition on it, as on every field
		return c, c.parseCredential(credential, S3)
	case policy != "" && legacyKey != "" && fields.Get("Signature") != "":
		c.Key, c.signature, c.legacy = legacyKey, fields.Get("Signature"), true
		return c, nil
	}
	return nil, common.Invalid.Codef("InvalidArgument", "a signed form needs policy, x-amz-algorithm, x-amz-credential, x-amz-date and x-amz-signature")
}
