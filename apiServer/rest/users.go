package rest

import (
	"cmp"
	"net/http"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describeUser(u meta.User) wire.User {
	return wire.User{Name: u.Name, Note: u.Note, Disabled: u.Disabled, Policies: u.Policies, Groups: u.Groups, Created: moment(u.Created)}
}

func toSeeUser(r *request) error { return r.who.CheckSeeUser(r.Context(), r.arg) }

func toChangeUser(r *request) error {
	if r.who.Is(r.arg) {
		return nil
	}
	return anyOf(policy.CreateUser, policy.EnableUser, policy.DisableUser, policy.AttachPolicy, policy.AddToGroup, policy.RemoveFromGroup)(r)
}

func (a *API) listUsers(r *request) error {
	users, err := a.Keys.Users(r.Context())
	if err != nil {
		return err
	}
	body := make([]wire.User, len(users))
	for i, user := range users {
		body[i] = describeUser(user)
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) getUser(r *request) error {
	user, err := a.Keys.User(r.Context(), r.arg)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeUser(user))
}

func (a *API) addUser(r *request) error {
	asked, err := readJSON[wire.User](r)
	if err != nil {
		return err
	}
	secret := cmp.Or(common.Secret(asked.SecretKey), common.NewSecret())
	asked.SecretKey = ""
	front.NoteChange(r.Exchange, asked.Name, asked)
	change := auth.UserChange{Secret: secret, Note: &asked.Note, Disabled: &asked.Disabled, Attach: asked.Policies, Join: asked.Groups}
	if err := r.who.CheckNewUser(r.Context(), change); err != nil {
		return err
	}
	user, err := a.Keys.AddUser(r.Context(), asked.Name, change)
	if err != nil {
		return err
	}
	body := describeUser(user)
	body.SecretKey = string(secret)
	r.Header().Set("Cache-Control", "no-store")
	return reply(r.Exchange, http.StatusCreated, body)
}

func (a *API) changeUser(r *request) error {
	asked, err := readJSON[wire.UserChange](r)
	if err != nil {
		return err
	}
	change := auth.UserChange{Note: asked.Note, Disabled: asked.Disabled, Attach: asked.Attach, Detach: asked.Detach, Join: asked.Join, Leave: asked.Leave}
	if asked.SecretKey != nil {
		change.Secret, asked.SecretKey = common.Secret(*asked.SecretKey), new(common.Secret("").String())
	}
	front.NoteChange(r.Exchange, r.arg, asked)
	if asked.SecretKey != nil && change.Secret == "" {
		return common.Invalid.Errorf("the secret key is empty")
	}
	if err := r.who.CheckUserChange(r.Context(), r.arg, change); err != nil {
		return err
	}
	user, err := a.Keys.ChangeUser(r.Context(), r.arg, change)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeUser(user))
}

func (a *API) removeUser(r *request) error { return r.done(a.Keys.RemoveUser(r.Context(), r.arg)) }
