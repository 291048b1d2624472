package bench

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"doss/client"
	"doss/common"
)

// unsignedPayload keeps the client's own hashing out of the measurement.
const unsignedPayload = "UNSIGNED-PAYLOAD"

// s3 is as much of an S3 client as a benchmark needs. It never retries, which would hide what it is there to show.
type s3 struct {
	Options
	signer    *v4.Signer
	transport *http.Transport
	blocks    *sync.Pool
}

func newS3(o Options) *s3 {
	return &s3{Options: o, signer: v4.NewSigner(), blocks: newBlocks(), transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DialContext: (&net.Dialer{Timeout: 10 * time.Second}).DialContext, TLSClientConfig: o.TLS,
		MaxIdleConnsPerHost: o.Concurrency, DisableCompression: true, WriteBufferSize: 64 * common.KiB, ReadBufferSize: 64 * common.KiB,
	}}
}

// call is one request. size is that of the body which goes either way.
type call struct {
	method, key string
	query       url.Values
	body        io.Reader
	size        int64
	// read, unless nil, takes the reply of a success.
	read func(*http.Response) error
}

// do is not cut short by an interruption: a PUT that was could land after the cleaning up.
func (s *s3) do(c call) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute+time.Duration(c.size/(32*common.KiB))*time.Second)
	defer cancel()
	target := strings.TrimSuffix(strings.TrimRight(s.Endpoint, "/")+"/"+url.PathEscape(s.Bucket)+"/"+c.key, "/")
	request, err := http.NewRequestWithContext(ctx, c.method, target, nil)
	if err != nil {
		return err
	}
	if request.URL.RawQuery = c.query.Encode(); c.body != nil && c.size > 0 {
		request.Body, request.ContentLength = io.NopCloser(c.body), c.size
	}
	if s.AccessKey != "" {
		request.Header.Set("X-Amz-Content-Sha256", unsignedPayload)
		key := aws.Credentials{AccessKeyID: s.AccessKey, SecretAccessKey: s.SecretKey}
		if err := s.signer.SignHTTP(ctx, key, request, unsignedPayload, "s3", s.Region, time.Now()); err != nil {
			return err
		}
	}
	reply, err := s.transport.RoundTrip(request)
	if err != nil {
		return client.Errorf(client.Unreachable, "%s: %w", s.Endpoint, err)
	}
	defer reply.Body.Close()
	if reply.StatusCode/100 != 2 {
		return refusal(c, reply)
	}
	if c.read != nil {
		err = c.read(reply)
	}
	_, _ = io.Copy(io.Discard, reply.Body) // only so that the connection can be used again
	return err
}

func refusal(c call, reply *http.Response) error {
	var body struct{ Code, Message string }
	if xml.NewDecoder(io.LimitReader(reply.Body, 64*common.KiB)).Decode(&body) != nil || body.Code == "" {
		body.Code, body.Message = http.StatusText(reply.StatusCode), "that is not S3's form of error, so check the endpoint's port"
	}
	code, known := map[int]client.Code{
		http.StatusForbidden: client.AccessDenied, http.StatusNotFound: client.NotFound, http.StatusInsufficientStorage: client.StorageFull,
		http.StatusServiceUnavailable: client.Unavailable, http.StatusTooManyRequests: client.Busy,
	}[reply.StatusCode]
	switch {
	case body.Code == "SlowDown":
		code = client.Busy // any other 503 may come from a write that went through
	case body.Code == string(client.QuotaExceeded):
		code = client.QuotaExceeded
	case !known:
		code = client.BadReply
	}
	e := client.Errorf(code, "%s %s: %d %s: %s", c.method, reply.Request.URL.Path, reply.StatusCode, body.Code, body.Message)
	e.Status = reply.StatusCode
	return e
}

// refused reports whether the server answered, and so did not store the object.
func refused(err error) bool {
	e, ok := errors.AsType[*client.Error](err)
	return ok && e.Status != 0 && (e.Status < http.StatusInternalServerError || e.Code == client.Busy || e.Code == client.StorageFull)
}

func (s *s3) createBucket() error {
	c := call{method: http.MethodPut}
	if s.Region != DefaultRegion {
		var text strings.Builder
		if err := xml.NewEncoder(&text).Encode(struct {
			XMLName            xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ CreateBucketConfiguration"`
			LocationConstraint string
		}{LocationConstraint: s.Region}); err != nil {
			return err
		}
		c.body, c.size = strings.NewReader(text.String()), int64(text.Len())
	}
	return s.do(c)
}

// listPage returns how many keys a page has, and the next page's token.
func (s *s3) listPage(prefix, token string) (keys int, next string, err error) {
	query := url.Values{"list-type": {"2"}, "prefix": {prefix}}
	if token != "" {
		query.Set("continuation-token", token)
	}
	var page struct {
		Contents              []struct{}
		NextContinuationToken string
	}
	err = s.do(call{method: http.MethodGet, query: query, read: func(reply *http.Response) error {
		if err := xml.NewDecoder(reply.Body).Decode(&page); err != nil {
			return fmt.Errorf("reading a listing: %w", err)
		}
		return nil
	}})
	return len(page.Contents), page.NextContinuationToken, err
}
