package auth

import (
	"cmp"
	"context"
	"slices"

	"doss/common"
	"doss/meta"
)

// maxGroups is the most groups that one user may be in.
const maxGroups = 50

// UserChange changes what it has, and leaves the rest.
type UserChange struct {
	Secret   common.Secret
	Note     *string
	Disabled *bool
	// Attach and Detach are policies, and Join and Leave groups.
	Attach, Detach, Join, Leave []string
}

// edited returns a sorted set of names.
func edited(names, add, remove []string) []string {
	names = slices.DeleteFunc(slices.Concat(names, add), func(name string) bool { return slices.Contains(remove, name) })
	slices.Sort(names)
	return slices.Compact(names)
}

// checkHas refuses to take away what is not there, since a misspelt name would leave the right in place.
func checkHas(format, holder string, names, remove []string) error {
	for _, name := range remove {
		if !slices.Contains(names, name) {
			return common.NotFound.Errorf(format+", so nothing was changed", holder, name)
		}
	}
	return nil
}

// Users returns every user, in the order of their names.
func (k *Keyring) Users(ctx context.Context) ([]meta.User, error) {
	return meta.All[meta.User](ctx, k.store, meta.Range{})
}

// User returns one.
func (k *Keyring) User(ctx context.Context, name string) (meta.User, error) {
	return get[meta.User](ctx, k.store, "user", name)
}

// AddUser stores a user, whose name is also an access key. The change must have a secret.
func (k *Keyring) AddUser(ctx context.Context, name string, change UserChange) (user meta.User, err error) {
	if err := cmp.Or(checkName("a user's name", name), checkSecret(change.Secret)); err != nil {
		return user, err
	}
	err = k.update(ctx, func(tx *meta.Tx) error {
		if err := k.checkFree(ctx, tx, name); err != nil {
			return err
		}
		user = meta.User{Name: name, Created: common.Now()}
		return k.applyToUser(ctx, tx, &user, change)
	})
	return user, err
}

// ChangeUser changes one that exists. A new secret ends the sessions and links of the old one, and leaves the user's keys.
func (k *Keyring) ChangeUser(ctx context.Context, name string, change UserChange) (user meta.User, err error) {
	err = k.update(ctx, func(tx *meta.Tx) (err error) {
		if user, err = get[meta.User](ctx, tx, "user", name); err != nil {
			return err
		}
		return k.applyToUser(ctx, tx, &user, change)
	})
	return user, err
}

func (k *Keyring) applyToUser(ctx context.Context, tx *meta.Tx, user *meta.User, change UserChange) error {
	err := cmp.Or(checkHas("the user %s has no policy %.140q", user.Name, user.Policies, change.Detach),
		checkHas("the user %s is not in the group %.140q", user.Name, user.Groups, change.Leave))
	user.Note, user.Disabled = *cmp.Or(change.Note, &user.Note), *cmp.Or(change.Disabled, &user.Disabled)
	user.Policies, user.Groups = edited(user.Policies, change.Attach, change.Detach), edited(user.Groups, change.Join, change.Leave)
	if len(user.Groups) > maxGroups {
		return common.Invalid.Errorf("the user %s would be in %d groups: the limit is %d", user.Name, len(user.Groups), maxGroups)
	}
	if err = cmp.Or(err, checkNote(user.Note), checkAttachable(ctx, tx, user.Policies)); err != nil {
		return err
	}
	for _, name := range user.Groups {
		if _, err := get[meta.Group](ctx, tx, "group", name); err != nil {
			return err
		}
	}
	if tx.Put(*user); change.Secret == "" {
		return nil
	}
	tx.Put(meta.AccessKey{ID: user.Name, User: user.Name, Created: common.Now(), Secret: keySealer(k.secret).Seal([]byte(change.Secret), user.Name)})
	return checkSecret(change.Secret)
}

// RemoveUser deletes a user and its keys.
func (k *Keyring) RemoveUser(ctx context.Context, name string) error {
	return k.update(ctx, func(tx *meta.Tx) error {
		user, err := get[meta.User](ctx, tx, "user", name)
		if err != nil {
			return err
		}
		// A key that is being added holds its user, so it cannot slip past.
		keys, err := meta.All[meta.AccessKey](ctx, tx, meta.Range{})
		for _, key := range keys {
			if key.User == name {
				tx.Delete(key)
			}
		}
		tx.Delete(user)
		return err
	})
}
