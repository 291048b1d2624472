package harness

import (
	"encoding/json"
	"net/http"
	"strings"

	"crypto/rand"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/wire"
)

// WithKey creates a key whose secret is its name and "-secret", and returns a client that holds it.
func (c Client) WithKey(name string, grants ...wire.Grant) Client {
	c.T.Helper()
	key := wire.Key{AccessKey: name, SecretKey: name + "-secret", Grants: grants}
	body, err := json.Marshal(key)
	require.NoError(c.T, err)
	c.Want(http.StatusCreated, http.MethodPost, "/keys", body)
	return c.As(key.AccessKey, key.SecretKey)
}

// SignIn returns the Authorization header of a new session for the client's key. query is empty or starts with "?".
func (c Client) SignIn(query string) string {
	c.T.Helper()
	body, err := json.Marshal(wire.SignIn{AccessKey: c.Key, SecretKey: c.Secret})
	require.NoError(c.T, err)
	return "Bearer " + Decode[wire.Session](c.T, c.As("", "").Want(http.StatusCreated, http.MethodPost, "/sessions"+query, body)).Token
}

// WantJSON is Want with a body in JSON.
func WantJSON[T any](c Client, status int, method, path string, body T) Reply {
	c.T.Helper()
	data, err := json.Marshal(body)
	require.NoError(c.T, err)
	return c.Want(status, method, path, data)
}

// Policy returns a document with these statements, each the JSON of one.
func Policy(statements ...string) string {
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(statements, ",") + `]}`
}

// Statement returns the JSON of one. The actions and the resources are separated by spaces, and the resources are those
// of S3 without the start of their ARNs. more has further elements, each the JSON of a member.
func Statement(effect, actions, resources string, more ...string) string {
	list := func(prefix, words string) string {
		return `["` + prefix + strings.Join(strings.Fields(words), `","`+prefix) + `"]`
	}
	members := []string{`"Effect":"` + effect + `"`, `"Action":` + list("", actions), `"Resource":` + list("arn:aws:s3:::", resources)}
	return "{" + strings.Join(append(members, more...), ",") + "}"
}

// NewPolicy stores a policy under a new name.
func (c Client) NewPolicy(statements ...string) string {
	c.T.Helper()
	name := "policy-" + rand.Text()[:8]
	c.Want(http.StatusOK, http.MethodPut, "/policies/"+name, []byte(Policy(statements...)))
	return name
}

// NewUser creates a user with these policies, and returns a client that holds its secret.
func (c Client) NewUser(policies ...string) Client {
	c.T.Helper()
	user := Decode[wire.User](c.T, WantJSON(c, http.StatusCreated, http.MethodPost, "/users", wire.User{Name: "user-" + rand.Text()[:8], Policies: policies}))
	return c.As(user.Name, user.SecretKey)
}

// NewKey creates a key, and returns a client that holds it.
func (c Client) NewKey(key wire.Key) Client {
	c.T.Helper()
	key = Decode[wire.Key](c.T, WantJSON(c, http.StatusCreated, http.MethodPost, "/keys", key))
	return c.As(key.AccessKey, key.SecretKey)
}

// Assume returns a client with temporary credentials that derive from c's, under a session policy unless that is empty.
func (s *Store) Assume(c Client, policy string) Client {
	c.T.Helper()
	provider, err := credentials.NewSTSAssumeRole(s.S3URL, credentials.STSAssumeRoleOptions{AccessKey: c.Key, SecretKey: c.Secret, Policy: policy})
	require.NoError(c.T, err)
	value, err := provider.GetWithContext(&credentials.CredContext{Client: c.HTTP})
	require.NoError(c.T, err)
	c = c.As(value.AccessKeyID, value.SecretAccessKey)
	c.Token = value.SessionToken
	return c
}
