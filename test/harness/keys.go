package harness

import (
	"encoding/json"
	"net/http"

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
