package maintain

import (
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// judge applies a bucket's settings to one name. It sees the versions under the head, newest first.
type judge struct {
	bucket meta.Bucket
	head   meta.Version
	now    common.Time
	// retained tells whether a version's retention lasts. The commit decides that too, and this only spares it the try.
	retained func(meta.Version) bool
	// purging says that the name is in the trash, and goes whole. Its content then counts as garbage from since.
	purging bool
	since   common.Time

	verdicts []objects.Expiry
	// next is the soonest that a rule will apply to what is kept, or 0.
	next common.Time

	newer      common.Time // of the version that was seen last
	seen, kept int
	restorable bool // a version with content has been kept
}

func newJudge(bucket meta.Bucket, head meta.Version, now common.Time, retained func(meta.Version) bool) *judge {
	return &judge{bucket: bucket, head: head, now: now, retained: retained, newer: head.Time, restorable: !head.Deleted}
}

// due reports whether a rule's time has come, and otherwise remembers it.
func (j *judge) due(at common.Time) bool {
	if at == 0 || at > j.now {
		j.next = meta.Sooner(j.next, at)
		return false
	}
	return true
}

func (j *judge) see(v meta.Version) {
	if v.Number >= j.head.Number {
		return // the name has got a new head since we read it
	}
	j.seen++
	verdict, replaced := objects.Expiry{Version: v, Head: j.head}, j.newer
	j.newer = v.Time
	// However often a deleted object is deleted again, it can be restored until its grace is over.
	surplus := j.bucket.KeepVersions > 0 && j.seen >= j.bucket.KeepVersions && (j.restorable || v.Deleted)
	if !j.purging && !surplus && !j.due(j.bucket.OldExpires(v, replaced, j.seen)) || j.locked(v) {
		j.kept, j.restorable = j.kept+1, j.restorable || !v.Deleted
		return
	}
	if verdict.Outranked = !j.purging; j.purging {
		verdict.Since = j.since
	}
	j.verdicts = append(j.verdicts, verdict)
}

// locked remembers when a retention ends. Lifting a legal hold changes the version, which brings a review by itself.
func (j *judge) locked(v meta.Version) bool {
	if v.Lock.Hold || !j.retained(v) {
		return v.Lock.Hold
	}
	j.next = meta.Sooner(j.next, v.Lock.Retention.Until)
	return true
}

// end judges the head, which for a marker depends on what is left under it.
func (j *judge) end() {
	if (!j.head.Deleted || j.kept == 0) && (j.purging || j.due(j.bucket.HeadExpires(j.head))) {
		j.verdicts = append(j.verdicts, objects.Expiry{Version: j.head, Head: j.head, Hide: !j.head.Deleted})
	}
}
