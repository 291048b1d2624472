package meta

import (
	"context"
	"crypto/hmac"
	"errors"

	"doss/common"
)

// ClusterKey is the key of the one Cluster record.
const ClusterKey = "cluster"

// Cluster is the store's identity. Every disk and shard file carries its ID.
type Cluster struct {
	ID      common.ID   `json:"id"`
	Created common.Time `json:"created"`
	// SecretCheck is derived from the cluster secret, so that a server with another one can say so.
	SecretCheck []byte `json:"secretCheck"`
	// StoreKey is nil until the store is encrypted, which cannot be undone.
	StoreKey *StoreKey `json:"storeKey,omitempty"`
	// Restoring is set until a recovery or import has finished. No server starts meanwhile.
	Restoring bool `json:"restoring,omitempty"`
}

// Table implements Record.
func (Cluster) Table() Table { return Clusters }

// Key implements Record.
func (Cluster) Key() string { return ClusterKey }

// ErrRestoring is in the chain of Join's error for a store that is being filled, or was left half full.
var ErrRestoring = errors.New("a recovery or import into the metadata store did not finish")

const secretCheck = "secret check"

// Has reports whether secret is the cluster's.
func (c Cluster) Has(secret common.Secret) bool {
	return hmac.Equal(c.SecretCheck, secret.Derive(secretCheck))
}

// SetSecret makes secret the cluster's.
func (c *Cluster) SetSecret(secret common.Secret) { c.SecretCheck = secret.Derive(secretCheck) }

// Join returns the cluster that a server with this secret belongs to. If the store is empty it founds one, or, without
// mayFound, fails with NotFound.
func Join(ctx context.Context, store Committer, secret common.Secret, mayFound bool) (cluster Cluster, err error) {
	err = Update(ctx, store, func(tx *Tx) (err error) {
		var found bool
		switch cluster, found, err = Get[Cluster](ctx, tx, ClusterKey); {
		case err != nil:
		case !found && !mayFound:
			err = common.NotFound.Errorf("the metadata store is empty")
		case !found:
			cluster = Cluster{ID: common.NewID(), Created: common.Now()}
			cluster.SetSecret(secret)
			tx.Put(cluster)
			_, err = tx.Backfill(ctx)
		case cluster.Restoring:
			err = common.Conflict.Errorf("%w: run it again", ErrRestoring)
		case !cluster.Has(secret):
			err = common.Conflict.Errorf("the metadata store belongs to cluster %s, which has another cluster secret: check the store's location and DOSS_CLUSTER_SECRET, or, if that is lost, see doss meta rekey", cluster.ID)
		}
		return err
	})
	return cluster, err
}
