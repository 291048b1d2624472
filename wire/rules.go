package wire

// Lifecycle is all the lifecycle rules of a bucket.
type Lifecycle struct {
	Rules []LifecycleRule `json:"rules"`
}

// LifecycleRule has maintenance remove what passes all of its filters.
type LifecycleRule struct {
	// ID is generated if it is left out.
	ID       string `json:"id,omitempty"`
	Disabled bool   `json:"disabled,omitempty"`

	Prefix string `json:"prefix,omitempty"`
	Tags   []Pair `json:"tags,omitempty"`
	// LargerThan and SmallerThan are in bytes.
	LargerThan  *int64 `json:"largerThan,omitempty"`
	SmallerThan *int64 `json:"smallerThan,omitempty"`

	// Days and Date delete the object. Date is a midnight in UTC, in the form of RFC 3339.
	Days *int   `json:"days,omitempty"`
	Date string `json:"date,omitempty"`
	// ExpiredMarkers removes a delete marker that has no versions left under it.
	ExpiredMarkers bool `json:"expiredMarkers,omitempty"`
	// NoncurrentDays removes versions that long after they were replaced, except for the newest NoncurrentKeep.
	NoncurrentDays *int `json:"noncurrentDays,omitempty"`
	NoncurrentKeep int  `json:"noncurrentKeep,omitempty"`
	// AbortDays abandons multipart uploads that long after they began.
	AbortDays *int `json:"abortDays,omitempty"`
}

// CORS is all the CORS rules of a bucket.
type CORS struct {
	Rules []CORSRule `json:"rules"`
}

// CORSRule lets pages from other origins use a bucket through S3.
type CORSRule struct {
	ID      string   `json:"id,omitempty"`
	Origins []string `json:"origins"`
	Methods []string `json:"methods"`
	// Headers are those that a page may send, and Expose those that it may read.
	Headers []string `json:"headers,omitempty"`
	Expose  []string `json:"expose,omitempty"`
	// MaxAge is how many seconds a browser may remember the answer.
	MaxAge *int `json:"maxAge,omitempty"`
}
