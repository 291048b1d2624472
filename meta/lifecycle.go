package meta

import (
	"slices"
	"strings"
	"time"

	"doss/common"
)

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

// Covers reports whether the rule is in force for a name, whatever its other filters say.
func (r LifecycleRule) Covers(name string) bool {
	return !r.Disabled && strings.HasPrefix(name, r.Prefix)
}

func (r LifecycleRule) matches(v Version) bool {
	lacksTag := slices.ContainsFunc(r.Tags, func(tag Pair) bool { return !slices.Contains(v.Attributes.Tags, tag) })
	size := v.Content.Size
	return r.Covers(v.Name) && !lacksTag && (r.Larger == nil || size > *r.Larger) && (r.Smaller == nil || size < *r.Smaller)
}

// DaysAfter returns when some days have passed since a time, counted as S3 does: to the next midnight, UTC.
// A rule's days are 0 where they are not set, and so is the result.
func DaysAfter(since common.Time, days int) common.Time {
	if days == 0 {
		return 0
	}
	return common.At(since.Std().Truncate(24*time.Hour).AddDate(0, 0, days+1))
}

// AtOnce is earlier than any time that a clock gives.
const AtOnce common.Time = 1

// Sooner returns the earlier of two times, of which 0 means never.
func Sooner(a, b common.Time) common.Time {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// HeadExpires returns when the rules expire a name's newest version, or 0. For a delete marker that is when it goes, once
// it has no versions under it.
func (b Bucket) HeadExpires(head Version) common.Time {
	at, _ := b.HeadExpiry(head)
	return at
}

// HeadExpiry is HeadExpires, with the ID of the rule.
func (b Bucket) HeadExpiry(head Version) (at common.Time, id string) {
	for _, rule := range b.Lifecycle {
		if !rule.matches(head) {
			continue
		}
		if head.Deleted && rule.ExpiredMarkers {
			return AtOnce, rule.ID
		}
		if sooner := Sooner(at, Sooner(DaysAfter(head.Time, rule.Days), rule.Date)); sooner != at {
			at, id = sooner, rule.ID
		}
	}
	return at, id
}

// OldExpires returns when the rules remove a version that was replaced at a time, or 0. rank is 1 for the newest of those.
func (b Bucket) OldExpires(v Version, replaced common.Time, rank int) (at common.Time) {
	for _, rule := range b.Lifecycle {
		if rule.matches(v) && rank > rule.NoncurrentKeep {
			at = Sooner(at, DaysAfter(replaced, rule.NoncurrentDays))
		}
	}
	return at
}

func (b Bucket) ruled(name string) bool {
	return slices.ContainsFunc(b.Lifecycle, func(rule LifecycleRule) bool { return rule.Covers(name) })
}

// reviewAt is History.Due for a name that has just changed. Only reading its older versions tells when they expire.
func (b Bucket) reviewAt(head Version, older int64) common.Time {
	switch {
	case head.Number == 0:
		return 0
	case older > 0 && (b.KeepVersions > 0 && older >= int64(b.KeepVersions) || b.ruled(head.Name)):
		return AtOnce
	}
	return b.HeadExpires(head)
}
