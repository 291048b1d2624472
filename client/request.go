package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"unicode"
)

// request is one call of the native API.
type request struct {
	method, path string
	query        url.Values
	header       http.Header
	// data is a body that can be sent again. stream is one that cannot, of length bytes or, with -1, of any.
	data   []byte
	stream io.Reader
	length int64
	// once says that the call must not be applied twice.
	once bool
}

// named returns a request for a name in the client's bucket, at a version unless that is 0.
func (c *Client) named(method, route, name string, version int64) request {
	r := request{method: method, path: route + url.PathEscape(name), query: url.Values{"bucket": {c.Bucket()}}, header: http.Header{}}
	if version != 0 {
		r.query.Set("version", decimal(version))
	}
	return r
}

// setHeader sets a header to a value from the caller, unless that is empty.
func (r request) setHeader(name, value string) error {
	if strings.ContainsFunc(value, unicode.IsControl) {
		return Errorf(Invalid, "the %s %.80q has a control character", name, value)
	}
	if value != "" {
		r.header.Set(name, value)
	}
	return nil
}

// send makes one attempt. It returns a reply only if that is a success, and follows no redirect, which could take the key elsewhere.
func (c *Client) send(ctx context.Context, r request) (*http.Response, error) {
	a := c.newAttempt(ctx)
	out, err := http.NewRequestWithContext(a.ctx, r.method, c.Endpoint()+r.path, nil)
	if err != nil {
		a.end()
		return nil, Errorf(Invalid, "making the request: %w", err)
	}
	if out.URL.RawQuery = r.query.Encode(); r.header != nil {
		out.Header = r.header.Clone()
	}
	if c.options.AccessKey != "" && out.Header.Get("Authorization") == "" {
		out.SetBasicAuth(c.options.AccessKey, c.options.SecretKey)
		if c.options.SessionToken != "" {
			out.Header.Set("X-Amz-Security-Token", c.options.SessionToken)
		}
	}
	if r.data != nil {
		r.stream, r.length = bytes.NewReader(r.data), int64(len(r.data))
	}
	if r.length != 0 {
		out.Body, out.ContentLength = io.NopCloser(requestBody{r.stream, a}), r.length
	}
	reply, err := c.options.Transport.RoundTrip(out)
	if err != nil {
		defer a.end()
		return nil, a.blame(err)
	}
	a.stall.Stop()
	c.reached.Store(true)
	if reply.Body = (replyBody{reply.Body, a}); reply.StatusCode/100 != 2 {
		defer reply.Body.Close()
		return nil, c.refusal(reply)
	}
	return reply, nil
}

// decode reads and closes a reply's JSON.
func decode[T any](reply *http.Response) (value T, err error) {
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode == http.StatusNoContent {
		return value, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return value, Errorf(BadReply, "the reply is not that of Doss's native API: check the endpoint (%w)", err)
	}
	return value, nil
}

// try makes one attempt at a call whose reply is JSON.
func try[T any](ctx context.Context, c *Client, r request) (value T, err error) {
	reply, err := c.send(ctx, r) //nolint:bodyclose // decode closes it
	if err != nil {
		return value, err
	}
	return decode[T](reply)
}

// call is try, repeated for as long as that is safe and may help.
func call[T any](ctx context.Context, c *Client, r request) (T, error) {
	for retry, doubt := c.newRetry(), false; ; {
		value, err := try[T](ctx, c, r)
		if err == nil {
			return value, nil
		}
		// A later attempt that is turned away says nothing of an earlier one that got through.
		if doubt = doubt || r.method != http.MethodGet && inDoubt(err); doubt && r.once {
			return value, doubtful(err)
		}
		if err := retry.after(ctx, err); err != nil {
			if e, ok := errors.AsType[*Error](err); doubt && (!ok || e.transient()) {
				err = doubtful(err)
			}
			return value, err
		}
	}
}

// callWith is call for a request with a JSON body.
func callWith[T, Body any](ctx context.Context, c *Client, r request, body Body) (value T, err error) {
	if r.data, err = json.Marshal(body); err != nil {
		return value, err
	}
	return call[T](ctx, c, r)
}

// do is call for a reply that has nothing to say.
func (c *Client) do(ctx context.Context, r request) error {
	_, err := call[struct{}](ctx, c, r)
	return err
}
