package admin

import (
	"errors"
	"strings"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

const enabled, disabled = "enabled", "disabled"

func statusOf(isDisabled bool) string {
	if isDisabled {
		return disabled
	}
	return enabled
}

// parseStatus returns whether it says disabled. Users and groups are enabled or disabled, and keys on or off.
func parseStatus(status string) (*bool, error) {
	switch status {
	case enabled, "on":
		return new(false), nil
	case disabled, "off":
		return new(true), nil
	}
	return nil, common.Invalid.Errorf("the status is %.40q: use %s or %s", status, enabled, disabled)
}

// splitNames reads a list with commas.
func splitNames(list string) []string { return strings.Fields(strings.ReplaceAll(list, ",", " ")) }

type userInfo struct {
	Policies string    `json:"policyName,omitempty"`
	Status   string    `json:"status"`
	Groups   []string  `json:"memberOf,omitempty"`
	Updated  time.Time `json:"updatedAt"`
}

func describeUser(u meta.User) userInfo {
	return userInfo{strings.Join(u.Policies, ","), statusOf(u.Disabled), u.Groups, u.Created.Std()}
}

func (a *API) listUsers(r *request) error {
	users, err := a.Keys.Users(r.Context())
	if err != nil {
		return err
	}
	body := map[string]userInfo{}
	for _, user := range users {
		body[user.Name] = describeUser(user)
	}
	return replySealed(r, body)
}

func (a *API) getUser(r *request) error {
	user, err := a.Keys.User(r.Context(), r.about("accessKey"))
	if err != nil {
		return absentAs(noUser, err)
	}
	return reply(r, describeUser(user))
}

type userRequest struct {
	Secret   common.Secret `json:"secretKey"`
	Policies string        `json:"policy"`
	Status   string        `json:"status"`
}

// setUser adds a user, or sets the secret of one that exists. Scripts that run at every start rely on that.
func (a *API) setUser(r *request) error {
	ctx, name := r.Context(), r.about("accessKey")
	asked, err := readSealed[userRequest](r)
	if err != nil {
		return err
	} else if asked.Secret == "" {
		return common.Invalid.Errorf("the secret key is empty")
	}
	user, err := a.Keys.User(ctx, name)
	isNew := errors.Is(err, common.NotFound)
	if err != nil && !isNew {
		return err
	}
	change := auth.UserChange{Secret: asked.Secret, Attach: splitNames(asked.Policies)}
	if asked.Status != "" && asked.Status != statusOf(user.Disabled) {
		if change.Disabled, err = parseStatus(asked.Status); err != nil {
			return err
		}
	}
	asked.Secret = ""
	if front.NoteChange(r.Exchange, name, asked); !isNew {
		return a.changeUser(r, name, change)
	}
	if err := errors.Join(r.who.NeedAll(ctx, policy.CreateUser), r.who.CheckNewUser(ctx, change)); err != nil {
		return err
	}
	_, err = a.Keys.AddUser(ctx, name, change)
	return absentAs(noPolicy, err)
}

func (a *API) changeUser(r *request, name string, change auth.UserChange) error {
	err := r.who.CheckUserChange(r.Context(), name, change)
	if err == nil {
		_, err = a.Keys.ChangeUser(r.Context(), name, change)
	}
	return err
}

func (a *API) setUserStatus(r *request) error {
	name, status := r.query.Get("accessKey"), r.query.Get("status")
	front.NoteChange(r.Exchange, name, status)
	off, err := parseStatus(status)
	if err != nil {
		return err
	}
	return absentAs(noUser, a.changeUser(r, name, auth.UserChange{Disabled: off}))
}

func (a *API) removeUser(r *request) error {
	return absentAs(noUser, a.Keys.RemoveUser(r.Context(), r.about("accessKey")))
}
