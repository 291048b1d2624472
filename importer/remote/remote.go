// Package remote reads a running store through S3, and a MinIO's users and quotas through its admin API.
package remote

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/signer"

	"doss/common"
	"doss/importer/source"
)

// maxDocument is for a setting, or the export of all users.
const maxDocument = 64 * common.MiB

// Options say where a store is.
type Options struct {
	URL                                string
	AccessKey, SecretKey, SessionToken string
	// TLS may be nil.
	TLS *tls.Config
	// Only, unless empty, names the buckets, for a key that may not list them.
	Only []string
}

// Store implements source.Source.
type Store struct {
	Options
	s3        minio.Core
	transport *http.Transport
}

// New makes no request.
func New(o Options) (*Store, error) {
	u, err := url.Parse(o.URL)
	if err != nil || u.User != nil || u.Host == "" || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return nil, common.Invalid.Errorf("the source must be a URL such as http://minio:9000, with no key and no bucket in it")
	}
	o.URL = u.Scheme + "://" + u.Host
	transport, err := minio.DefaultTransport(u.Scheme == "https")
	if err != nil {
		return nil, err
	}
	transport.TLSClientConfig, transport.MaxIdleConnsPerHost = cmp.Or(o.TLS, transport.TLSClientConfig), 128
	s3, err := minio.New(u.Host, &minio.Options{
		Creds: credentials.NewStaticV4(o.AccessKey, o.SecretKey, o.SessionToken), Secure: u.Scheme == "https", Transport: transport, MaxRetries: 5,
	})
	return &Store{o, minio.Core{Client: s3}, transport}, err
}

// Gaps implements source.Source.
func (*Store) Gaps(context.Context) []string { return nil }

// fetch returns a document, and the reply's status.
func (s *Store) fetch(r *http.Request) (body []byte, status int, err error) {
	reply, err := s.transport.RoundTrip(r)
	if err != nil {
		return nil, 0, err
	}
	defer reply.Body.Close()
	if body, err = io.ReadAll(io.LimitReader(reply.Body, maxDocument+1)); len(body) > maxDocument {
		err = source.Lossf("the reply is larger than %d MiB", maxDocument/common.MiB)
	}
	return body, reply.StatusCode, err
}

// admin returns nil if the store has no such route. An error in JSON shows that it has, since those of S3 are in XML.
func (s *Store) admin(ctx context.Context, operation string, query url.Values) ([]byte, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL+"/minio/admin/v3/"+operation+"?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	r.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256(nil)))
	body, status, err := s.fetch(signer.SignV4(*r, s.AccessKey, s.SecretKey, s.SessionToken, ""))
	switch {
	case err != nil || status == http.StatusOK:
		return body, err
	case status == http.StatusNotFound || status == http.StatusNotImplemented || !json.Valid(body) && status < http.StatusInternalServerError:
		return nil, nil
	}
	return nil, source.Lossf("MinIO answers %s with %d %s: import with its root key", operation, status, http.StatusText(status))
}

// refusal makes a loss of what the store refuses for one object. A store that is away or busy ends the import instead.
func refusal(err error) error {
	reply, refused := errors.AsType[minio.ErrorResponse](err)
	switch {
	case !refused:
		return err
	case reply.StatusCode == http.StatusNotFound || reply.StatusCode == http.StatusPreconditionFailed:
		return source.ErrChanged
	case reply.StatusCode <= http.StatusInternalServerError && reply.StatusCode != http.StatusTooManyRequests, reply.Code == "SlowDownRead":
		return source.Lossf("the source answers %s: %s", reply.Code, reply.Message)
	}
	return err
}

// errorCode returns that of an S3 error.
func errorCode(body []byte) string {
	var reply struct{ Code string }
	_ = xml.Unmarshal(body, &reply) // then it has none
	return reply.Code
}
