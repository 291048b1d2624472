package access

import (
	"context"
	"slices"

	"doss/apiServer/auth"
	"doss/apiServer/policy"
	"doss/common"
)

// NeedAll asks for actions on the store.
func (c *Caller) NeedAll(ctx context.Context, actions ...policy.Action) error {
	for _, action := range actions {
		if err := c.Need(ctx, Question{Action: action}); err != nil {
			return err
		}
	}
	return nil
}

// NeedAny lets in whoever may take one of some actions on the store. Its caller then checks those that the request needs.
func (c *Caller) NeedAny(ctx context.Context, actions ...policy.Action) error {
	if slices.ContainsFunc(actions, c.May) {
		return nil
	}
	return c.NeedAll(ctx, actions[0])
}

// Is reports whether the caller has shown that user's own secret.
func (c *Caller) Is(user string) bool { return c.IsUser() && c.User == user }

// NeedOrSelf also lets in a user who has shown its own secret, unless a Deny forbids the action. KeyRef keeps it to what is its own.
func (c *Caller) NeedOrSelf(ctx context.Context, action policy.Action) error {
	if c.IsUser() {
		return c.Unless(action)
	}
	return c.NeedAll(ctx, action)
}

// KeyRef keeps a user who lacks the action to its own keys.
func (c *Caller) KeyRef(action policy.Action, id string) auth.KeyRef {
	if c.May(action) {
		return auth.KeyRef{ID: id}
	}
	return auth.KeyRef{ID: id, Owner: c.Key}
}

// needs collects the actions that the parts of a change take.
type needs []policy.Action

func (n *needs) when(given bool, actions ...policy.Action) {
	if given {
		*n = append(*n, actions...)
	}
}

func changesNothing() error { return common.Invalid.Errorf("the request changes nothing") }

// CheckSeeUser lets a user see itself.
func (c *Caller) CheckSeeUser(ctx context.Context, name string) error {
	if c.Is(name) {
		return c.Unless(policy.GetUser)
	}
	return c.NeedAll(ctx, policy.GetUser)
}

// CheckNewUser asks for what a new user's policies and groups take, beyond the right to create one.
func (c *Caller) CheckNewUser(ctx context.Context, change auth.UserChange) error {
	var n needs
	n.when(len(change.Attach) > 0, policy.AttachPolicy)
	n.when(len(change.Join) > 0, policy.AddToGroup)
	return c.NeedAll(ctx, n...)
}

// CheckUserChange asks for the action of each part. A user may change its own secret.
func (c *Caller) CheckUserChange(ctx context.Context, name string, change auth.UserChange) error {
	var n needs
	// Whoever sets another's secret can act as that user.
	n.when(change.Secret != "" && !c.Is(name), policy.CreateUser, policy.AttachPolicy)
	n.when(change.Note != nil, policy.CreateUser)
	n.when(change.Disabled != nil && *change.Disabled, policy.DisableUser)
	n.when(change.Disabled != nil && !*change.Disabled, policy.EnableUser)
	n.when(len(change.Attach)+len(change.Detach) > 0, policy.AttachPolicy)
	n.when(len(change.Join) > 0, policy.AddToGroup)
	n.when(len(change.Leave) > 0, policy.RemoveFromGroup)
	switch err := c.NeedAll(ctx, n...); {
	case err != nil:
		return err
	case change.Secret != "":
		return c.Unless(policy.CreateUser)
	case len(n) == 0:
		return changesNothing()
	}
	return nil
}

// CheckGroupChange asks for the action of each part.
func (c *Caller) CheckGroupChange(ctx context.Context, change auth.GroupChange) error {
	var n needs
	n.when(change.Disabled != nil && *change.Disabled, policy.DisableGroup)
	n.when(change.Disabled != nil && !*change.Disabled, policy.EnableGroup)
	n.when(len(change.Attach)+len(change.Detach) > 0, policy.AttachPolicy)
	n.when(len(change.Add) > 0, policy.AddToGroup)
	n.when(len(change.Remove) > 0, policy.RemoveFromGroup)
	if len(n) == 0 {
		return changesNothing()
	}
	return c.NeedAll(ctx, n...)
}

// CheckNewKey follows NeedOrSelf. A key that is not of the caller's own user may have rights that the caller lacks, so
// making it takes the right to give rights.
func (c *Caller) CheckNewKey(ctx context.Context, n auth.NewKey) error {
	if n.User == "" || n.User != c.User {
		return c.NeedAll(ctx, policy.CreateKey, policy.AttachPolicy)
	} else if n.Key != "" && !c.May(policy.CreateKey) {
		return common.Denied.Errorf("only an administrator may choose a key's name, which a policy or a future user may go by: leave it out")
	}
	return nil
}

// CheckKeyChange follows NeedOrSelf. owner is the key's user. Another's key must not be taken over, widened or prolonged
// by whoever could not have made it.
func (c *Caller) CheckKeyChange(ctx context.Context, owner string, change auth.KeyChange) error {
	if c.Is(owner) || change.Secret == "" && change.Policy == nil && change.Expires == nil {
		return nil
	}
	return c.NeedAll(ctx, policy.AttachPolicy)
}
