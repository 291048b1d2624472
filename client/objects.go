package client

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"doss/common"
	"doss/wire"
)

// CheckName returns the error that the store would give for a name that is empty, too long or not UTF-8.
func CheckName(name string) error {
	if err := common.CheckName(name); err != nil {
		return Errorf(common.KindOf(err), "%v", err)
	}
	return nil
}

// Stat returns an object's newest version, or NotFound if it is absent or deleted.
func (c *Client) Stat(ctx context.Context, name string) (Version, error) {
	if err := CheckName(name); err != nil {
		return Version{}, err
	}
	// Unlike a HEAD, a listing gives the whole record, and says what is wrong. A name comes first among those that start with it.
	page, err := c.page(ctx, ListOptions{Prefix: name, PageSize: 1})
	if err != nil {
		return Version{}, err
	}
	if len(page.Objects) == 0 || page.Objects[0].Name != name {
		return Version{}, Errorf(NotFound, "there is no object %q in the bucket %s", name, c.Bucket())
	}
	return page.Objects[0], nil
}

// callNamed makes a call on one name. An empty name must not reach the server, where it would select another route.
func callNamed[T any](ctx context.Context, c *Client, name string, r request) (value T, err error) {
	if err := CheckName(name); err != nil {
		return value, err
	}
	return call[T](ctx, c, r)
}

// Versions returns a name's versions and delete markers, oldest first.
func (c *Client) Versions(ctx context.Context, name string) ([]Version, error) {
	return callNamed[[]Version](ctx, c, name, c.named(http.MethodGet, "/versions/", name, 0))
}

// Locate probes the shards of a version or, with 0, of the newest.
func (c *Client) Locate(ctx context.Context, name string, version int64) (Location, error) {
	return callNamed[Location](ctx, c, name, c.named(http.MethodGet, "/locate/", name, version))
}

// Delete makes a name absent. In a bucket with versioning it adds a delete marker, which Restore undoes.
// Deleting what is absent is no error.
func (c *Client) Delete(ctx context.Context, name string) error {
	_, err := c.Transact(ctx, []Operation{{Op: OpDelete, Name: name}}, TransactOptions{})
	return err
}

// DeleteVersion removes one version for good. Removing one that does not exist is no error.
func (c *Client) DeleteVersion(ctx context.Context, name string, version int64) error {
	return c.deleteVersion(ctx, name, version, false)
}

// DeleteGovernedVersion is DeleteVersion, and bypasses a retention in the mode wire.Governance if the key has that right.
func (c *Client) DeleteGovernedVersion(ctx context.Context, name string, version int64) error {
	return c.deleteVersion(ctx, name, version, true)
}

func (c *Client) deleteVersion(ctx context.Context, name string, version int64, bypassGovernance bool) error {
	if version < 1 {
		return Errorf(Invalid, "there is no version %d: versions count from 1", version)
	}
	r := c.named(http.MethodDelete, "/objects/", name, version)
	if bypassGovernance {
		r.query.Set("bypassGovernance", "true")
	}
	_, err := callNamed[struct{}](ctx, c, name, r)
	return err
}

// Restore makes a copy of an earlier version the newest, and returns it. With 0 it brings back a deleted object,
// and leaves one that is not deleted as it is.
func (c *Client) Restore(ctx context.Context, name string, version int64) (Version, error) {
	r := c.named(http.MethodPost, "/restore/", name, version)
	r.once = version != 0
	return callNamed[Version](ctx, c, name, r)
}

// ShareOptions configure Share.
type ShareOptions struct {
	// Version is the version that the link gives. By default it gives whichever is the newest when it is followed.
	Version int64
	// Life is how long the link works, up to a week. The default is a day.
	Life time.Duration
}

// Link lets anyone download one object.
type Link struct {
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// Share makes a link at the client's endpoint. It works until it expires, or the client's key loses the right to the object.
func (c *Client) Share(ctx context.Context, name string, o ShareOptions) (Link, error) {
	r := c.named(http.MethodPost, "/share/", name, o.Version)
	if o.Life != 0 {
		r.query.Set("expires", o.Life.String())
	}
	link, err := callNamed[wire.Link](ctx, c, name, r)
	if err != nil {
		return Link{}, err
	}
	return Link{URL: c.Endpoint() + link.Path, Expires: link.Expires}, nil
}

// TransactOptions configure Transact.
type TransactOptions struct {
	// IdempotencyKey makes a repeat within 24 hours return the first results, and apply nothing. The default is a new
	// random key, which covers the client's own retries. Give one to cover a restart of your program too.
	IdempotencyKey string
}

// Transact applies up to MaxOperations operations, all or none. For each it returns the version that was made or checked.
func (c *Client) Transact(ctx context.Context, operations []Operation, o TransactOptions) ([]Version, error) {
	for i, op := range operations {
		// JSON would put U+FFFD in place of bad bytes, and so name another object.
		err := common.CheckName(op.Name)
		if err == nil {
			err = common.CheckPrefix(op.From)
		}
		if err != nil {
			return nil, &Error{Code: common.KindOf(err), Message: fmt.Sprintf("operation %d: %v; nothing was applied", i, err), Operation: &i}
		}
	}
	if o.IdempotencyKey == "" {
		o.IdempotencyKey = rand.Text()
	}
	r := c.named(http.MethodPost, "/transactions", "", 0)
	if err := r.setHeader("Idempotency-Key", o.IdempotencyKey); err != nil {
		return nil, err
	}
	reply, err := callWith[wire.Results](ctx, c, r, wire.Transaction{Operations: operations})
	return reply.Results, err
}
