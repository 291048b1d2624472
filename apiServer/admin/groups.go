package admin

import (
	"errors"
	"strings"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
)

func (a *API) listGroups(r *request) error {
	groups, err := a.Keys.Groups(r.Context())
	if err != nil {
		return err
	}
	names := make([]string, len(groups))
	for i, group := range groups {
		names[i] = group.Name
	}
	return reply(r, names)
}

type groupInfo struct {
	Name     string    `json:"name"`
	Status   string    `json:"status"`
	Members  []string  `json:"members"`
	Policies string    `json:"policy"`
	Updated  time.Time `json:"updatedAt"`
}

func (a *API) getGroup(r *request) error {
	g, err := a.Keys.Group(r.Context(), r.about("group"))
	if err != nil {
		return absentAs(noGroup, err)
	}
	users, err := a.Keys.Users(r.Context())
	if err != nil {
		return err
	}
	return reply(r, groupInfo{g.Name, statusOf(g.Disabled), auth.Members(users, g.Name), strings.Join(g.Policies, ","), g.Created.Std()})
}

type membersRequest struct {
	Group   string   `json:"group"`
	Members []string `json:"members"`
	Remove  bool     `json:"isRemove"`
}

// updateMembers also makes a group, by adding to it, and deletes one, by removing nobody.
func (a *API) updateMembers(r *request) error {
	asked, err := parse[membersRequest](r.body)
	if err != nil {
		return err
	}
	front.NoteChange(r.Exchange, asked.Group, asked)
	ctx, action, change := r.Context(), policy.AddToGroup, auth.GroupChange{Add: asked.Members}
	if asked.Remove {
		action, change = policy.RemoveFromGroup, auth.GroupChange{Remove: asked.Members}
	}
	if err := r.who.NeedAll(ctx, action); err != nil {
		return err
	}
	switch _, err = a.Keys.Group(ctx, asked.Group); {
	case errors.Is(err, common.NotFound) && !asked.Remove:
		_, err = a.Keys.AddGroup(ctx, asked.Group, change)
	case err != nil:
		return absentAs(noGroup, err)
	case asked.Remove && len(asked.Members) == 0:
		return a.Keys.RemoveGroup(ctx, asked.Group)
	default:
		_, err = a.Keys.ChangeGroup(ctx, asked.Group, change)
	}
	return absentAs(noUser, err)
}

func (a *API) setGroupStatus(r *request) error {
	name, status := r.query.Get("group"), r.query.Get("status")
	front.NoteChange(r.Exchange, name, status)
	off, err := parseStatus(status)
	change := auth.GroupChange{Disabled: off}
	if err == nil {
		err = r.who.CheckGroupChange(r.Context(), change)
	}
	if err == nil {
		_, err = a.Keys.ChangeGroup(r.Context(), name, change)
	}
	return absentAs(noGroup, err)
}
