package client

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"iter"
	"net/http"
	"net/url"
	"unicode/utf8"

	"doss/wire"
)

// The types of an import.
type (
	// ImportedVersion is a version as another store had it.
	ImportedVersion = wire.ImportedVersion
	// HeldVersion is what an import needs to know of a version that the store holds.
	HeldVersion = wire.HeldVersion
	// ImportedBucket is a bucket as another store had it.
	ImportedBucket = wire.ImportedBucket
	// ImportedSettings has the documents that S3 gives for a bucket's settings.
	ImportedSettings = wire.ImportedSettings
	// ImportedBucketResult says what became of an imported bucket.
	ImportedBucketResult = wire.ImportedBucketResult
)

// Held yields the versions under a prefix in the order of their names, each name's newest first.
func (c *Client) Held(ctx context.Context, prefix string) iter.Seq2[HeldVersion, error] {
	return func(yield func(HeldVersion, error) bool) {
		for after, more := "", true; more; {
			page, err := call[wire.HeldPage](ctx, c, request{
				method: http.MethodGet, path: "/imports/", query: url.Values{"bucket": {c.Bucket()}, "prefix": {prefix}, "after": {after}},
			})
			if err != nil {
				yield(HeldVersion{}, err)
				return
			}
			for _, v := range page.Versions {
				if !yield(v, nil) {
					return
				}
			}
			after, more = page.Next, page.Next != ""
		}
	}
}

// Import stores a version from another store as the newest of its name. open gives its content, once for each attempt.
// It is not called for a delete marker, or with LockOf.
func (c *Client) Import(ctx context.Context, name string, v ImportedVersion, open func() (io.ReadCloser, error)) (HeldVersion, error) {
	for header, value := range v.Headers {
		if !utf8.ValidString(header + " " + value) { // JSON would change it on its way
			return HeldVersion{}, Errorf(Invalid, "its header %.80q is not UTF-8", header)
		}
	}
	description, err := json.Marshal(v)
	if err != nil {
		return HeldVersion{}, Errorf(Invalid, "describing the version: %w", err)
	}
	r := c.named(http.MethodPut, "/imports/", name, 0)
	r.header.Set("Doss-Description-Length", decimal(int64(len(description))))
	r.length = int64(len(description)) + v.Size
	attempt := func() (HeldVersion, error) {
		if r.stream = bytes.NewReader(description); !v.Deleted && v.LockOf == 0 {
			content, err := open()
			if err != nil {
				return HeldVersion{}, err
			}
			defer content.Close()
			r.stream = io.MultiReader(r.stream, content)
		}
		return try[HeldVersion](ctx, c, r)
	}
	for retry := c.newRetry(); ; {
		held, err := attempt()
		if err == nil {
			return held, nil
		} else if err = retry.after(ctx, err); err != nil {
			return held, err
		}
	}
}

// ImportBucket creates a bucket as another store had it, or brings it up to date.
func (c *Client) ImportBucket(ctx context.Context, name string, bucket ImportedBucket) (ImportedBucketResult, error) {
	return callWith[ImportedBucketResult](ctx, c, request{method: http.MethodPut, path: "/imported-buckets/" + url.PathEscape(name)}, bucket)
}
