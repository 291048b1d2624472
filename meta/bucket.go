package meta

import "doss/common"

// Versioning is a bucket's versioning state, in S3's words.
type Versioning string

// The versioning states.
const (
	Unversioned Versioning = ""
	Enabled     Versioning = "Enabled"
	Suspended   Versioning = "Suspended"
)

// Bucket is a namespace and its settings.
type Bucket struct {
	Name       string      `json:"name"`
	ID         common.ID   `json:"id"`
	Created    common.Time `json:"created"`
	Versioning Versioning  `json:"versioning,omitempty"`
	// KeepVersions, unless 0, is how many versions of each name maintenance keeps.
	KeepVersions int `json:"keepVersions,omitempty"`
	// PurgeDeleted has maintenance remove every version of an object that has been deleted for the grace period.
	PurgeDeleted bool `json:"purgeDeleted,omitempty"`
	// Quota, unless 0, is the most bytes that its versions and unfinished uploads may have together.
	Quota int64 `json:"quota,omitempty"`
	// Encryption is that of the versions which ask for none. It has only a mode and the name of a key.
	Encryption Encryption `json:"encryption,omitempty"`
	// Lock is nil until object lock is enabled, which cannot be undone.
	Lock *BucketLock `json:"lock,omitempty"`

	// PublicACL says that anyone may list the bucket, and read those of its objects that have no ACL.
	PublicACL bool `json:"publicAcl,omitempty"`
	// ACL is nil until one is set.
	ACL       *ACL         `json:"acl,omitempty"`
	Ownership Ownership    `json:"ownership,omitempty"`
	Block     *PublicBlock `json:"block,omitempty"`
	// Policy is the bucket policy as it was sent.
	Policy string `json:"policy,omitempty"`
	// PolicyChecked is false for a policy of format 1, which was read more loosely. Public has what that one allows to anyone.
	PolicyChecked bool         `json:"policyChecked,omitempty"`
	Public        PublicAccess `json:"public,omitempty"`

	// TransitionMinimum came with the lifecycle rules, and is only given back.
	TransitionMinimum string          `json:"transitionMinimum,omitempty"`
	Lifecycle         []LifecycleRule `json:"lifecycle,omitempty"`
	CORS              []CORSRule      `json:"cors,omitempty"`
	Tags              []Pair          `json:"tags,omitempty"`
}

// SetPolicy takes a policy that has been checked, or none.
func (b *Bucket) SetPolicy(text string) {
	b.Policy, b.PolicyChecked, b.Public = text, text != "", PublicAccess{}
}

// PublicAccess is what callers without a key may do.
type PublicAccess struct {
	// ReadPrefixes start the names whose newest versions they may read.
	ReadPrefixes []string `json:"readPrefixes,omitempty"`
	List         bool     `json:"list,omitempty"`
}

// CORSRule says which cross-origin requests a browser may make.
type CORSRule struct {
	ID      string   `json:"id,omitempty"`
	Origins []string `json:"origins"`
	Methods []string `json:"methods"`
	Headers []string `json:"headers,omitempty"`
	Expose  []string `json:"expose,omitempty"`
	MaxAge  *int     `json:"maxAge,omitempty"`
}

// Table implements Record.
func (Bucket) Table() Table { return Buckets }

// Key implements Record.
func (b Bucket) Key() string { return b.Name }
