package meta

import (
	"context"
	"slices"

	"doss/common"
)

// StoreKey is the key from which all others of an encrypted store follow.
type StoreKey struct {
	// Wrapped is the key under the operator's master key. Rotating that changes nothing else.
	Wrapped []byte `json:"wrapped"`
	// Generation counts the master keys that the store has had.
	Generation int64 `json:"generation"`
	// Settled is the last generation of which it is known that the disks hold nothing from before it: no plain data,
	// and no journal that an earlier master key opens.
	Settled int64 `json:"settled,omitempty"`
	// Inherited says that the store had content before it had a key. Those blobs still go by their plain SHA-256.
	Inherited bool `json:"inherited,omitempty"`
}

// EncryptionMode says whose key protects a version. The first two values are S3's.
type EncryptionMode string

// The modes.
const (
	StoreEncrypted    EncryptionMode = "AES256"
	NamedEncrypted    EncryptionMode = "aws:kms"
	CustomerEncrypted EncryptionMode = "SSE-C"
)

// Encryption says which key some content is under. The zero value says none.
type Encryption struct {
	Mode EncryptionMode `json:"mode,omitempty"`
	// Key names a NamedKey. Without one, NamedEncrypted is under the store's own key.
	Key string `json:"key,omitempty"`
	// ID is that of the named key, or makes a customer's key into one for this content alone.
	ID []byte `json:"id,omitempty"`
	// Check tells whether a customer's key is the right one.
	Check []byte `json:"check,omitempty"`
}

// IsZero reports whether there is no encryption.
func (e Encryption) IsZero() bool { return e.Mode == "" }

// NamedKey is a key that clients ask for by its name.
type NamedKey struct {
	Name string `json:"name"`
	// ID tells it from an earlier key of that name.
	ID      []byte      `json:"id"`
	Created common.Time `json:"created"`
	// Wrapped is the key under the store's.
	Wrapped []byte `json:"wrapped"`
}

// Table implements Record.
func (NamedKey) Table() Table { return NamedKeys }

// Key implements Record.
func (k NamedKey) Key() string { return k.Name }

// NoNamedKey is the error for a key that the store does not have.
func NoNamedKey(name string) error {
	return common.Invalid.Codef("KMS.NotFoundException", "there is no encryption key named %.140q: see doss kms ls", name)
}

// CheckKey fails if the encryption is under a named key that has been removed. It holds nothing, so whoever removes
// one must be Exclusive.
func (tx *Tx) CheckKey(ctx context.Context, e Encryption) error {
	if e.Key == "" {
		return nil
	}
	key, found, err := Get[NamedKey](ctx, tx.Peek(), e.Key)
	if err == nil && (!found || e.ID != nil && !slices.Equal(key.ID, e.ID)) {
		return NoNamedKey(e.Key)
	}
	return err
}

const keyTallies = "key/"

// CountKeys returns, for each named key, the versions and unfinished uploads under it as Versions, and their VersionBytes.
// It falls short until Backfill is done.
func CountKeys(ctx context.Context, r Reader) (map[string]Counts, error) {
	counts := map[string]Counts{}
	for t, err := range Each[Tally](ctx, r, Prefix(keyTallies)) {
		if err != nil {
			return nil, err
		}
		counts[t.NamedKey] = counts[t.NamedKey].plus(t.Counts, 1)
	}
	return counts, nil
}

// ForgetKeyCounts deletes a named key's tallies, which must add up to nothing.
func ForgetKeyCounts(ctx context.Context, tx *Tx, name string) error {
	tallies, err := Scan[Tally](ctx, tx, Prefix(keyTallies+name+"/"), tallySlots)
	for _, t := range tallies {
		tx.Delete(t)
	}
	return err
}
