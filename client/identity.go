package client

import (
	"context"
	"encoding/json"
	"net/http"
	"unicode/utf8"
)

// patch is not repeated, since a change that takes something away fails the second time.
func patch[T, Change any](ctx context.Context, c *Client, what, route, name string, change Change) (value T, err error) {
	data, err := json.Marshal(change)
	if err != nil {
		return value, err
	}
	return callOn[T](ctx, c, request{method: http.MethodPatch, path: route, data: data, once: true}, what, name)
}

func (c *Client) remove(ctx context.Context, what, route, name string) error {
	_, err := callOn[struct{}](ctx, c, request{method: http.MethodDelete, path: route, once: true}, what, name)
	return err
}

// checkText refuses what JSON would change on its way.
func checkText(texts ...*string) error {
	for _, text := range texts {
		if text != nil && !utf8.ValidString(*text) {
			return Errorf(Invalid, "a user's secret and note must be UTF-8")
		}
	}
	return nil
}

// Users returns the users.
func (c *Client) Users(ctx context.Context) ([]User, error) {
	return call[[]User](ctx, c, request{method: http.MethodGet, path: "/users"})
}

// User returns one.
func (c *Client) User(ctx context.Context, name string) (User, error) {
	return callOn[User](ctx, c, request{method: http.MethodGet, path: "/users/"}, "user", name)
}

// AddUser creates a user, and generates its SecretKey if that is empty. No other call returns the secret.
func (c *Client) AddUser(ctx context.Context, user User) (User, error) {
	if err := checkText(&user.SecretKey, &user.Note); err != nil {
		return User{}, err
	}
	return callWith[User](ctx, c, request{method: http.MethodPost, path: "/users", once: true}, user)
}

// ChangeUser applies all of a change or none of it.
func (c *Client) ChangeUser(ctx context.Context, name string, change UserChange) (User, error) {
	if err := checkText(change.SecretKey, change.Note); err != nil {
		return User{}, err
	}
	return patch[User](ctx, c, "user", "/users/", name, change)
}

// RemoveUser deletes a user and its keys.
func (c *Client) RemoveUser(ctx context.Context, name string) error {
	return c.remove(ctx, "user", "/users/", name)
}

// Groups returns the groups, with their members.
func (c *Client) Groups(ctx context.Context) ([]Group, error) {
	return call[[]Group](ctx, c, request{method: http.MethodGet, path: "/groups"})
}

// Group returns one.
func (c *Client) Group(ctx context.Context, name string) (Group, error) {
	return callOn[Group](ctx, c, request{method: http.MethodGet, path: "/groups/"}, "group", name)
}

// AddGroup creates a group.
func (c *Client) AddGroup(ctx context.Context, group Group) (Group, error) {
	return callWith[Group](ctx, c, request{method: http.MethodPost, path: "/groups", once: true}, group)
}

// ChangeGroup applies all of a change or none of it.
func (c *Client) ChangeGroup(ctx context.Context, name string, change GroupChange) (Group, error) {
	return patch[Group](ctx, c, "group", "/groups/", name, change)
}

// RemoveGroup deletes a group that has no members.
func (c *Client) RemoveGroup(ctx context.Context, name string) error {
	return c.remove(ctx, "group", "/groups/", name)
}

// Policies returns the named policies, without their documents.
func (c *Client) Policies(ctx context.Context) ([]Policy, error) {
	return call[[]Policy](ctx, c, request{method: http.MethodGet, path: "/policies"})
}

// Policy returns one, with its document.
func (c *Client) Policy(ctx context.Context, name string) (Policy, error) {
	return callOn[Policy](ctx, c, request{method: http.MethodGet, path: "/policies/"}, "policy", name)
}

// PutPolicy stores a named policy, in place of any with that name. The result may have Warnings.
func (c *Client) PutPolicy(ctx context.Context, name string, document []byte) (Policy, error) {
	return callOn[Policy](ctx, c, request{method: http.MethodPut, path: "/policies/", data: document}, "policy", name)
}

// RemovePolicy deletes a named policy that nothing uses.
func (c *Client) RemovePolicy(ctx context.Context, name string) error {
	return c.remove(ctx, "policy", "/policies/", name)
}

// BucketPolicy fails with NotFound if the bucket has none.
func (c *Client) BucketPolicy(ctx context.Context, bucket string) (Policy, error) {
	return callOn[Policy](ctx, c, request{method: http.MethodGet, path: "/bucket-policies/"}, "bucket", bucket)
}

// PutBucketPolicy replaces a bucket's policy. The result may have Warnings.
func (c *Client) PutBucketPolicy(ctx context.Context, bucket string, document []byte) (Policy, error) {
	return callOn[Policy](ctx, c, request{method: http.MethodPut, path: "/bucket-policies/", data: document}, "bucket", bucket)
}

// RemoveBucketPolicy leaves the bucket without one.
func (c *Client) RemoveBucketPolicy(ctx context.Context, bucket string) error {
	return c.remove(ctx, "bucket", "/bucket-policies/", bucket)
}

// Explain says whether a request would be allowed, and why.
func (c *Client) Explain(ctx context.Context, q Question) (Answer, error) {
	return callWith[Answer](ctx, c, request{method: http.MethodPost, path: "/explain"}, q)
}
