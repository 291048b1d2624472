package sigv4

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
	miniosigner "github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/presign"
)

const key, secret = "key", "a secret"

func noon() time.Time { return time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC) }

func verify(r *http.Request, now time.Time) (Payload, error) {
	claim, err := Parse(r, r.URL.Query(), S3, now)
	if err != nil {
		return Payload{}, err
	}
	if claim == nil {
		return Payload{}, denied("there is no signature")
	}
	return NewVerifier().Verify(claim, secret)
}

// signWithSDK has AWS's own code sign a request.
func signWithSDK(t testing.TB, r *http.Request, hash string) {
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	require.NoError(t, signer.SignHTTP(t.Context(), aws.Credentials{AccessKeyID: key, SecretAccessKey: secret}, r, hash, "s3", "eu-west-3", noon()))
}

// FuzzSignature checks that what the SDK signs verifies, and that it does not once any part has changed.
func FuzzSignature(f *testing.F) {
	f.Add("a/b", "prefix", "", "plain")
	f.Add("ключ +%2F//../*", "a b", "c+d&e=f;", " two  spaces ")
	f.Add("", "", "\x00\xff", "")
	f.Fuzz(func(t *testing.T, name, parameter, value, header string) {
		if strings.HasPrefix(parameter, "X-Amz-") || strings.ContainsFunc(header, func(r rune) bool { return r < ' ' || r > '~' }) {
			t.Skip()
		}
		signed := httptest.NewRequest(http.MethodPut, "http://store.test:9000/"+httpbinding.EscapePath(name, false)+"?"+url.Values{parameter: {value}}.Encode(), nil)
		signed.Header.Set("X-Amz-Meta-A", header)
		signed.Header.Set(payloadHeader, unsignedPayload)
		signWithSDK(t, signed, unsignedPayload)
		_, err := verify(signed, noon())
		require.NoError(t, err)

		for i, alter := range []func(*http.Request){
			func(r *http.Request) { r.Method = http.MethodDelete },
			func(r *http.Request) { r.Host = "other." + r.Host },
			func(r *http.Request) { r.URL.Path, r.URL.RawPath = r.URL.Path+"/", "" },
			func(r *http.Request) { r.URL.RawQuery += "0" },
			func(r *http.Request) { r.URL.RawQuery += "&acl" },
			func(r *http.Request) { r.Header.Add("X-Amz-Meta-A", "") },
			func(r *http.Request) { r.Header.Set("X-Amz-Meta-A", header+"x") },
			func(r *http.Request) { r.Header.Set("X-Amz-Meta-B", "") },
			func(r *http.Request) { r.Header.Set(payloadHeader, emptyHash) },
			func(r *http.Request) { r.Header.Set("X-Amz-Date", noon().Add(time.Second).Format(timeFormat)) },
		} {
			altered := signed.Clone(t.Context())
			alter(altered)
			_, err := verify(altered, noon())
			require.ErrorIs(t, err, common.Unauthenticated, "change %d", i)
		}
	})
}

// FuzzParse checks that text made without the secret is refused, and never as an internal error.
func FuzzParse(f *testing.F) {
	const credential = "key/20300102/us-east-1/s3/aws4_request"
	f.Add(algorithm+" Credential="+credential+", SignedHeaders=host;x-amz-date, Signature=00", "20300102T120000Z", "")
	f.Add("", "", "X-Amz-Algorithm="+algorithm+"&X-Amz-Credential="+credential+"&X-Amz-Date=20300102T120000Z&X-Amz-Expires=60&X-Amz-SignedHeaders=host&X-Amz-Signature=00")
	f.Add("", "", "AWSAccessKeyId=key&Expires=9999999999&Signature=AA&acl")
	f.Add("", "", "Policy=e30&X-Amz-Algorithm="+algorithm+"&X-Amz-Credential="+credential+"&X-Amz-Date=20300102T120000Z&X-Amz-Signature=00")
	verifier := NewVerifier()
	f.Fuzz(func(t *testing.T, authorization, date, rawQuery string) {
		r := httptest.NewRequest(http.MethodGet, "/bucket/name", nil)
		r.URL.RawQuery = rawQuery
		if r.Header.Set("Authorization", authorization); date != "" {
			r.Header.Set("X-Amz-Date", date)
		}
		refused := func(claim *Claim, err error) {
			if err == nil && claim == nil {
				return
			}
			if err == nil {
				_, err = verifier.Verify(claim, secret)
			}
			require.Contains(t, []common.Kind{common.Invalid, common.Unauthenticated}, common.KindOf(err), "%v", err)
		}
		query := r.URL.Query()
		refused(Parse(r, query, S3, noon()))
		resource := LegacyResource{Covers: func(string) bool { return true }}
		refused(ParseLegacyURL(r, query, resource, noon()))
		refused(ParseLegacyHeader(r, query, resource, noon()))
		refused(ParseForm(http.Header(query)))
	})
}

