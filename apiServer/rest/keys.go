package rest

import (
	"net/http"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// moment keeps "never" as the zero time.
func moment(t common.Time) time.Time {
	if t == 0 {
		return time.Time{}
	}
	return t.Std()
}

func describeKey(key meta.AccessKey) wire.Key {
	described := wire.Key{
		AccessKey: key.ID, Label: key.Label, Note: key.Note, Grants: []wire.Grant{}, Created: moment(key.Created),
		User: key.User, Policies: key.Policies, Policy: policy.AsJSON(key.Policy), Expires: moment(key.Expires), Disabled: key.Disabled,
	}
	for _, g := range key.Grants {
		described.Grants = append(described.Grants, wire.Grant{Right: string(g.Right), Bucket: g.Bucket, Prefix: g.Prefix})
	}
	return described
}

func (a *API) whoAmI(r *request) error {
	return reply(r.Exchange, http.StatusOK, describeKey(meta.AccessKey{ID: r.who.Key, Grants: r.who.Grants, User: r.who.User, Expires: r.who.Expires}))
}

func (a *API) listKeys(r *request) error {
	keys, err := a.Keys.List(r.Context())
	if err != nil {
		return err
	}
	owner, body := r.who.KeyRef(policy.ListKeys, "").Owner, []wire.Key{}
	for _, key := range keys {
		if owner == "" || key.User == owner {
			body = append(body, describeKey(key))
		}
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) addKey(r *request) error {
	asked, err := readJSON[wire.Key](r)
	if err != nil {
		return err
	}
	n := auth.NewKey{
		Credentials: auth.Credentials{Key: asked.AccessKey, Secret: common.Secret(asked.SecretKey)},
		Label:       asked.Label, Note: asked.Note, User: asked.User, Policies: asked.Policies, Policy: string(asked.Policy), Disabled: asked.Disabled,
	}
	if !asked.Expires.IsZero() {
		n.Expires = max(common.At(asked.Expires), meta.AtOnce)
	}
	for _, g := range asked.Grants {
		n.Grants = append(n.Grants, meta.Grant{Right: meta.Right(g.Right), Bucket: g.Bucket, Prefix: g.Prefix})
	}
	if n.User == "" && !r.who.May(policy.AttachPolicy) {
		n.User = r.who.User
	}
	if n.Replace, err = r.flag("replace"); err == nil && n.Replace {
		err = r.who.NeedAll(r.Context(), policy.RemoveKey) // the old key may be anybody's
	}
	if err != nil {
		return err
	} else if err := r.who.CheckNewKey(r.Context(), n); err != nil {
		return err
	}
	key, secret, err := a.Keys.Add(r.Context(), n)
	if err != nil {
		return err
	}
	body := describeKey(key)
	front.NoteChange(r.Exchange, key.ID, body)
	body.SecretKey = string(secret)
	r.Header().Set("Cache-Control", "no-store")
	return reply(r.Exchange, http.StatusCreated, body)
}

func (a *API) changeKey(r *request) error {
	change, err := readJSON[wire.KeyChange](r)
	if err != nil {
		return err
	} else if change.Disabled == nil {
		return common.Invalid.Errorf(`give "disabled": nothing else of a key can be changed`)
	}
	front.NoteChange(r.Exchange, r.arg, change)
	key, err := a.Keys.ChangeKey(r.Context(), r.who.KeyRef(policy.UpdateKey, r.arg), auth.KeyChange{Disabled: change.Disabled})
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeKey(key))
}

func (a *API) revokeKey(r *request) error {
	return r.done(a.Keys.Revoke(r.Context(), r.who.KeyRef(policy.RemoveKey, r.arg)))
}
