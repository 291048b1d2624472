package admin

import (
	"strings"
	"time"

	"doss/meta"
)

type namedKey struct {
	Name    string    `json:"name"`
	Created time.Time `json:"createdAt"`
}

func (a *API) listNamedKeys(r *request) error {
	keys, err := a.KMS.List(r.Context())
	if err != nil {
		return err
	}
	prefix, body := strings.TrimSuffix(r.query.Get("pattern"), "*"), []namedKey{}
	for _, key := range keys {
		if strings.HasPrefix(key.Name, prefix) {
			body = append(body, namedKey{key.Name, key.Created.Std()})
		}
	}
	return reply(r, body)
}

func (a *API) addNamedKey(r *request) error {
	_, err := a.KMS.Add(r.Context(), r.about("key-id"))
	return err
}

type keyStatus struct {
	Name string `json:"key-id"`
}

// checkNamedKey opens the key, as a write under it would. Without a name, that is the store's own.
func (a *API) checkNamedKey(r *request) error {
	name := r.query.Get("key-id")
	if _, err := a.KMS.For(r.Context(), meta.Encryption{Mode: meta.NamedEncrypted, Key: name}, nil); err != nil {
		return err
	}
	return reply(r, keyStatus{name})
}
