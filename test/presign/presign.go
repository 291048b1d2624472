// Package presign makes presigned URLs for tests, with the AWS SDK's signer.
package presign

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
)

// Signer is a key for one API.
type Signer struct{ Service, Key, Secret string }

// Presign returns a URL that is good for one request, from now until life has passed.
func (s Signer) Presign(method string, target url.URL, now time.Time, life time.Duration) (string, error) {
	query := target.Query()
	query.Set("X-Amz-Expires", strconv.Itoa(int(life/time.Second)))
	target.RawPath, target.RawQuery = httpbinding.EscapePath(target.Path, false), query.Encode()
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	signed, _, err := signer.PresignHTTP(context.Background(), aws.Credentials{AccessKeyID: s.Key, SecretAccessKey: s.Secret},
		&http.Request{Method: method, URL: &target, Header: http.Header{}}, "UNSIGNED-PAYLOAD", s.Service, "us-east-1", now)
	return signed, err
}
