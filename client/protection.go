package client

import (
	"context"
	"net/http"
)

// Attributes returns all that is known of a version or, with 0, of the newest.
func (c *Client) Attributes(ctx context.Context, name string, version int64) (Attributes, error) {
	return callNamed[Attributes](ctx, c, name, c.named(http.MethodGet, "/attributes/", name, version))
}

// LockOptions configure SetLock.
type LockOptions struct {
	// Version is the version to change. The default is the newest.
	Version int64
	// BypassGovernance lets a key with that right shorten or remove a retention in the mode wire.Governance.
	BypassGovernance bool
}

// SetLock changes a version's retention, its legal hold or both, and returns its lock. A change that the retention
// forbids fails with Locked.
func (c *Client) SetLock(ctx context.Context, name string, change LockChange, o LockOptions) (Lock, error) {
	if err := CheckName(name); err != nil {
		return Lock{}, err
	}
	r := c.named(http.MethodPut, "/locks/", name, o.Version)
	if o.BypassGovernance {
		r.query.Set("bypassGovernance", "true")
	}
	return callWith[Lock](ctx, c, r, change)
}

// NamedKeys returns the encryption keys that have names.
func (c *Client) NamedKeys(ctx context.Context) ([]NamedKey, error) {
	return call[[]NamedKey](ctx, c, request{method: http.MethodGet, path: "/kms"})
}

// AddNamedKey has the store make an encryption key. It fails with Conflict if the name is taken.
func (c *Client) AddNamedKey(ctx context.Context, name string) (NamedKey, error) {
	return callOn[NamedKey](ctx, c, request{method: http.MethodPut, path: "/kms/", once: true}, "encryption key", name)
}

// RemoveNamedKey deletes an encryption key. It fails with Conflict while the key is in use.
func (c *Client) RemoveNamedKey(ctx context.Context, name string) error {
	return c.remove(ctx, "encryption key", "/kms/", name)
}
