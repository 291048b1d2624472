// Package kms keeps a store's encryption keys.
//
//	master key (the operator's) ─wraps─► store key ─gives─► the keys of its content, its digests and its journal
//	                                         └─wraps─► named keys
//
// A customer's key is under none of those, and is never stored.
package kms

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// MasterKeys are the keys that the operator has given. Either may be nil.
type MasterKeys struct {
	// Old is the key that Current is to replace.
	Current, Old *crypt.Key
}

// ErrNoKey is why an encrypted store is not opened without its key.
var ErrNoKey = errors.New("this store is encrypted, and no key was given: set DOSS_ENCRYPTION_KEY to its key. Without that key, nothing can read its data")

// ErrWrongKey is why it is not opened with another.
var ErrWrongKey = errors.New("DOSS_ENCRYPTION_KEY is not the key that this store is encrypted with, and nothing was changed: give that key, " +
	"or to rotate it, give it as DOSS_OLD_ENCRYPTION_KEY beside the new one")

// Unwrap returns the store's key, and whether it took the old master key to open it.
func (m MasterKeys) Unwrap(wrapped []byte) (key crypt.Key, old bool, err error) {
	if m.Current == nil {
		return key, false, ErrNoKey
	}
	key, ok := m.Current.Unwrap(wrapped)
	if !ok && m.Old != nil {
		key, old = m.Old.Unwrap(wrapped)
	}
	if !ok && !old {
		return key, false, ErrWrongKey
	}
	return key, old, nil
}

// Check fails if the store is encrypted under none of the keys. It changes nothing.
func (m MasterKeys) Check(ctx context.Context, store meta.Getter) error {
	cluster, _, err := meta.Get[meta.Cluster](ctx, store, meta.ClusterKey)
	if err == nil && cluster.StoreKey != nil {
		_, _, err = m.Unwrap(cluster.StoreKey.Wrapped)
	}
	return err
}

// Store is what the keys need of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
}

// Keys are those of one store.
type Keys struct {
	store Store
	named *meta.Cache[meta.NamedKey]
	// key is the store's, and nil if it has none. content follows from it.
	key       *crypt.Key
	content   crypt.Key
	inherited bool
	// settled says that all the content from before the key has been encrypted too.
	settled atomic.Bool
}

// Open encrypts a store that is given its first key, and rotates the master key if the store is still under the old one.
// Each of those is one commit of one record.
func Open(ctx context.Context, store Store, masters MasterKeys, log *slog.Logger) (*Keys, error) {
	k := &Keys{store: store, named: meta.NewCache[meta.NamedKey](store, common.MaxNamedKeys, time.Second)}
	if err := masters.Check(ctx, store); err != nil || masters.Current == nil {
		return k, err
	}
	var key crypt.Key
	var record meta.StoreKey
	var changed bool
	decide := func(r meta.Reader) (cluster meta.Cluster, err error) {
		if cluster, _, err = meta.Get[meta.Cluster](ctx, r, meta.ClusterKey); err != nil {
			return cluster, err
		}
		if cluster.StoreKey == nil {
			key, changed = crypt.NewKey(), true
			record, err = firstRecord(ctx, r)
		} else {
			record = *cluster.StoreKey
			key, changed, err = masters.Unwrap(record.Wrapped)
		}
		if changed {
			record.Wrapped, record.Generation = masters.Current.Wrap(key), record.Generation+1
		}
		cluster.StoreKey = &record
		return cluster, err
	}
	// A read first, since a store that takes no commits must still start.
	_, err := decide(store)
	if err == nil && changed {
		err = meta.Update(ctx, store, func(tx *meta.Tx) error {
			cluster, err := decide(tx)
			tx.Put(cluster)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	k.key, k.content, k.inherited = &key, key.Derive("content", nil), record.Inherited
	k.settled.Store(record.Settled > 0)
	switch {
	case changed && record.Generation == 1:
		log.Warn("this store is encrypted from now on: keep a copy of DOSS_ENCRYPTION_KEY away from its disks, because losing that key loses all the data")
	case changed:
		log.Warn("the encryption key has been rotated: keep a copy of the new one, and keep the old one until doss status no longer mentions it")
	}
	return k, nil
}

func firstRecord(ctx context.Context, r meta.Reader) (record meta.StoreKey, err error) {
	counts, err := meta.Count(ctx, r)
	if record.Inherited = counts.ContentBytes+counts.GarbageBytes+counts.ResumeBytes > 0; err != nil {
		return record, err
	}
	chunks, err := r.Scan(ctx, meta.Chunks, meta.Range{}, 1)
	if len(chunks) == 0 && counts == (meta.Counts{}) {
		record.Settled = 1 // nothing has been written yet
	}
	return record, err
}

// Enabled reports whether the store has a key.
func (k *Keys) Enabled() bool { return k.key != nil }

// Current reads the record of the store's key, which is the zero value if it has none. It fails with ErrNoKey once
// another server has encrypted a store for which this one has no key.
func (k *Keys) Current(ctx context.Context) (meta.StoreKey, error) {
	cluster, _, err := meta.Get[meta.Cluster](ctx, k.store, meta.ClusterKey)
	switch {
	case err != nil || cluster.StoreKey == nil:
		return meta.StoreKey{}, err
	case k.key == nil:
		return meta.StoreKey{}, ErrNoKey
	}
	k.settled.Store(cluster.StoreKey.Settled > 0)
	return *cluster.StoreKey, nil
}

// JournalSealer returns the sealer of the journal's entries under a store's key.
func JournalSealer(store crypt.Key) crypt.Sealer { return store.Sealer("journal") }

// Journal is JournalSealer for this store, which must have a key.
func (k *Keys) Journal() crypt.Sealer { return JournalSealer(*k.key) }

func (k *Keys) needKey() error {
	if k.key == nil {
		return common.NotImplemented.Errorf("server-side encryption needs an encryption key, and this store has none, so nothing was done: " +
			"start it with DOSS_ENCRYPTION_KEY, or turn encryption off in the client, as with Ansible's encrypt: false")
	}
	return nil
}
