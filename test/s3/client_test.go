package s3_test

import (
	"bytes"
	"crypto/rand"
	"encoding/xml"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

const (
	get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete

	region, payloadHeader = "us-east-1", "X-Amz-Content-Sha256"
	mib                   = 1 << 20
)

// client sends requests to one bucket exactly as they are written, signed by the AWS SDK.
type client struct {
	t                  *testing.T
	store              *harness.Store
	url, bucket        string
	key, secret, token string
}

func newClient(t *testing.T, store *harness.Store) client {
	return client{t: t, store: store, url: store.S3URL, key: harness.AccessKey, secret: harness.SecretKey}
}

func (c client) in(bucket string) client {
	c.bucket = bucket
	return c
}

func (c client) as(key, secret string) client {
	c.key, c.secret, c.token = key, secret, ""
	return c
}

// like returns the client with another's credentials.
func (c client) like(other harness.Client) client {
	c.key, c.secret, c.token = other.Key, other.Secret, other.Token
	return c
}

// native returns a client of the native API with the same credentials.
func (c client) native() harness.Client {
	n := c.store.For(c.t).As(c.key, c.secret).In(c.bucket)
	n.Token = c.token
	return n
}

// user returns the client as a new user with one policy.
func (c client) user(statements ...string) client {
	admin := c.store.For(c.t)
	return c.like(admin.NewUser(admin.NewPolicy(statements...)))
}

// assume returns the client with temporary credentials.
func (c client) assume(policy string) client { return c.like(c.store.Assume(c.native(), policy)) }

// settle waits until every apiServer has heeded a change of rights, which none may take longer for.
func (c client) settle() {
	if len(c.store.APIs) > 1 {
		time.Sleep(time.Second)
	}
}

// setPolicy replaces the bucket's.
func (c client) setPolicy(statements ...string) {
	c.t.Helper()
	c.want(204, put, "?policy", harness.Policy(statements...))
	c.settle()
}

func (c client) newBucket() client {
	c = c.in("b-" + strings.ToLower(rand.Text()[:12]))
	c.want(200, put, "", "")
	return c
}

// granted returns the client with a new key.
func (c client) granted(right, bucket, prefix string) client {
	body := `{"grants":[{"right":"` + right + `","bucket":"` + bucket + `","prefix":"` + prefix + `"}]}`
	key := harness.Decode[wire.Key](c.t, c.store.For(c.t).Want(201, post, "/keys", []byte(body)))
	return c.as(key.AccessKey, key.SecretKey)
}

// servers returns a client for each apiServer, past any proxy.
func (c client) servers() (each []client) {
	for _, api := range c.store.APIs {
		c.url = "http://" + api.Args[slices.Index(api.Args, "--s3-listen")+1]
		each = append(each, c)
	}
	return each
}

func (c client) sdk() *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &c.url, UsePathStyle: true, Region: region, RetryMaxAttempts: 1,
		Credentials:                credentials.NewStaticCredentialsProvider(c.key, c.secret, c.token),
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported, DisableLogOutputChecksumValidationSkipped: true,
	})
}

// object returns the path of a name within the bucket.
func object(name string) string { return "/" + httpbinding.EscapePath(name, false) }

// request prepares one for a path within the bucket. headers alternates names and values.
func (c client) request(method, path, body string, headers ...string) *http.Request {
	r, err := http.NewRequest(method, c.url+"/"+c.bucket+path, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	r.Header.Set(payloadHeader, "UNSIGNED-PAYLOAD")
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	return r
}

func signer() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

func (c client) credentials() aws.Credentials {
	return aws.Credentials{AccessKeyID: c.key, SecretAccessKey: c.secret, SessionToken: c.token}
}

func (c client) sign(r *http.Request, at time.Time) *http.Request {
	if c.key != "" {
		if err := signer().SignHTTP(r.Context(), c.credentials(), r, r.Header.Get(payloadHeader), "s3", region, at); err != nil {
			panic(err)
		}
	}
	return r
}

type reply struct {
	harness.Reply
	t *testing.T
}

// send is safe on any goroutine.
func (c client) send(r *http.Request) reply {
	response, err := c.store.HTTP.Do(r)
	if err != nil {
		return reply{harness.Reply{Err: err}, c.t}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return reply{harness.Reply{Status: response.StatusCode, Header: response.Header, Body: body, Err: err}, c.t}
}

// fetch sends a request for a URL, with no credentials but those in it.
func (c client) fetch(method, url, body string, headers ...string) reply {
	r := c.request(method, "", body, headers...)
	r.Header.Del(payloadHeader)
	var err error
	r.URL, err = r.URL.Parse(url)
	require.NoError(c.t, err)
	r.Host = r.URL.Host
	return c.send(r)
}

func (c client) try(method, path, body string, headers ...string) reply {
	return c.send(c.sign(c.request(method, path, body, headers...), time.Now()))
}

func (c client) want(status int, method, path, body string, headers ...string) reply {
	c.t.Helper()
	r := c.try(method, path, body, headers...)
	require.NoError(c.t, r.Is(status), "%s %.200s %q", method, path, headers)
	return r
}

// has requires that a path reads back as want.
func (c client) has(path, want string) reply {
	c.t.Helper()
	return c.want(200, get, path, "").holds(want)
}

func (r reply) is(status int) reply {
	r.t.Helper()
	require.NoError(r.t, r.Is(status))
	return r
}

func (r reply) holds(want string) reply {
	r.t.Helper()
	require.True(r.t, r.Err == nil && string(r.Body) == want, "got %.300q (%v), not %.100q", r.Body, r.Err, want)
	return r
}

func (r reply) fails(status int, code string) {
	r.t.Helper()
	require.Equal(r.t, []string{code}, r.is(status).all("Code"), "%s", r.Body)
}

// all returns the text of each element with a name.
func (r reply) all(name string) (texts []string) {
	decoder := xml.NewDecoder(bytes.NewReader(r.Body))
	for {
		token, err := decoder.Token()
		if err == io.EOF { //nolint:errorlint // documented to be exactly this
			return texts
		}
		require.NoError(r.t, err, "%.500s", r.Body)
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name {
			texts = append(texts, "")
			require.NoError(r.t, decoder.DecodeElement(&texts[len(texts)-1], &start))
		}
	}
}

func (r reply) one(name string) string {
	r.t.Helper()
	texts := r.all(name)
	require.Len(r.t, texts, 1, "%s in %.500s", name, r.Body)
	return texts[0]
}

func random(seed, size int) string { return string(harness.Random(seed, size)) }
