package maintain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// expireVersions applies each bucket's own settings and lifecycle rules to the names that are due. No name is judged
// twice, so a run does what a dry run has counted.
func (r *run) expireVersions(ctx context.Context) error {
	buckets, err := r.Objects.Buckets(ctx)
	if err = cmp.Or(err, r.trust(ctx)); err != nil {
		return err
	}
	// Servers that share the run start at different places.
	rand.Shuffle(len(buckets), func(i, j int) { buckets[i], buckets[j] = buckets[j], buckets[i] })
	var failure error
	for _, bucket := range buckets {
		if bucket.PurgeDeleted {
			failure = cmp.Or(failure, r.purgeTrash(ctx, bucket.Name))
		}
	}
	for _, lane := range rand.Perm(meta.ReviewLanes) {
		failure = cmp.Or(failure, r.reviewLane(ctx, lane))
	}
	for _, bucket := range buckets {
		failure = cmp.Or(failure, r.reviewBucket(ctx, bucket))
	}
	return failure
}

// share does a part of the run that one server at a time works on. A server that only helps leaves a part that is taken.
func (r *run) share(ctx context.Context, part string, work func(context.Context) error) error {
	if r.forecast != nil {
		return work(ctx)
	}
	for {
		held, err := meta.Hold(ctx, r.Store, "expiry/"+part, r.Lease, func(ctx context.Context, _ meta.Lease) error { return work(ctx) })
		if held || err != nil || r.helping || !loop.Sleep(ctx, 250*time.Millisecond, nil) {
			return cmp.Or(err, ctx.Err())
		}
	}
}

// shareRows is share for a range of a queue. It takes no lease for an empty one.
func shareRows[R meta.Record](ctx context.Context, r *run, part string, keys meta.Range, visit func(context.Context, []R) error) error {
	if first, err := meta.Scan[R](ctx, r.Store, keys, 1); err != nil || len(first) == 0 {
		return err
	}
	return r.share(ctx, part, func(ctx context.Context) error {
		return meta.EachPage(ctx, r.Store, keys, func(rows []R) error { return visit(ctx, rows) })
	})
}

// startReview reads the bucket anew, since the work before may have taken hours. One that is gone has no rules.
func (r *run) startReview(ctx context.Context, name string) (*review, error) {
	bucket, _, err := meta.Get[meta.Bucket](ctx, r.Store, name)
	bucket.Name = name
	return &review{run: r, bucket: bucket}, err
}

func (r *run) purgeTrash(ctx context.Context, bucket string) error {
	by := meta.Forever
	if r.grace > 0 {
		by = r.graceNow.Add(-r.grace)
	}
	return shareRows(ctx, r, "trash/"+bucket, meta.DeletedBy(bucket, by), func(ctx context.Context, rows []meta.Trash) error {
		review, err := r.startReview(ctx, bucket)
		if err != nil {
			return err
		}
		names := make([]string, len(rows))
		for i, row := range rows {
			names[i] = row.Name
		}
		review.trash = true
		return review.judgeAll(ctx, names)
	})
}

func (r *run) reviewLane(ctx context.Context, lane int) error {
	return shareRows(ctx, r, fmt.Sprint("lane/", lane), meta.DueBy(lane, r.now), func(ctx context.Context, rows []meta.Review) error {
		names := map[string][]string{}
		for _, row := range rows {
			names[row.Bucket] = append(names[row.Bucket], row.Name)
		}
		for bucket, names := range names {
			if err := r.reviewDue(ctx, bucket, names); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *run) reviewDue(ctx context.Context, bucket string, names []string) error {
	review, err := r.startReview(ctx, bucket)
	if err != nil {
		return err
	}
	job, err := r.rulesJob(ctx, review.bucket)
	// reviewBucket comes to the names after its cursor.
	if names = slices.DeleteFunc(names, func(name string) bool { return job.Finished == 0 && name > job.Cursor }); err != nil || len(names) == 0 {
		return err
	}
	if err := review.judgeAll(ctx, names); err != nil || r.forecast != nil || len(review.later) == 0 {
		return err
	}
	return meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
		_, err := review.postpone(ctx, tx)
		return err
	})
}

// rulesJob tells how far the bucket's names have been dated by its present rules. Without any, that is finished.
func (r *run) rulesJob(ctx context.Context, bucket meta.Bucket) (meta.Job, error) {
	if bucket.KeepVersions == 0 && len(bucket.Lifecycle) == 0 {
		return meta.Job{Finished: meta.AtOnce}, nil
	}
	job, _, err := meta.Get[meta.Job](ctx, r.Store, meta.RulesJob(bucket.Name))
	return job, err
}

var errSettingsChanged = errors.New("the bucket's settings have changed")

// reviewBucket goes through a whole bucket, once after each change to its rules. A job keeps its place.
func (r *run) reviewBucket(ctx context.Context, bucket meta.Bucket) error {
	job, err := r.rulesJob(ctx, bucket)
	if err != nil || job.Finished != 0 {
		return err
	}
	return r.share(ctx, meta.RulesJob(bucket.Name), func(ctx context.Context) (err error) {
		if r.forecast == nil {
			job, err = meta.UpdateJob(ctx, r.Store, meta.RulesJob(bucket.Name), func(j *meta.Job) { j.Subject = common.NewID().String() })
		}
		for err == nil && job.Finished == 0 {
			job, err = r.reviewPage(ctx, bucket.Name, job)
		}
		if errors.Is(err, errSettingsChanged) {
			return nil // the next run goes by the new ones
		}
		return err
	})
}

func (r *run) reviewPage(ctx context.Context, bucket string, job meta.Job) (meta.Job, error) {
	review, err := r.startReview(ctx, bucket)
	if err != nil {
		return job, err
	}
	names, err := r.namesAfter(ctx, review.bucket, job.Cursor)
	if err != nil {
		return job, err
	}
	if len(names) == 0 {
		job.Cursor, job.Finished = "", common.Now()
	} else {
		job.Cursor, err = names[len(names)-1], review.judgeAll(ctx, names)
	}
	if err != nil || r.forecast != nil {
		return job, err
	}
	return job, meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
		stored, _, jobErr := meta.Get[meta.Job](ctx, tx, job.Name)
		same, err := review.postpone(ctx, tx)
		if err = cmp.Or(jobErr, err); err == nil && (!same || stored.Subject != job.Subject) {
			return errSettingsChanged
		}
		tx.Put(job)
		return err
	})
}

// namesAfter returns the next page of the names that the bucket's rules could apply to.
func (r *run) namesAfter(ctx context.Context, bucket meta.Bucket, after string) (names []string, err error) {
	if len(bucket.Lifecycle) == 0 {
		keys := meta.Prefix(bucket.Name + "/").After(meta.History{Bucket: bucket.Name, Name: after}.Key())
		histories, err := meta.Scan[meta.History](ctx, r.Store, keys, verdictPage)
		for _, h := range histories {
			names = append(names, h.Name)
		}
		return names, err
	}
	keys := meta.Prefix(meta.NamePrefix(bucket.Name, "")).Since(meta.Beyond(meta.HeadKey(bucket.Name, after)))
	versions, err := meta.Scan[meta.Version](ctx, r.Store, keys, verdictPage)
	for _, v := range versions {
		if v.Head {
			names = append(names, v.Name)
		}
	}
	return names, err
}
