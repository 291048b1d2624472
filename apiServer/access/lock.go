package access

import (
	"context"
	"strconv"
	"time"

	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// LockFacts returns the facts of a request that sets a retention, a legal hold or both.
func LockFacts(retention *meta.Retention, hold *bool) (facts []policy.Fact) {
	if retention != nil && retention.Mode != "" {
		const day = common.Time(24 * time.Hour / time.Millisecond)
		until := retention.Until.Std()
		days := (retention.Until - common.Now() - 1 + day) / day // any part of one counts
		facts = []policy.Fact{
			{Key: policy.LockMode, Value: string(retention.Mode)},
			{Key: policy.LockUntil, Value: until.Format(time.RFC3339)},
			{Key: policy.LockDays, Value: strconv.FormatInt(int64(days), 10)},
		}
	}
	if hold != nil && *hold {
		facts = append(facts, policy.Fact{Key: policy.LockHold, Value: "ON"})
	} else if hold != nil {
		facts = append(facts, policy.Fact{Key: policy.LockHold, Value: "OFF"})
	}
	return facts
}

// NewLockFacts is LockFacts for the lock that comes with a new version.
func NewLockFacts(lock meta.Lock) []policy.Fact {
	if !lock.Hold {
		return LockFacts(&lock.Retention, nil)
	}
	return LockFacts(&lock.Retention, &lock.Hold)
}

// Locks fails unless the caller may also give the version that the permit is for a lock.
func (p *Permit) Locks(ctx context.Context, lock meta.Lock) (err error) {
	q := p.question
	if q.Action = policy.PutObjectRetention; lock.Retention.Mode != "" {
		err = p.caller.Need(ctx, q)
	}
	if q.Action = policy.PutObjectLegalHold; lock.Hold && err == nil {
		err = p.caller.Need(ctx, q)
	}
	return err
}

// Bypass lets the request bypass governance retention if it has asked to, for each version on which the caller has that right.
func (p *Permit) Bypass(asked bool) objects.Bypass {
	if !asked {
		return nil
	}
	return func(v meta.Version) bool { return p.Also(policy.BypassGovernance, v).Truth == policy.Yes }
}
