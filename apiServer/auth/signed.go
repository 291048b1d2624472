package auth

import (
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/common"
)

const maxSignedBody = 64 * common.KiB

// ErrUnsigned is in ReadSigned's error for a request without a signature.
var ErrUnsigned = errors.New("sign the request with Signature Version 4")

// ReadSigned checks the signature of a request with a small body, and returns its sender and that body.
// With an error, the sender has at most the name of its key.
func (k *Keyring) ReadSigned(r *http.Request, query url.Values, api sigv4.Service, from netip.Addr) (Principal, []byte, error) {
	claim, err := sigv4.Parse(r, query, api, time.Now())
	if err != nil {
		return Principal{}, nil, err
	} else if claim == nil {
		return Principal{}, nil, common.Denied.Errorf("this needs a key: %w", ErrUnsigned)
	}
	who, payload, err := k.VerifyClaim(r.Context(), claim, from)
	var body []byte
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(payload.Enforce(r.Body), maxSignedBody+1))
	}
	if err == nil && len(body) > maxSignedBody {
		err = common.TooLarge.Errorf("the body is larger than the limit of %d bytes", maxSignedBody)
	}
	if err != nil {
		return Principal{Key: who.Key}, nil, err
	}
	return who, body, nil
}
