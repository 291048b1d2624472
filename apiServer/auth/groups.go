package auth

import (
	"cmp"
	"context"
	"slices"

	"doss/common"
	"doss/meta"
)

// maxMembersChanged is the most users that one change may add to a group or take from it.
const maxMembersChanged = 1000

// GroupChange changes what it has, and leaves the rest.
type GroupChange struct {
	Disabled *bool
	// Attach and Detach are policies, and Add and Remove users.
	Attach, Detach, Add, Remove []string
}

// Groups returns every group, in the order of their names.
func (k *Keyring) Groups(ctx context.Context) ([]meta.Group, error) {
	return meta.All[meta.Group](ctx, k.store, meta.Range{})
}

// Group returns one.
func (k *Keyring) Group(ctx context.Context, name string) (meta.Group, error) {
	return get[meta.Group](ctx, k.store, "group", name)
}

// Members returns the names of those users that are in a group.
func Members(users []meta.User, group string) (members []string) {
	for _, user := range users {
		if slices.Contains(user.Groups, group) {
			members = append(members, user.Name)
		}
	}
	return members
}

// AddGroup stores a new group.
func (k *Keyring) AddGroup(ctx context.Context, name string, change GroupChange) (group meta.Group, err error) {
	if err := checkName("a group's name", name); err != nil {
		return group, err
	}
	err = k.update(ctx, func(tx *meta.Tx) error {
		if _, found, err := meta.Get[meta.Group](ctx, tx, name); found || err != nil {
			return cmp.Or(err, common.Conflict.Errorf("the group %s exists", name))
		}
		group = meta.Group{Name: name, Created: common.Now()}
		return k.applyToGroup(ctx, tx, &group, change)
	})
	return group, err
}

// ChangeGroup changes one that exists.
func (k *Keyring) ChangeGroup(ctx context.Context, name string, change GroupChange) (group meta.Group, err error) {
	err = k.update(ctx, func(tx *meta.Tx) (err error) {
		if group, err = get[meta.Group](ctx, tx, "group", name); err != nil {
			return err
		}
		return k.applyToGroup(ctx, tx, &group, change)
	})
	return group, err
}

func (k *Keyring) applyToGroup(ctx context.Context, tx *meta.Tx, group *meta.Group, change GroupChange) error {
	if n := len(change.Add) + len(change.Remove); n > maxMembersChanged {
		return common.Invalid.Errorf("the change names %d users: the limit is %d", n, maxMembersChanged)
	}
	err := checkHas("the group %s has no policy %.140q", group.Name, group.Policies, change.Detach)
	group.Disabled, group.Policies = *cmp.Or(change.Disabled, &group.Disabled), edited(group.Policies, change.Attach, change.Detach)
	if err = cmp.Or(err, checkAttachable(ctx, tx, group.Policies)); err != nil {
		return err
	}
	tx.Put(*group)
	for _, name := range edited(change.Add, change.Remove, nil) {
		user, err := get[meta.User](ctx, tx, "user", name)
		membership := UserChange{Join: []string{group.Name}}
		if slices.Contains(change.Remove, name) {
			membership = UserChange{Leave: membership.Join}
		}
		if err == nil {
			err = k.applyToUser(ctx, tx, &user, membership)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// RemoveGroup deletes a group that has no members. Otherwise it would lift their denials unnoticed.
func (k *Keyring) RemoveGroup(ctx context.Context, name string) error {
	return k.update(ctx, func(tx *meta.Tx) error {
		group, err := get[meta.Group](ctx, tx, "group", name)
		if err != nil {
			return err
		}
		users, err := meta.All[meta.User](ctx, tx, meta.Range{})
		if members := Members(users, name); len(members) > 0 {
			return common.Conflict.Errorf("the group %s still has members, such as %s: take them out first", name, members[0])
		}
		tx.Delete(group)
		return err
	})
}
