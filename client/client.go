// Package client is the Go client of Doss's native API.
//
// A Client is safe for concurrent use. No call has a time limit but its context's: one fails when the connection has
// stalled, however long it has run. A call is repeated after a dropped connection or a 503 only if that cannot apply it twice.
package client

import (
	"cmp"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"doss/common"
)

// DefaultEndpoint is where doss up serves the native API.
const DefaultEndpoint = "http://127.0.0.1:9400"

// Options configure a Client. The zero value reaches a local doss up without a key.
type Options struct {
	// Endpoint is the URL of the native API. The default is DefaultEndpoint.
	Endpoint             string
	AccessKey, SecretKey string
	// SessionToken goes with temporary credentials.
	SessionToken string
	// Bucket is where calls on objects act. The default is the bucket "default".
	Bucket string
	// TLS configures an https endpoint, for instance with a private authority in RootCAs.
	TLS *tls.Config
	// Transport, unless nil, carries the requests in place of the client's own, and TLS is not used.
	Transport http.RoundTripper
	// StallTimeout is how long a connection may go without moving a byte. The default is a minute.
	StallTimeout time.Duration
	// RetryFor is how long a call keeps trying while it makes no progress. The default is 30 seconds. If it is negative,
	// nothing is repeated. An endpoint that has never accepted a connection from this client gets at most a second.
	RetryFor time.Duration
	// OnRetry, unless nil, is told of each failure that will be tried again. Calls may be concurrent.
	OnRetry func(error)
}

// Client calls one store with one key.
type Client struct {
	options Options
	// reached says that the endpoint has accepted a connection, so that a refusal is a restart and not a wrong address.
	reached *atomic.Bool
}

// New returns a client. It makes no request.
func New(o Options) (*Client, error) {
	o.Endpoint = strings.TrimRight(cmp.Or(o.Endpoint, DefaultEndpoint), "/")
	u, err := url.Parse(o.Endpoint)
	switch {
	case strings.Contains(o.Endpoint, "@"):
		return nil, Errorf(Invalid, "the endpoint must not hold a key: give that separately")
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(o.Endpoint, "?#"):
		return nil, Errorf(Invalid, "the endpoint %.200q is not a URL such as %s", o.Endpoint, DefaultEndpoint)
	case (o.AccessKey == "") != (o.SecretKey == ""):
		return nil, Errorf(Invalid, "give both an access key and its secret key, or neither")
	case o.StallTimeout < 0:
		return nil, Errorf(Invalid, "the stall timeout is negative")
	}
	o.Bucket = cmp.Or(o.Bucket, common.DefaultBucket)
	o.StallTimeout, o.RetryFor = cmp.Or(o.StallTimeout, time.Minute), cmp.Or(o.RetryFor, 30*time.Second)
	if o.Transport == nil {
		o.Transport = &http.Transport{
			Proxy: http.ProxyFromEnvironment, DialContext: (&net.Dialer{Timeout: 10 * time.Second}).DialContext, TLSClientConfig: o.TLS,
			MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute,
			DisableCompression: true, // an object stored with Content-Encoding: gzip must arrive as it was stored
		}
	}
	return &Client{options: o, reached: new(atomic.Bool)}, nil
}

// Endpoint is the URL that the client calls.
func (c *Client) Endpoint() string { return c.options.Endpoint }

// Bucket is where the client's calls on objects act.
func (c *Client) Bucket() string { return c.options.Bucket }

// WithBucket returns a client for another bucket, which shares this one's connections.
func (c *Client) WithBucket(name string) *Client {
	other := *c
	other.options.Bucket = name
	return &other
}

// Close closes the connections that are idle. The client stays usable.
func (c *Client) Close() {
	(&http.Client{Transport: c.options.Transport}).CloseIdleConnections()
}
