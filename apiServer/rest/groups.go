package rest

import (
	"net/http"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/meta"
	"doss/wire"
)

func describeGroup(g meta.Group, users []meta.User) wire.Group {
	return wire.Group{Name: g.Name, Disabled: g.Disabled, Policies: g.Policies, Members: auth.Members(users, g.Name), Created: moment(g.Created)}
}

func toChangeGroup(r *request) error {
	return anyOf(policy.AddToGroup, policy.RemoveFromGroup, policy.EnableGroup, policy.DisableGroup, policy.AttachPolicy)(r)
}

// replyGroup answers with a group and its members, unless there is an error to return.
func (a *API) replyGroup(r *request, status int, group meta.Group, err error) error {
	if err != nil {
		return err
	}
	users, err := a.Keys.Users(r.Context())
	if err != nil {
		return err
	}
	return reply(r.Exchange, status, describeGroup(group, users))
}

func (a *API) listGroups(r *request) error {
	groups, err := a.Keys.Groups(r.Context())
	if err != nil {
		return err
	}
	users, err := a.Keys.Users(r.Context())
	if err != nil {
		return err
	}
	body := make([]wire.Group, len(groups))
	for i, group := range groups {
		body[i] = describeGroup(group, users)
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) getGroup(r *request) error {
	group, err := a.Keys.Group(r.Context(), r.arg)
	return a.replyGroup(r, http.StatusOK, group, err)
}

func (a *API) addGroup(r *request) error {
	asked, err := readJSON[wire.Group](r)
	if front.NoteChange(r.Exchange, asked.Name, asked); err == nil && len(asked.Policies) > 0 {
		err = r.need(policy.AttachPolicy)
	}
	if err != nil {
		return err
	}
	group, err := a.Keys.AddGroup(r.Context(), asked.Name, auth.GroupChange{Disabled: &asked.Disabled, Attach: asked.Policies, Add: asked.Members})
	return a.replyGroup(r, http.StatusCreated, group, err)
}

func (a *API) changeGroup(r *request) error {
	asked, err := readJSON[wire.GroupChange](r)
	if err != nil {
		return err
	}
	front.NoteChange(r.Exchange, r.arg, asked)
	if err := r.who.CheckGroupChange(r.Context(), auth.GroupChange(asked)); err != nil {
		return err
	}
	group, err := a.Keys.ChangeGroup(r.Context(), r.arg, auth.GroupChange(asked))
	return a.replyGroup(r, http.StatusOK, group, err)
}

func (a *API) removeGroup(r *request) error { return r.done(a.Keys.RemoveGroup(r.Context(), r.arg)) }
