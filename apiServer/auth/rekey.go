package auth

import (
	"context"

	"doss/common"
	"doss/meta"
)

// Rekey makes secret the cluster's, and encrypts the stored keys again with the help of old, the one before it.
// A key that cannot be decrypted, as none can without old, is deleted, which drop must allow.
func Rekey(ctx context.Context, store meta.Committer, old, secret common.Secret, drop bool) (kept, dropped int, err error) {
	err = meta.Update(ctx, store, func(tx *meta.Tx) error {
		cluster, found, err := meta.Get[meta.Cluster](ctx, tx, meta.ClusterKey)
		if err != nil {
			return err
		}
		stored, err := meta.All[meta.AccessKey](ctx, tx, meta.Range{})
		switch {
		case err != nil:
			return err
		case !found:
			return common.NotFound.Errorf("the metadata store is empty")
		case cluster.Has(secret):
			return common.Conflict.Errorf("that is the cluster secret already: nothing was changed")
		case old != "" && !cluster.Has(old):
			return common.Invalid.Errorf("the old secret is not this cluster's: nothing was changed")
		case old == "" && len(stored) > 0 && !drop:
			return common.Conflict.Errorf("%d access keys are encrypted under the old secret: give it in DOSS_OLD_CLUSTER_SECRET or, if it is lost, delete them with --drop-keys", len(stored))
		}
		kept, dropped = 0, 0
		for _, key := range stored {
			switch plain, ok := keySealer(old).Open(key.Secret, key.ID); {
			case ok:
				key.Secret = keySealer(secret).Seal(plain, key.ID)
				tx.Put(key)
				kept++
			case drop:
				tx.Delete(key)
				dropped++
			default:
				return common.Corrupt.Errorf("the key %s is damaged, so nothing was changed: --drop-keys deletes such keys and keeps the rest", key.ID)
			}
		}
		cluster.SetSecret(secret)
		tx.Put(cluster)
		return nil
	})
	return kept, dropped, err
}
