package rest

import (
	"cmp"
	"net/http"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func parseRetention(r wire.Retention) meta.Retention {
	retention := meta.Retention{Mode: meta.RetentionMode(r.Mode)}
	if !r.Until.IsZero() {
		retention.Until = common.At(r.Until)
	}
	return retention
}

// visibleLock returns the parts of a version's lock that the caller may read, and names the others.
func (r *request) visibleLock(v meta.Version) (lock wire.Lock, hidden []string) {
	if kept := v.Lock.Retention; r.permit.Also(policy.GetObjectRetention, v).Truth != policy.Yes {
		hidden = append(hidden, "retention")
	} else if kept.Mode != "" {
		lock.Retention = wire.Retention{Mode: string(kept.Mode), Until: kept.Until.Std()}
	}
	if r.permit.Also(policy.GetObjectLegalHold, v).Truth != policy.Yes {
		return lock, append(hidden, "hold")
	}
	lock.Hold = v.Lock.Hold
	return lock, hidden
}

// toLock lets in whoever may change either part of a lock. The handler checks each.
func toLock(r *request) error {
	q, err := r.question(policy.PutObjectLegalHold)
	if q.Pending = policy.AllPending; err != nil || r.who.Need(r.Context(), q) == nil {
		return err
	}
	q.Action = policy.PutObjectRetention
	return r.who.Need(r.Context(), q)
}

func (a *API) putLock(r *request) error {
	body, err := readJSON[wire.LockChange](r)
	target, targetErr := r.target()
	bypass, flagErr := r.flag("bypassGovernance")
	if err = cmp.Or(err, targetErr, flagErr); err != nil {
		return err
	}
	change := objects.LockChange{Target: target, Hold: body.Hold}
	var actions []policy.Action
	if body.Hold != nil {
		actions = append(actions, policy.PutObjectLegalHold)
	}
	if body.Retention != nil {
		change.Retention, actions = new(parseRetention(*body.Retention)), append(actions, policy.PutObjectRetention)
	}
	if len(actions) == 0 {
		return common.Invalid.Errorf(`the body has neither "retention" nor "hold", so nothing was done`)
	}
	front.NoteChange(r.Exchange, r.Name, body)
	var permits []*access.Permit
	for _, action := range actions {
		q := access.Question{Action: action, Bucket: r.Bucket, Name: r.Name, Version: target.Version, Facts: access.LockFacts(change.Retention, change.Hold)}
		if r.permit, err = r.who.Check(r.Context(), q); err != nil {
			return err
		}
		permits = append(permits, r.permit)
	}
	change.Bypass = r.permit.Bypass(bypass)
	change.Admit = func(v meta.Version) error { return cmp.Or(permits[0].Covers(v), r.permit.Covers(v)) }
	v, err := a.Objects.SetLock(r.Context(), change)
	if err != nil {
		return err
	}
	lock, _ := r.visibleLock(v)
	return reply(r.Exchange, http.StatusOK, lock)
}

func describeBucketLock(l *meta.BucketLock) *wire.BucketLock {
	if l == nil {
		return nil
	}
	return &wire.BucketLock{Mode: string(l.Mode), Days: l.Days, Years: l.Years}
}

func parseBucketLock(l wire.BucketLock) *meta.BucketLock {
	return &meta.BucketLock{Mode: meta.RetentionMode(l.Mode), Days: l.Days, Years: l.Years}
}
