package kms

import (
	"cmp"
	"context"
	"strings"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

func checkName(name string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
	if name == "" || len(name) > common.MaxKeyID || strings.Trim(name, allowed) != "" || strings.Trim(name, ".-") == "" {
		return common.Invalid.Errorf("%.140q is not a name for an encryption key: use 1 to %d letters, digits and any of ._-", name, common.MaxKeyID)
	}
	return nil
}

// Add creates a named key.
func (k *Keys) Add(ctx context.Context, name string) (meta.NamedKey, error) {
	if err := cmp.Or(k.needKey(), checkName(name)); err != nil {
		return meta.NamedKey{}, err
	}
	key := meta.NamedKey{Name: name, ID: crypt.NewSalt(), Created: common.Now(), Wrapped: k.key.Wrap(crypt.NewKey())}
	return key, meta.Update(ctx, k.store, func(tx *meta.Tx) error {
		_, found, err := meta.Get[meta.NamedKey](ctx, tx, name)
		others, scanErr := tx.Scan(ctx, meta.NamedKeys, meta.Range{}, common.MaxNamedKeys)
		if found {
			return common.Conflict.Errorf("there is an encryption key named %s already, and it was left as it is", name)
		} else if len(others) == common.MaxNamedKeys {
			return common.TooLarge.Errorf("the store has %d encryption keys, which is the limit", len(others))
		}
		tx.Put(key)
		return cmp.Or(err, scanErr)
	})
}

// Use is a named key, with what is under it as meta.CountKeys has that.
type Use struct {
	meta.NamedKey
	Counts meta.Counts
}

// List returns the named keys in the order of their names.
func (k *Keys) List(ctx context.Context) ([]Use, error) {
	keys, err := meta.All[meta.NamedKey](ctx, k.store, meta.Range{})
	counts, countErr := meta.CountKeys(ctx, k.store)
	uses := make([]Use, len(keys))
	for i, key := range keys {
		uses[i] = Use{key, counts[key.Name]}
	}
	return uses, cmp.Or(err, countErr)
}

// Remove deletes a named key that nothing is under. Removing any other would be a way to lose a version, even a locked one.
func (k *Keys) Remove(ctx context.Context, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	defer k.named.Forget(name)
	return meta.Update(ctx, k.store, func(tx *meta.Tx) error {
		key, found, err := meta.Get[meta.NamedKey](ctx, tx, name)
		if err == nil && !found {
			return common.NotFound.Errorf("there is no encryption key named %s", name)
		}
		tx.Delete(key)
		return cmp.Or(err, tx.Exclusive(ctx), checkUnused(ctx, tx, name), meta.ForgetKeyCounts(ctx, tx, name))
	})
}

func checkUnused(ctx context.Context, tx *meta.Tx, name string) error {
	counted, err := meta.Backfilled(ctx, tx.Peek())
	if err == nil && !counted {
		return common.Unavailable.Errorf("the store is still being counted after an upgrade, and a key can be removed once that is done: see doss status")
	}
	counts, countErr := meta.CountKeys(ctx, tx)
	buckets, bucketsErr := meta.All[meta.Bucket](ctx, tx, meta.Range{})
	if n := counts[name].Versions; n > 0 {
		return common.Conflict.Errorf("the key %s stays, since versions or unfinished uploads are encrypted with it (%d): remove those first, old versions and the trash too", name, n)
	}
	for _, bucket := range buckets {
		if bucket.Encryption.Key == name {
			return common.Conflict.Errorf("the key %s stays, since it is the default of the bucket %s: change that first", name, bucket.Name)
		}
	}
	return cmp.Or(err, countErr, bucketsErr)
}

// CheckDefault refuses an encryption that a bucket cannot have as its default. The transaction then holds the named key.
func (k *Keys) CheckDefault(ctx context.Context, tx *meta.Tx, e meta.Encryption) error {
	switch {
	case e.IsZero() && e.Key == "":
		return nil
	case e.Mode != meta.StoreEncrypted && e.Mode != meta.NamedEncrypted:
		return common.Invalid.Errorf("%.40q is not a default encryption: use %s or %s", e.Mode, meta.StoreEncrypted, meta.NamedEncrypted)
	case e.Key != "" && e.Mode != meta.NamedEncrypted:
		return common.Invalid.Codef("InvalidArgument", "only %s takes the name of a key", meta.NamedEncrypted)
	case e.Key == "" || k.key == nil:
		return k.needKey()
	case checkName(e.Key) != nil:
		return meta.NoNamedKey(e.Key)
	}
	_, found, err := meta.Get[meta.NamedKey](ctx, tx, e.Key)
	if err == nil && !found {
		return meta.NoNamedKey(e.Key)
	}
	return err
}
