package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"unicode/utf8"

	"doss/wire"
)

// WhoAmI returns the client's own key and its grants.
func (c *Client) WhoAmI(ctx context.Context) (Key, error) {
	return call[Key](ctx, c, request{method: http.MethodGet, path: "/whoami"})
}

// Keys returns the access keys, without their secrets.
func (c *Client) Keys(ctx context.Context) ([]Key, error) {
	return call[[]Key](ctx, c, request{method: http.MethodGet, path: "/keys"})
}

// AddKey creates a key, and generates its AccessKey and SecretKey if they are empty. No other call returns the secret.
func (c *Client) AddKey(ctx context.Context, key Key) (Key, error) {
	return c.postKey(ctx, key, nil)
}

// ReplaceKey is AddKey, in place of any key with that name. If it is refused, the old key stays as it was.
func (c *Client) ReplaceKey(ctx context.Context, key Key) (Key, error) {
	return c.postKey(ctx, key, url.Values{"replace": {"true"}})
}

func (c *Client) postKey(ctx context.Context, key Key, query url.Values) (Key, error) {
	valid := utf8.ValidString(key.SecretKey) && utf8.ValidString(key.Note)
	for _, g := range key.Grants {
		valid = valid && utf8.ValidString(g.Prefix)
	}
	if !valid {
		return Key{}, Errorf(Invalid, "a key's secret, note and prefixes must be UTF-8")
	}
	if key.Policy != nil && !json.Valid(key.Policy) {
		return Key{}, Errorf(Invalid, "the key's policy is not JSON")
	}
	return callWith[Key](ctx, c, request{method: http.MethodPost, path: "/keys", query: query, once: true}, key)
}

// SetKeyDisabled stops a key, or lets it work again.
func (c *Client) SetKeyDisabled(ctx context.Context, accessKey string, disabled bool) (Key, error) {
	return patch[Key](ctx, c, "key", "/keys/", accessKey, wire.KeyChange{Disabled: &disabled})
}

// RemoveKey revokes a key.
func (c *Client) RemoveKey(ctx context.Context, accessKey string) error {
	return c.remove(ctx, "key", "/keys/", accessKey)
}

// Buckets returns the buckets in which the client's key has some right. Up to a thousand of those that it may read whole have their Usage.
func (c *Client) Buckets(ctx context.Context) ([]Bucket, error) {
	return call[[]Bucket](ctx, c, request{method: http.MethodGet, path: "/buckets"})
}

// FindBucket returns one of Buckets, however many there are. It fails with NoSuchBucket if the key has no right in it.
func (c *Client) FindBucket(ctx context.Context, name string) (Bucket, error) {
	buckets, err := call[[]Bucket](ctx, c, request{method: http.MethodGet, path: "/buckets", query: url.Values{"name": {name}}})
	if err != nil {
		return Bucket{}, err
	}
	for _, bucket := range buckets { // an earlier server lists them all
		if bucket.Name == name {
			return bucket, nil
		}
	}
	return Bucket{}, Errorf(NoSuchBucket, "there is no bucket %q", name)
}

// PutBucket creates a bucket, or changes the settings of one that exists.
func (c *Client) PutBucket(ctx context.Context, name string, settings BucketSettings) (Bucket, error) {
	data, err := json.Marshal(settings)
	if err != nil {
		return Bucket{}, err
	}
	return callOn[Bucket](ctx, c, request{method: http.MethodPut, path: "/buckets/", data: data}, "bucket", name)
}

// RemoveBucket deletes a bucket that holds no version.
func (c *Client) RemoveBucket(ctx context.Context, name string) error {
	return c.remove(ctx, "bucket", "/buckets/", name)
}
