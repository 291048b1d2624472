package s3

import (
	"net/http"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/auth/sigv4"
	"doss/common"
)

// isCarried reports whether a presigned URL may have a header in its query, as it may any x-amz- one.
func isCarried(name string) bool {
	return oneOf(name, "Content-Type", "Content-Md5", "Content-Disposition", "Content-Encoding", "Content-Language", "Cache-Control")
}

func (a *API) authenticate(r *request) (err error) {
	now, resource := time.Now(), sigv4.LegacyResource{Covers: a.signedInV2}
	if r.hosted {
		resource.HostBucket = r.Bucket
	}
	var claim *sigv4.Claim
	if sigv4.IsLegacyHeader(r.Request.Header.Get("Authorization")) {
		claim, err = sigv4.ParseLegacyHeader(r.Request, r.query, resource, now) // nothing is hoisted, since it does not sign the query
	} else if claim, err = sigv4.Parse(r.Request, r.query, sigv4.S3, now); err == nil && claim == nil && sigv4.IsLegacyURL(r.query) {
		r.hoist(true)
		claim, err = sigv4.ParseLegacyURL(r.Request, r.query, resource, now)
	} else {
		defer r.hoist(false)
	}
	switch {
	case err != nil:
		return err
	case claim != nil:
		r.payload, err = a.verify(r, claim)
	default:
		r.who = a.gate.Caller(r.Exchange, a.keys.Anonymous(), access.S3)
		r.payload, err = sigv4.UnsignedPayload(r.Request)
	}
	return err
}

// verify makes the signer the request's caller.
func (a *API) verify(r *request, claim *sigv4.Claim) (sigv4.Payload, error) {
	who, payload, err := a.keys.VerifyClaim(r.Context(), claim, r.Client)
	r.who = a.gate.Caller(r.Exchange, who, access.S3)
	if err != nil && common.KindOf(err) == common.Unauthenticated && common.CodeOf(err) == "" {
		err = common.Unauthenticated.Codef("InvalidAccessKeyId", "there is no such access key")
	}
	return payload, err
}

// hoist copies to the headers those that a presigned URL carries in its query.
func (r *request) hoist(legacy bool) {
	for name, values := range r.query {
		name = http.CanonicalHeaderKey(name)
		// The JavaScript SDK presigns a PUT with the checksum of the body that it does not have.
		placeholder := name == "X-Amz-Checksum-Crc32" && values[0] == "AAAAAA==" && !legacy
		if header := r.Request.Header; (strings.HasPrefix(name, "X-Amz-") || isCarried(name)) && !placeholder && header[name] == nil {
			header[name] = values
		}
	}
}
