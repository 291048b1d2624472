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

	// PublicACL is the canned ACL public-read: anyone may list the bucket and read its objects.
	PublicACL bool `json:"publicAcl,omitempty"`
	// Policy is the bucket policy as it was sent, and Public what it allows to anyone.
	Policy string       `json:"policy,omitempty"`
	Public PublicAccess `json:"public,omitempty"`

	Lifecycle []LifecycleRule `json:"lifecycle,omitempty"`
	CORS      []CORSRule      `json:"cors,omitempty"`
	Tags      []Pair          `json:"tags,omitempty"`
}

// IsPublic reports whether callers without a key may do anything in the bucket.
func (b Bucket) IsPublic() bool {
	return b.PublicACL || b.Public.List || len(b.Public.ReadPrefixes) > 0
}

// PublicAccess is what callers without a key may do.
type PublicAccess struct {
	// ReadPrefixes start the names whose newest versions they may read.
	ReadPrefixes []string `json:"readPrefixes,omitempty"`
	List         bool     `json:"list,omitempty"`
}

// LifecycleRule expires the objects that match all of its filters. A zero field is not set.
type LifecycleRule struct {
	ID       string `json:"id"`
	Disabled bool   `json:"disabled,omitempty"`

	Prefix string `json:"prefix,omitempty"`
	Tags   []Pair `json:"tags,omitempty"`
	// Larger and Smaller are exclusive bounds on the size.
	Larger  *int64 `json:"larger,omitempty"`
	Smaller *int64 `json:"smaller,omitempty"`
	// BarePrefix records that the rule came with S3's older Prefix element and no Filter, to give it back that way.
	BarePrefix bool `json:"barePrefix,omitempty"`

	// Days and Date expire the newest version, as a delete would.
	Days int         `json:"days,omitempty"`
	Date common.Time `json:"date,omitempty"`
	// ExpiredMarkers removes a delete marker that has no versions left under it.
	ExpiredMarkers bool `json:"expiredMarkers,omitempty"`
	// NoncurrentDays removes versions that long after they were replaced, except for the newest NoncurrentKeep.
	NoncurrentDays int `json:"noncurrentDays,omitempty"`
	NoncurrentKeep int `json:"noncurrentKeep,omitempty"`
	// AbortDays abandons multipart uploads that long after they began.
	AbortDays int `json:"abortDays,omitempty"`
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
