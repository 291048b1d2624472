package auth

import (
	"context"
	"crypto/rand"
	"unicode/utf8"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

const (
	maxGrants = 100
	maxNote   = 256
	maxSecret = 128
)

// NewKey describes a key to add. Credentials that are left empty are generated.
type NewKey struct {
	Credentials
	Note   string
	Grants []meta.Grant
}

func (n NewKey) check() error {
	switch {
	case !common.ValidKeyID(n.Key):
		return common.Invalid.Errorf("%.140q is not an access key: use up to %d letters, digits and any of ._@+-", n.Key, common.MaxKeyID)
	case len(n.Secret) < common.MinSecret || len(n.Secret) > maxSecret:
		return common.Invalid.Errorf("the secret key must have %d to %d characters", common.MinSecret, maxSecret)
	case len(n.Note) > maxNote || !utf8.ValidString(n.Note):
		return common.Invalid.Errorf("the note must be at most %d bytes of UTF-8", maxNote)
	case len(n.Grants) == 0 || len(n.Grants) > maxGrants:
		return common.Invalid.Errorf("the key has %d grants: give 1 to %d", len(n.Grants), maxGrants)
	}
	for _, g := range n.Grants {
		if rank(g.Right) < 0 {
			return common.Invalid.Errorf("%.20q is not a right: use read, write or admin", g.Right)
		}
		if err := objects.CheckBucketName(g.Bucket); err != nil && g.Bucket != AllBuckets {
			return err
		}
		if err := common.CheckPrefix(g.Prefix); err != nil {
			return err
		}
	}
	return nil
}

// Add stores a key, and returns it with its secret.
func (k *Keyring) Add(ctx context.Context, n NewKey) (meta.AccessKey, common.Secret, error) {
	if n.Key == "" {
		n.Key = rand.Text()[:20]
	}
	if n.Secret == "" {
		n.Secret = common.NewSecret()
	}
	if err := n.check(); err != nil {
		return meta.AccessKey{}, "", err
	}
	key := meta.AccessKey{ID: n.Key, Note: n.Note, Created: common.Now(), Secret: keySealer(k.secret).Seal([]byte(n.Secret), n.Key), Grants: n.Grants}
	return key, n.Secret, meta.Modify(ctx, k.store, key.ID, func(stored *meta.AccessKey, found bool) (bool, error) {
		if found || key.ID == k.root.Key {
			return false, common.Conflict.Errorf("the key %s exists: remove it first, or choose another name", key.ID)
		}
		*stored = key
		return true, nil
	})
}

// List returns the stored keys, which the root key is not among.
func (k *Keyring) List(ctx context.Context) ([]meta.AccessKey, error) {
	return meta.All[meta.AccessKey](ctx, k.store, meta.Range{})
}

// Revoke deletes a key. It stops working here at once, and on other apiServers within a second.
func (k *Keyring) Revoke(ctx context.Context, id string) error {
	if id == k.root.Key {
		return common.Conflict.Errorf("the root key is a setting: change DOSS_ACCESS_KEY and DOSS_SECRET_KEY, and restart")
	}
	absent := common.NotFound.Errorf("there is no key %.140q", id)
	if !common.ValidKeyID(id) {
		return absent
	}
	defer k.keys.Forget(id)
	return meta.Update(ctx, k.store, func(tx *meta.Tx) error {
		key, found, err := meta.Get[meta.AccessKey](ctx, tx, id)
		if err == nil && !found {
			return absent
		}
		tx.Delete(key)
		return err
	})
}
