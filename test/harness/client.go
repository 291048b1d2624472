package harness

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/wire"
)

// Client sends plain HTTP to the native API, so that tests see what any program would.
type Client struct {
	T           testing.TB
	URL         string
	Key, Secret string
	// Token goes with temporary credentials.
	Token string
	HTTP  *http.Client

	bucket string
}

// NewClient returns a client with the root key.
func NewClient(t testing.TB, url string) Client {
	transport := &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	return Client{T: t, URL: url, Key: AccessKey, Secret: SecretKey, HTTP: &http.Client{
		Transport: transport, Timeout: 2 * time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// At returns the client for another address.
func (c Client) At(url string) Client {
	c.URL = url
	return c
}

// As returns the client with another key, or with none.
func (c Client) As(key, secret string) Client {
	c.Key, c.Secret, c.Token = key, secret, ""
	return c
}

// In returns the client whose requests for objects go to another bucket than the default.
func (c Client) In(bucket string) Client {
	c.bucket = bucket
	return c
}

// For returns the client for a subtest.
func (c Client) For(t testing.TB) Client {
	c.T = t
	return c
}

// Reply is a whole response, or the error that cut it short.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
	Err    error
}

// Is returns an error that describes the reply unless it is whole and has this status.
func (r Reply) Is(status int) error {
	if r.Err == nil && r.Status != status {
		return fmt.Errorf("status %d, not %d: %.500s", r.Status, status, r.Body)
	}
	return r.Err
}

// Send makes a request. headers alternates names and values. It is safe on any goroutine.
func (c Client) Send(method, path string, body io.Reader, headers ...string) Reply {
	request, err := http.NewRequest(method, c.URL+path, body)
	if err != nil {
		return Reply{Err: err}
	}
	aboutObjects := func(start string) bool { return strings.HasPrefix(path, start) }
	if c.bucket != "" && !request.URL.Query().Has("bucket") &&
		slices.ContainsFunc([]string{"/objects/", "/attributes/", "/locks/", "/restore/", "/imports/", "/transactions"}, aboutObjects) {
		request.URL.RawQuery = strings.TrimPrefix(request.URL.RawQuery+"&bucket="+c.bucket, "&")
	}
	if c.Key != "" {
		request.SetBasicAuth(c.Key, c.Secret)
	}
	if c.Token != "" {
		request.Header.Set("X-Amz-Security-Token", c.Token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return Reply{Err: err}
	}
	defer response.Body.Close()
	data := bytes.NewBuffer(make([]byte, 0, min(max(response.ContentLength, 0), 1<<27)+bytes.MinRead))
	_, err = data.ReadFrom(response.Body)
	return Reply{response.StatusCode, response.Header, data.Bytes(), err}
}

// Try is Send for a body in memory.
func (c Client) Try(method, path string, body []byte, headers ...string) Reply {
	return c.Send(method, path, bytes.NewReader(body), headers...)
}

// Want is Try, and fails the test unless the reply has this status.
func (c Client) Want(status int, method, path string, body []byte, headers ...string) Reply {
	c.T.Helper()
	reply := c.Try(method, path, body, headers...)
	require.NoError(c.T, reply.Is(status), "%s %.200s", method, path)
	return reply
}

// Decode reads a reply's JSON.
func Decode[T any](t testing.TB, reply Reply) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal(reply.Body, &value), "%.500s", reply.Body)
	return value
}

// Object returns the path of an object.
func Object(name string) string { return "/objects/" + url.PathEscape(name) }

// Put stores an object.
func (c Client) Put(name string, data []byte, headers ...string) wire.Version {
	c.T.Helper()
	return Decode[wire.Version](c.T, c.Want(http.StatusOK, http.MethodPut, Object(name), data, headers...))
}

// Has returns an error unless the object reads back as want.
func (c Client) Has(name string, want []byte) error {
	reply := c.Try(http.MethodGet, Object(name), nil)
	if err := reply.Is(http.StatusOK); err != nil {
		return fmt.Errorf("GET %q: %w", name, err)
	}
	if !bytes.Equal(reply.Body, want) {
		return fmt.Errorf("GET %q: its %d bytes differ from the %d stored", name, len(reply.Body), len(want))
	}
	return nil
}

// Random returns the same bytes for the same seed.
func Random(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed))).Read(data) // never fails
	return data
}

// Hash returns the base64 SHA-256 of data.
func Hash(data []byte) string {
	sum := sha256.Sum256(data)
	return base64.StdEncoding.EncodeToString(sum[:])
}
