package maintain

import (
	"context"
	"slices"
	"strings"
	"time"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// expireVersions applies each bucket's own settings and lifecycle rules. A bucket without any is not read.
func (r *run) expireVersions(ctx context.Context) error {
	buckets, err := r.Objects.Buckets(ctx)
	for _, listed := range buckets {
		// Read again, since the buckets before it may have taken hours.
		bucket, _, err := meta.Get[meta.Bucket](ctx, r.Store, listed.Name)
		if err != nil {
			return err
		}
		if bucket.KeepVersions == 0 && !bucket.PurgeDeleted && len(bucket.Lifecycle) == 0 {
			continue
		}
		j := &judge{run: r, bucket: bucket}
		err = eachPage(ctx, r, meta.Prefix(meta.NamePrefix(bucket.Name, "")), func(page []meta.Version) error {
			for _, v := range page {
				j.see(v)
			}
			return j.carryOut(ctx)
		})
		if err == nil {
			j.endName()
			err = j.carryOut(ctx)
		}
		if err != nil {
			return err
		}
	}
	return err
}

// judge sees a bucket's versions in the order of their keys: name by name, newest first.
type judge struct {
	*run
	bucket   meta.Bucket
	verdicts []objects.Expiry

	head, newer meta.Version
	seen, kept  int
	restorable  bool // a version with content has been kept
}

func (j *judge) see(v meta.Version) {
	if v.Head {
		j.endName()
		j.head, j.newer, j.seen, j.kept, j.restorable = v, v, 1, 1, !v.Deleted
		return
	}
	if v.Name != j.head.Name || v.Number >= j.head.Number {
		return // the name got a new head after we had passed that key
	}
	j.seen++
	verdict := objects.Expiry{Version: v, Head: j.head}
	// However often a deleted object is deleted again, it can be restored until its grace is over.
	surplus := j.bucket.KeepVersions > 0 && j.seen > j.bucket.KeepVersions && (j.restorable || v.Deleted)
	switch {
	case j.purging():
		verdict.Since = j.head.Time
	case surplus || j.anyRule(v, func(rule meta.LifecycleRule) bool {
		return rule.NoncurrentDays > 0 && j.seen-1 > rule.NoncurrentKeep && j.older(j.newer.Time, rule.NoncurrentDays)
	}):
		verdict.Outranked = true
	default:
		j.newer, j.kept, j.restorable = v, j.kept+1, j.restorable || !v.Deleted
		return
	}
	j.newer, j.verdicts = v, append(j.verdicts, verdict)
}

func (j *judge) purging() bool { return j.bucket.PurgeDeleted && j.head.Deleted && j.ripe(j.head.Time) }

// endName judges the head, which for a marker depends on what is left under it.
func (j *judge) endName() {
	head := j.head
	if head.Number == 0 {
		return
	}
	aged := func(rule meta.LifecycleRule) bool {
		return rule.Days > 0 && j.older(head.Time, rule.Days) || rule.Date != 0 && rule.Date <= j.now
	}
	switch {
	case !head.Deleted && j.anyRule(head, aged):
		j.verdicts = append(j.verdicts, objects.Expiry{Version: head, Head: head, Hide: true})
	case j.purging() || head.Deleted && j.kept == 1 && j.anyRule(head, func(rule meta.LifecycleRule) bool { return rule.ExpiredMarkers || aged(rule) }):
		j.verdicts = append(j.verdicts, objects.Expiry{Version: head, Head: head})
	}
	j.head = meta.Version{}
}

// older reports whether days have passed since a time, counted as S3 does: to the next midnight, UTC.
func (r *run) older(since common.Time, days int) bool {
	const day = 24 * time.Hour
	return days == 0 || !since.Std().Truncate(day).AddDate(0, 0, days+1).After(r.now.Std())
}

func (j *judge) anyRule(v meta.Version, expires func(meta.LifecycleRule) bool) bool {
	return slices.ContainsFunc(j.bucket.Lifecycle, func(rule meta.LifecycleRule) bool {
		lacksTag := slices.ContainsFunc(rule.Tags, func(tag meta.Pair) bool { return !slices.Contains(v.Attributes.Tags, tag) })
		size := v.Content.Size
		return !rule.Disabled && strings.HasPrefix(v.Name, rule.Prefix) && !lacksTag &&
			(rule.Larger == nil || size > *rule.Larger) && (rule.Smaller == nil || size < *rule.Smaller) && expires(rule)
	})
}

func (j *judge) carryOut(ctx context.Context) (err error) {
	done := int64(len(j.verdicts))
	if !j.report.DryRun {
		done, err = j.Objects.Expire(ctx, j.bucket, j.verdicts)
	}
	j.report.Versions, j.verdicts = j.report.Versions+done, nil
	return err
}
