package admin

import (
	"cmp"
	"context"
	"slices"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/common"
	"doss/utils/lists"
)

// attachment names policies, and the user or the group that they are for.
type attachment struct {
	Policies []string `json:"policies"`
	User     string   `json:"user,omitempty"`
	Group    string   `json:"group,omitempty"`
}

type attachmentResult struct {
	Attached []string  `json:"policiesAttached,omitempty"`
	Detached []string  `json:"policiesDetached,omitempty"`
	Updated  time.Time `json:"updatedAt"`
}

// attached returns the policies that the user or group has now.
func (a *API) attached(ctx context.Context, to attachment) ([]string, error) {
	switch {
	case (to.User == "") == (to.Group == ""):
		return nil, common.Invalid.Errorf("name either a user or a group")
	case to.User != "":
		user, err := a.Keys.User(ctx, to.User)
		return user.Policies, absentAs(noUser, err)
	}
	group, err := a.Keys.Group(ctx, to.Group)
	return group.Policies, absentAs(noGroup, err)
}

func (a *API) apply(r *request, to attachment, change attachmentResult) (err error) {
	if front.NoteChange(r.Exchange, cmp.Or(to.User, to.Group), change); to.User != "" {
		_, err = a.Keys.ChangeUser(r.Context(), to.User, auth.UserChange{Attach: change.Attached, Detach: change.Detached})
	} else {
		_, err = a.Keys.ChangeGroup(r.Context(), to.Group, auth.GroupChange{Attach: change.Attached, Detach: change.Detached})
	}
	return absentAs(noPolicy, err)
}

// setPolicies is the older form, which replaces them all.
func (a *API) setPolicies(r *request) error {
	to := attachment{Policies: splitNames(r.query.Get("policyName")), User: r.query.Get("userOrGroup")}
	if r.query.Get("isGroup") == "true" {
		to.User, to.Group = "", to.User
	}
	has, err := a.attached(r.Context(), to)
	if err != nil {
		return err
	}
	return a.apply(r, to, attachmentResult{Attached: to.Policies, Detached: lists.Without(has, to.Policies), Updated: time.Now()})
}

func (a *API) attach(r *request) error {
	return a.changeAttachment(r, func(named, has []string) attachmentResult {
		return attachmentResult{Attached: lists.Without(named, has)}
	})
}

func (a *API) detach(r *request) error {
	return a.changeAttachment(r, func(named, has []string) attachmentResult {
		return attachmentResult{Detached: lists.Without(named, lists.Without(named, has))}
	})
}

func (a *API) changeAttachment(r *request, plan func(named, has []string) attachmentResult) error {
	to, err := readSealed[attachment](r)
	if err != nil {
		return err
	}
	has, err := a.attached(r.Context(), to)
	if err != nil {
		return err
	}
	change := plan(to.Policies, has)
	if change.Updated = time.Now(); len(change.Attached)+len(change.Detached) == 0 {
		return common.Invalid.Codef(alreadyApplied, "that change is already in effect, so nothing was done")
	}
	if err := a.apply(r, to, change); err != nil {
		return err
	}
	return replySealed(r, change)
}

type policyHolders struct {
	Policy string   `json:"policy"`
	Users  []string `json:"users"`
	Groups []string `json:"groups"`
}

type userAttachment struct {
	attachment
	Groups []attachment `json:"memberOfMappings,omitempty"`
}

type attachments struct {
	Time     time.Time        `json:"timestamp"`
	Users    []userAttachment `json:"userMappings,omitempty"`
	Groups   []attachment     `json:"groupMappings,omitempty"`
	Policies []policyHolders  `json:"policyMappings,omitempty"`
}

// listAttachments answers for the users, groups and policies that the query names, or else for every policy.
func (a *API) listAttachments(r *request) error {
	users, usersErr := a.Keys.Users(r.Context())
	groups, groupsErr := a.Keys.Groups(r.Context())
	policies, err := a.Keys.Policies(r.Context())
	if err = cmp.Or(usersErr, groupsErr, err); err != nil {
		return err
	}
	body, ofGroup := attachments{Time: time.Now()}, map[string]attachment{}
	usersOf, groupsOf := map[string][]string{}, map[string][]string{}
	for _, g := range groups {
		for _, name := range g.Policies {
			groupsOf[name] = append(groupsOf[name], g.Name)
		}
		if ofGroup[g.Name] = (attachment{Group: g.Name, Policies: g.Policies}); slices.Contains(r.query["group"], g.Name) {
			body.Groups = append(body.Groups, ofGroup[g.Name])
		}
	}
	for _, u := range users {
		for _, name := range u.Policies {
			usersOf[name] = append(usersOf[name], u.Name)
		}
		if slices.Contains(r.query["user"], u.Name) {
			entry := userAttachment{attachment: attachment{User: u.Name, Policies: u.Policies}}
			for _, name := range u.Groups {
				entry.Groups = append(entry.Groups, ofGroup[name])
			}
			body.Users = append(body.Users, entry)
		}
	}
	all := !r.query.Has("user") && !r.query.Has("group") && !r.query.Has("policy")
	for _, p := range policies {
		if (all || slices.Contains(r.query["policy"], p.Name)) && len(usersOf[p.Name])+len(groupsOf[p.Name]) > 0 {
			body.Policies = append(body.Policies, policyHolders{p.Name, usersOf[p.Name], groupsOf[p.Name]})
		}
	}
	return replySealed(r, body)
}
