package maintain

import (
	"context"
	"reflect"
	"time"

	"doss/apiServer/objects"
	"doss/apiServer/reclaim"
	"doss/common"
	"doss/meta"
)

// verdictPage bounds the verdicts that wait to be carried out.
const verdictPage = 500

// review judges some names of one bucket.
type review struct {
	*run
	bucket meta.Bucket
	// trash says that the names are taken from the trash, and that those which are still there go.
	trash    bool
	verdicts []objects.Expiry
	// later has the histories of the names that nothing applies to yet, as they were read, and when something will.
	later []postponed
}

type postponed struct {
	history meta.History
	due     common.Time
}

// judgeAll carries out what is due.
func (r *review) judgeAll(ctx context.Context, names []string) error {
	defer r.yield(ctx, time.Now())
	historyKeys, headKeys := make([]string, len(names)), make([]string, len(names))
	for i, name := range names {
		historyKeys[i], headKeys[i] = meta.History{Bucket: r.bucket.Name, Name: name}.Key(), meta.HeadKey(r.bucket.Name, name)
	}
	// The histories first, so that a change which the judge misses also voids its new date.
	histories, err := r.Store.Get(ctx, meta.Histories, historyKeys)
	if err != nil {
		return err
	}
	heads, err := r.Store.Get(ctx, meta.Versions, headKeys)
	if err == nil {
		err = r.trust(ctx)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		history, _ := histories[i].(meta.History)
		head, _ := heads[i].(meta.Version)
		history.Bucket, history.Name = r.bucket.Name, names[i]
		err = r.judgeName(ctx, history, head)
	}
	if err != nil {
		return err
	}
	return r.carryOut(ctx)
}

func (r *review) judgeName(ctx context.Context, history meta.History, head meta.Version) error {
	j := newJudge(r.bucket, head, r.now, r.retained)
	j.purging, j.since = head.Deleted && (r.emptying || r.bucket.PurgeDeleted) && r.ripe(head.Time), head.Time
	if r.emptying {
		j.since = meta.AtOnce
	}
	if j.purging != r.trash {
		return nil // the trash is gone through by itself
	}
	changed := false
	if history.Older > 0 {
		older := meta.Prefix(head.Key()).After(head.Key())
		err := meta.EachPage(ctx, r.Store, older, func(page []meta.Version) error {
			for _, v := range page {
				j.see(v)
			}
			changed = changed || len(j.verdicts) > 0
			return r.collect(ctx, j)
		})
		if err != nil {
			return err
		}
	}
	if head.Number != 0 {
		j.end()
	}
	// The commit that changes a name dates its next review.
	if !changed && len(j.verdicts) == 0 && j.next != history.Due {
		r.later = append(r.later, postponed{history, j.next})
	}
	return r.collect(ctx, j)
}

func (r *review) collect(ctx context.Context, j *judge) error {
	if r.verdicts, j.verdicts = append(r.verdicts, j.verdicts...), nil; len(r.verdicts) < verdictPage {
		return nil
	}
	return r.carryOut(ctx)
}

func (r *review) carryOut(ctx context.Context) error {
	verdicts := r.verdicts
	if r.verdicts = nil; len(verdicts) == 0 {
		return nil
	}
	if r.forecast == nil {
		done, err := r.Objects.Expire(ctx, r.bucket, verdicts)
		r.report.Versions += done
		return err
	}
	var releases []reclaim.Release
	for _, e := range verdicts {
		// A delete marker takes the place of the null version, and of no other.
		if !e.Hide || e.Version.Null && r.bucket.Versioning != meta.Enabled {
			for _, segment := range e.Version.Content.Segments() {
				releases = append(releases, reclaim.Release{Segment: segment, Since: e.Since})
			}
		}
	}
	r.report.Versions += int64(len(verdicts))
	return r.forecast.Release(ctx, releases)
}

// postpone records when the names are due next. It reports false, and does nothing, if the bucket's settings have changed.
func (r *review) postpone(ctx context.Context, tx *meta.Tx) (bool, error) {
	bucket, found, err := meta.Get[meta.Bucket](ctx, tx, r.bucket.Name)
	if err != nil || found && !reflect.DeepEqual(bucket, r.bucket) {
		return false, err
	}
	refs := make([]meta.Ref, len(r.later))
	for i, p := range r.later {
		refs[i] = meta.RefOf(p.history)
	}
	err = tx.Load(ctx, refs)
	for i := 0; i < len(r.later) && err == nil; i++ {
		err = meta.Reschedule(ctx, tx, r.later[i].history, r.later[i].due)
	}
	return err == nil, err
}
