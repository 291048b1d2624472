package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"
	"unicode/utf8"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

const (
	maxNote   = 256
	maxSecret = 128
)

// NewKey describes a key to add. Credentials that are left empty are generated. meta.AccessKey has the meaning of the rest.
type NewKey struct {
	Credentials
	Label, Note, User string
	Grants            []meta.Grant
	Policies          []string
	Policy            string
	Expires           common.Time
	Disabled          bool
	// Replace lets it take the place of a stored key, in one commit.
	Replace bool
}

func checkName(what, name string) error {
	if !common.ValidKeyID(name) {
		return common.Invalid.Errorf("%.140q is not %s: use up to %d letters, digits and any of ._@+-", name, what, common.MaxKeyID)
	}
	return nil
}

func checkSecret(secret common.Secret) error {
	if len(secret) < common.MinSecret || len(secret) > maxSecret {
		return common.Invalid.Errorf("the secret key must have %d to %d characters", common.MinSecret, maxSecret)
	}
	return nil
}

func checkNote(note string) error {
	if len(note) > maxNote || !utf8.ValidString(note) {
		return common.Invalid.Errorf("the note must be at most %d bytes of UTF-8", maxNote)
	}
	return nil
}

func (n NewKey) check() (err error) {
	switch {
	case n.User == "" && len(n.Grants) == 0 && len(n.Policies) == 0 && n.Policy == "":
		err = common.Invalid.Errorf("the key has 0 grants, and no user or policy: say what it may do")
	case n.Expires != 0 && n.Expires <= common.Now():
		err = common.Invalid.Errorf("the key's expiry, %s, has passed", n.Expires.Std().Format(time.RFC3339))
	case n.Policy != "":
		_, err = policy.Parse([]byte(n.Policy), "")
	}
	return cmp.Or(checkName("an access key", n.Key), checkSecret(n.Secret), checkNote(n.Label), checkNote(n.Note), checkGrants(n.Grants), err)
}

// update commits a change, which holds here at once and on other apiServers within a second.
func (k *Keyring) update(ctx context.Context, change func(*meta.Tx) error) error {
	defer k.changes.Add(1)
	return meta.Update(ctx, k.store, change)
}

// get fails with NotFound if there is no such record. what names its kind.
func get[R meta.Record](ctx context.Context, r meta.Getter, what, name string) (record R, err error) {
	found := false
	if common.ValidKeyID(name) {
		record, found, err = meta.Get[R](ctx, r, name)
	}
	if err == nil && !found {
		err = common.NotFound.Errorf("there is no %s %.140q", what, name)
	}
	return record, err
}

// checkFree refuses the name of a key or a user, which share their names.
func (k *Keyring) checkFree(ctx context.Context, tx *meta.Tx, name string) error {
	_, isKey, keyErr := meta.Get[meta.AccessKey](ctx, tx, name)
	_, isUser, err := meta.Get[meta.User](ctx, tx, name)
	switch {
	case isUser:
		return common.Conflict.Errorf("the user %s exists: remove it first, or choose another name", name)
	case isKey || name == k.root.who.Key:
		return common.Conflict.Errorf("the key %s exists: remove it first, or choose another name", name)
	}
	return cmp.Or(keyErr, err)
}

// Add stores a key, and returns it with its secret.
func (k *Keyring) Add(ctx context.Context, n NewKey) (meta.AccessKey, common.Secret, error) {
	n.Key, n.Secret = cmp.Or(n.Key, rand.Text()[:20]), cmp.Or(n.Secret, common.NewSecret())
	if err := n.check(); err != nil {
		return meta.AccessKey{}, "", err
	}
	key := meta.AccessKey{
		ID: n.Key, Label: n.Label, Note: n.Note, Created: common.Now(), Secret: keySealer(k.secret).Seal([]byte(n.Secret), n.Key),
		User: n.User, Grants: n.Grants, Policies: edited(nil, n.Policies, nil), Policy: n.Policy, Expires: n.Expires, Disabled: n.Disabled,
	}
	return key, n.Secret, k.update(ctx, func(tx *meta.Tx) (err error) {
		if key.User != "" {
			_, err = get[meta.User](ctx, tx, "user", key.User)
		}
		taken := k.checkFree(ctx, tx, key.ID)
		if n.Replace && errors.Is(taken, common.Conflict) {
			_, taken = k.getKey(ctx, tx, KeyRef{ID: key.ID}) // which refuses the root key and a user
		}
		err = cmp.Or(err, taken, checkAttachable(ctx, tx, key.Policies))
		tx.Put(key)
		return err
	})
}

