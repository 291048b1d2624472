package rest

import (
	"net/http"

	"doss/apiServer/kms"
	"doss/wire"
)

func describeNamedKey(key kms.Use) wire.NamedKey {
	return wire.NamedKey{Name: key.Name, Created: key.Created.Std(), Versions: key.Counts.Versions, Bytes: key.Counts.VersionBytes}
}

func (a *API) listNamedKeys(r *request) error {
	keys, err := a.KMS.List(r.Context())
	if err != nil {
		return err
	}
	body := make([]wire.NamedKey, len(keys))
	for i, key := range keys {
		body[i] = describeNamedKey(key)
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) addNamedKey(r *request) error {
	key, err := a.KMS.Add(r.Context(), r.arg)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusCreated, describeNamedKey(kms.Use{NamedKey: key}))
}

func (a *API) removeNamedKey(r *request) error { return r.done(a.KMS.Remove(r.Context(), r.arg)) }
