package rest

import (
	"net/http"

	"doss/apiServer/auth"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describeKey(key meta.AccessKey) wire.Key {
	described := wire.Key{AccessKey: key.ID, Note: key.Note, Grants: []wire.Grant{}}
	if key.Created != 0 {
		described.Created = key.Created.Std()
	}
	for _, g := range key.Grants {
		described.Grants = append(described.Grants, wire.Grant{Right: string(g.Right), Bucket: g.Bucket, Prefix: g.Prefix})
	}
	return described
}

func (a *API) whoAmI(r *request) error {
	return reply(r.Exchange, http.StatusOK, describeKey(meta.AccessKey{ID: r.who.Key, Grants: r.who.Grants}))
}

func (a *API) listKeys(r *request) error {
	keys, err := a.Keys.List(r.Context())
	if err != nil {
		return err
	}
	body := make([]wire.Key, len(keys))
	for i, key := range keys {
		body[i] = describeKey(key)
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) addKey(r *request) error {
	asked, err := readJSON[wire.Key](r)
	if err != nil {
		return err
	}
	n := auth.NewKey{Credentials: auth.Credentials{Key: asked.AccessKey, Secret: common.Secret(asked.SecretKey)}, Note: asked.Note}
	for _, g := range asked.Grants {
		n.Grants = append(n.Grants, meta.Grant{Right: meta.Right(g.Right), Bucket: g.Bucket, Prefix: g.Prefix})
	}
	key, secret, err := a.Keys.Add(r.Context(), n)
	if err != nil {
		return err
	}
	body := describeKey(key)
	body.SecretKey = string(secret)
	r.Header().Set("Cache-Control", "no-store")
	return reply(r.Exchange, http.StatusCreated, body)
}

func (a *API) revokeKey(r *request) error { return r.done(a.Keys.Revoke(r.Context(), r.arg)) }
