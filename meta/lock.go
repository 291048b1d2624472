package meta

import (
	"time"

	"doss/common"
)

// RetentionMode says who can lift a retention. The values are S3's.
type RetentionMode string

// The modes.
const (
	// Governance gives way to whoever has the right to bypass it.
	Governance RetentionMode = "GOVERNANCE"
	// Compliance gives way to nobody.
	Compliance RetentionMode = "COMPLIANCE"
)

// Valid reports whether the mode is one of the two.
func (m RetentionMode) Valid() bool { return m == Governance || m == Compliance }

// LockProbation is the longest uptime for which a lock does not believe a clock that has jumped forward.
const LockProbation = 10 * 24 * time.Hour

// Retention keeps a version until a time. The zero value keeps none.
type Retention struct {
	Mode  RetentionMode `json:"mode,omitempty"`
	Until common.Time   `json:"until,omitempty"`
}

// Lock protects a version from removal.
type Lock struct {
	Retention Retention `json:"retention,omitempty"`
	// Hold is a legal hold, which lasts until it is lifted.
	Hold bool `json:"hold,omitempty"`
}

// IsZero reports whether there is no lock. MongoDB's codec leaves out one that says so.
func (l Lock) IsZero() bool { return l == Lock{} }

// Retained reports whether the version's retention lasts, by a clock that reads now. A jump of that clock is not believed
// until the store has run for as long as the retention, or for LockProbation.
func (v Version) Retained(h ClockHistory, now common.Time) bool {
	until := v.Lock.Retention.Until
	trusted, _ := h.Trusted(now, min(until.Std().Sub(v.Time.Std()), LockProbation))
	return until > trusted
}

// BucketLock says that a bucket's versions can be locked. With a Mode, each new one is retained for Days or Years.
type BucketLock struct {
	Mode  RetentionMode `json:"mode,omitempty"`
	Days  int           `json:"days,omitempty"`
	Years int           `json:"years,omitempty"`
}

// RetentionFrom returns the default retention of a version that is made at a time.
func (l BucketLock) RetentionFrom(made common.Time) Retention {
	if l.Mode == "" {
		return Retention{}
	}
	return Retention{Mode: l.Mode, Until: common.At(made.Std().AddDate(l.Years, 0, l.Days))}
}
