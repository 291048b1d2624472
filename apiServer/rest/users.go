package rest

import (
	"cmp"
	"net/http"

	"doss/apiServer/auth"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describeUser(u meta.User) wire.User {
	return wire.User{Name: u.Name, Note: u.Note, Disabled: u.Disabled, Policies: u.Policies, Groups: u.Groups, Created: moment(u.Created)}
}

func (r *request) aboutSelf() bool { return r.who.IsUser() && r.who.User == r.arg }

func toSeeUser(r *request) error {
	if r.aboutSelf() {
		return r.who.Unless(policy.GetUser)
	}
	return r.need(policy.GetUser)
}

func toChangeUser(r *request) error {
	if r.aboutSelf() {
		return nil
	}
	return anyOf(policy.CreateUser, policy.EnableUser, policy.DisableUser, policy.AttachPolicy, policy.AddToGroup, policy.RemoveFromGroup)(r)
}

// needs collects the actions that the parts of a change take.
type needs []policy.Action

func (n *needs) when(given bool, actions ...policy.Action) {
	if given {
		*n = append(*n, actions...)
	}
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
	audit(r, asked.Name, asked)
	var n needs
	n.when(len(asked.Policies) > 0, policy.AttachPolicy)
	n.when(len(asked.Groups) > 0, policy.AddToGroup)
	if err := r.need(n...); err != nil {
		return err
	}
	user, err := a.Keys.AddUser(r.Context(), asked.Name, auth.UserChange{Secret: secret, Note: &asked.Note, Disabled: &asked.Disabled, Attach: asked.Policies, Join: asked.Groups})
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
	audit(r, r.arg, asked)
	var n needs
	// Whoever sets another's secret can act as that user.
	n.when(asked.SecretKey != nil && !r.aboutSelf(), policy.CreateUser, policy.AttachPolicy)
	n.when(asked.Note != nil, policy.CreateUser)
	n.when(asked.Disabled != nil && *asked.Disabled, policy.DisableUser)
	n.when(asked.Disabled != nil && !*asked.Disabled, policy.EnableUser)
	n.when(len(asked.Attach)+len(asked.Detach) > 0, policy.AttachPolicy)
	n.when(len(asked.Join) > 0, policy.AddToGroup)
	n.when(len(asked.Leave) > 0, policy.RemoveFromGroup)
	if err = r.need(n...); err == nil && asked.SecretKey != nil {
		err = r.who.Unless(policy.CreateUser)
	}
	switch {
	case err != nil:
		return err
	case len(n) == 0 && asked.SecretKey == nil:
		return common.Invalid.Errorf("the request changes nothing")
	case asked.SecretKey != nil && change.Secret == "":
		return common.Invalid.Errorf("the secret key is empty")
	}
	user, err := a.Keys.ChangeUser(r.Context(), r.arg, change)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeUser(user))
}

func (a *API) removeUser(r *request) error { return r.done(a.Keys.RemoveUser(r.Context(), r.arg)) }