func TestPresignedURLLastsForItsLife(t *testing.T) {
	target := url.URL{Scheme: "https", Host: "store.test", Path: "/bucket/a b+ü/../c", RawQuery: "versionId=null&z=a+b"}
	signer := presign.Signer{Service: string(S3), Key: key, Secret: secret}
	link, err := signer.Presign(http.MethodGet, target, noon(), time.Hour)
	require.NoError(t, err)
	r := httptest.NewRequest(http.MethodGet, link, nil)
	require.Equal(t, []string{"store.test", target.Path, "a b"}, []string{r.Host, r.URL.Path, r.URL.Query().Get("z")})
	for after, code := range map[time.Duration]string{-time.Hour: "RequestTimeTooSkewed", -time.Minute: "", time.Hour: "", time.Hour + time.Second: "AccessDenied"} {
		_, err := verify(r, noon().Add(after))
		require.Equal(t, code == "", err == nil, "after %s: %v", after, err)
		require.Equal(t, code, common.CodeOf(err))
	}
	_, err = Parse(r, r.URL.Query(), Native, noon())
	require.ErrorContains(t, err, `this port takes "doss"`)
	link, err = signer.Presign(http.MethodGet, target, noon(), maxLife+time.Second)
	require.NoError(t, err)
	_, err = verify(httptest.NewRequest(http.MethodGet, link, nil), noon())
	require.ErrorContains(t, err, "7 days")
}

func TestHashThatIsSignedAndNotSent(t *testing.T) {
	send := func(signed, sent string) (*http.Request, error) {
		r := httptest.NewRequest(http.MethodPut, "/bucket/name", strings.NewReader(sent))
		signWithSDK(t, r, fmt.Sprintf("%x", sha256.Sum256([]byte(signed))))
		_, err := verify(r, noon())
		return r, err
	}
	r, err := send("body", "body")
	require.NoError(t, err)
	body, err := io.ReadAll(r.Body)
	require.NoError(t, err)
	require.Equal(t, "body", string(body))

	_, err = send("body", "else")
	require.Equal(t, "SignatureDoesNotMatch", common.CodeOf(err))
	_, err = send("", "body")
	require.ErrorContains(t, err, "add the header x-amz-content-sha256")
	large := strings.Repeat("x", maxUndeclared+1)
	_, err = send(large, large)
	require.ErrorIs(t, err, common.Invalid)
}

func TestVersion2HeadersCannotBeMerged(t *testing.T) {
	r := httptest.NewRequest(http.MethodPut, "http://store.test/bucket/name", nil)
	r.Header = http.Header{"X-Amz-Acl": {"private"}, "X-Amz-Meta-Owner": {"ann"}}
	r = miniosigner.PreSignV2(*r, key, secret, 60, false)
	parse := func() (*Claim, error) {
		return ParseLegacyURL(r, r.URL.Query(), LegacyResource{Covers: func(string) bool { return false }}, time.Now())
	}
	claim, err := parse()
	require.NoError(t, err)
	_, err = NewVerifier().Verify(claim, secret)
	require.NoError(t, err)

	r.Header = http.Header{"X-Amz-Acl": {"private\nx-amz-meta-owner:ann"}}
	_, err = parse()
	require.ErrorIs(t, err, common.Unauthenticated)
}