// List returns the stored keys, which neither the root key nor the users' own secrets are among.
func (k *Keyring) List(ctx context.Context) ([]meta.AccessKey, error) {
	keys, err := meta.All[meta.AccessKey](ctx, k.store, meta.Range{})
	return slices.DeleteFunc(keys, func(key meta.AccessKey) bool { return key.ID == key.User }), err
}

// KeyRef names a stored key.
type KeyRef struct {
	ID string
	// Owner, unless empty, is the user that it must belong to.
	Owner string
}

// Key returns a stored key.
func (k *Keyring) Key(ctx context.Context, ref KeyRef) (meta.AccessKey, error) {
	return k.getKey(ctx, k.store, ref)
}

func (k *Keyring) getKey(ctx context.Context, r meta.Getter, ref KeyRef) (meta.AccessKey, error) {
	key, err := get[meta.AccessKey](ctx, r, "key", ref.ID)
	switch {
	case ref.Owner != "" && key.User != ref.Owner && (err == nil || errors.Is(err, common.NotFound)):
		err = common.Denied.Errorf("%.140q is not a key of the user %s", ref.ID, ref.Owner)
	case ref.ID == k.RootKey():
		err = common.Conflict.Errorf("the root key is a setting: change DOSS_ACCESS_KEY and DOSS_SECRET_KEY, and restart")
	case err == nil && key.ID == key.User:
		err = common.Conflict.Errorf("%s is a user: see doss user", key.ID)
	}
	return key, err
}

// RootKey is the root key's name.
func (k *Keyring) RootKey() string { return k.root.who.Key }

// Revoke deletes a key.
func (k *Keyring) Revoke(ctx context.Context, ref KeyRef) error {
	return k.update(ctx, func(tx *meta.Tx) error {
		key, err := k.getKey(ctx, tx, ref)
		if err == nil {
			tx.Delete(key)
		}
		return err
	})
}

// KeyChange changes what it has, and leaves the rest.
type KeyChange struct {
	Secret              common.Secret
	Label, Note, Policy *string
	Expires             *common.Time
	Disabled            *bool
}

// ChangeKey changes a stored key.
func (k *Keyring) ChangeKey(ctx context.Context, ref KeyRef, change KeyChange) (key meta.AccessKey, err error) {
	if change.Policy != nil && *change.Policy != "" {
		if _, err := policy.Parse([]byte(*change.Policy), ""); err != nil {
			return key, err
		}
	}
	err = k.update(ctx, func(tx *meta.Tx) (err error) {
		if key, err = k.getKey(ctx, tx, ref); err != nil {
			return err
		}
		key.Label, key.Note, key.Policy = *cmp.Or(change.Label, &key.Label), *cmp.Or(change.Note, &key.Note), *cmp.Or(change.Policy, &key.Policy)
		key.Expires, key.Disabled = *cmp.Or(change.Expires, &key.Expires), *cmp.Or(change.Disabled, &key.Disabled)
		if change.Secret != "" {
			key.Secret, err = keySealer(k.secret).Seal([]byte(change.Secret), key.ID), checkSecret(change.Secret)
		}
		tx.Put(key)
		return cmp.Or(err, checkNote(key.Label), checkNote(key.Note))
	})
	return key, err
}
