package wire

import (
	"encoding/json"
	"time"
)

// Grant gives the right "read", "write" or "admin" to the names that start with Prefix, in one bucket or, with "*", in all.
type Grant struct {
	Right  string `json:"right"`
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix,omitempty"`
}

// Key is an access key. Its secret is shown only in the reply that creates it.
// A request to create one may leave out AccessKey and SecretKey to have them generated.
// It may do only what its User, Grants, Policies and Policy all allow, as far as it has them.
type Key struct {
	AccessKey string `json:"accessKey,omitempty"`
	SecretKey string `json:"secretKey,omitempty"`
	// Label is the name that MinIO's tools give a key, beside its note.
	Label   string    `json:"label,omitempty"`
	Note    string    `json:"note,omitempty"`
	Grants  []Grant   `json:"grants"`
	Created time.Time `json:"created,omitzero"`
	User    string    `json:"user,omitempty"`
	// Policies are names, and Policy is a document.
	Policies []string        `json:"policies,omitempty"`
	Policy   json.RawMessage `json:"policy,omitempty"`
	Expires  time.Time       `json:"expires,omitzero"`
	Disabled bool            `json:"disabled,omitempty"`
}

// KeyChange stops a key, or lets it work again.
type KeyChange struct {
	Disabled *bool `json:"disabled,omitempty"`
}

// Bucket is a bucket and the settings that the native API manages.
type Bucket struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	// Versioning is "off", "enabled" or "suspended".
	Versioning string `json:"versioning"`
	// KeepVersions, unless 0, is how many versions of each name maintenance keeps.
	KeepVersions int `json:"keepVersions"`
	// PurgeDeleted has maintenance remove every version of an object that has been deleted for the grace period.
	PurgeDeleted bool `json:"purgeDeleted"`
	// Public says that callers without a key may use some or all of it through S3. It leaves out the ACLs of single objects.
	Public bool `json:"public"`
	// PublicWrite says that they may change it.
	PublicWrite bool `json:"publicWrite,omitempty"`
	// BlockPublic says that nothing in it is public, whatever its policy and ACLs say.
	BlockPublic bool `json:"blockPublic,omitempty"`
	// Quota, unless 0, is the most bytes that it may hold.
	Quota int64 `json:"quota"`
	// Encryption is the default for new versions, and Lock is nil unless object lock is enabled.
	Encryption *Encryption `json:"encryption,omitempty"`
	Lock       *BucketLock `json:"lock,omitempty"`
	// Usage is given in a listing, to a caller who may read the whole bucket, for up to a thousand buckets.
	Usage *BucketUsage `json:"usage,omitempty"`
}

// BucketSettings changes the settings that it has, and leaves the others.
type BucketSettings struct {
	Versioning   *string `json:"versioning,omitempty"`
	KeepVersions *int    `json:"keepVersions,omitempty"`
	PurgeDeleted *bool   `json:"purgeDeleted,omitempty"`
	// Public, if false, also takes the public statements out of the bucket's policy.
	Public *bool `json:"public,omitempty"`
	// BlockPublic sets or removes a public access block with all its four settings.
	BlockPublic *bool `json:"blockPublic,omitempty"`
	// Quota is in bytes, and 0 removes it.
	Quota      *int64      `json:"quota,omitempty"`
	Encryption *Encryption `json:"encryption,omitempty"`
	// Lock enables object lock, which needs versioning, and replaces the default retention.
	Lock *BucketLock `json:"lock,omitempty"`
}
