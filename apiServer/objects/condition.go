package objects

import (
	"slices"

	"doss/common"
	"doss/meta"
)

// exists reports whether v is a version with content, and neither a delete marker nor the zero value.
func exists(v meta.Version) bool { return v.Number != 0 && !v.Deleted }

// Matches reports whether a list of ETags, in which "*" stands for any, has the version's.
func Matches(etags []string, v meta.Version) bool {
	return exists(v) && (slices.Contains(etags, "*") || slices.Contains(etags, v.Content.ETag))
}

// check fails with Precondition. If that is because the object is absent, the error is also NotFound, as S3 reports it.
func check(c meta.Condition, name string, head meta.Version) error {
	switch {
	case (len(c.Match) > 0 || c.Version != 0) && !exists(head):
		return common.Precondition.Errorf("the condition does not hold: %w", notFound(name))
	case len(c.Match) > 0 && !Matches(c.Match, head):
		return common.Precondition.Errorf("the condition does not hold: %q has another ETag", name) // which the writer may not be allowed to read
	case c.Version != 0 && c.Version != head.Number:
		return common.Precondition.Errorf("the condition does not hold: %q is at version %d, not %d", name, head.Number, c.Version)
	case Matches(c.NoneMatch, head):
		return common.Precondition.Errorf("the condition does not hold: %q exists, at version %d", name, head.Number)
	}
	return nil
}

// checkPreserved refuses a new version that would take the place of another, or have maintenance remove one for their number.
func checkPreserved(c meta.Condition, bucket meta.Bucket, head meta.Version) error {
	switch {
	case !c.Preserve:
	case bucket.Versioning != meta.Enabled && head.NullNumber != 0:
		return common.Denied.Errorf("this key may not remove a version, and without versioning %q would lose one: enable it for the bucket %s", head.Name, bucket.Name)
	case bucket.KeepVersions > 0 && head.Issued >= int64(bucket.KeepVersions):
		return common.Denied.Errorf("this key may not remove a version, and the bucket %s keeps only %d of %q: have it keep all", bucket.Name, bucket.KeepVersions, head.Name)
	}
	return nil
}

func notFound(name string) error { return common.NotFound.Errorf("there is no object %q", name) }

func noBucket(name string) error { return common.NoBucket.Errorf("there is no bucket %q", name) }
