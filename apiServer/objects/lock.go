package objects

import (
	"cmp"
	"context"
	"time"

	"doss/common"
	"doss/meta"
)

// Bypass reports whether the caller asks to bypass a version's governance retention, and may. Nil stands for no.
// It runs inside the transaction.
type Bypass func(meta.Version) bool

// checkUnlocked fails with Locked unless the version may be removed.
func (c *change) checkUnlocked(v meta.Version, bypass Bypass) error {
	if v.Lock.Hold {
		return common.Locked.Errorf("version %d of %q is under a legal hold, and stays until that is lifted", v.Number, v.Name)
	}
	return c.checkReleased(v, bypass)
}

// checkReleased fails with Locked while the version's retention binds the caller.
func (c *change) checkReleased(v meta.Version, bypass Bypass) error {
	r := v.Lock.Retention
	if r.Mode == "" || r.Mode == meta.Governance && bypass != nil && bypass(v) {
		return nil
	}
	until := r.Until.Std().Format(time.RFC3339)
	if r.Until <= c.now {
		clock, err := meta.ReadClockHistory(c.ctx, c.tx.Peek())
		if err != nil || !v.Retained(clock, c.now) {
			return err
		}
		return common.Locked.Errorf("version %d of %q is retained until %s, which has passed only by a clock that jumped forward or ran while the store "+
			"was stopped: it stays until the store has run for that time too, or for 10 days", v.Number, v.Name, until)
	}
	if r.Mode == meta.Governance {
		return common.Locked.Errorf("version %d of %q is retained in governance mode until %s: only a request that bypasses governance, "+
			"by a key with that right, can change this", v.Number, v.Name, until)
	}
	return common.Locked.Errorf("version %d of %q is retained in compliance mode until %s, and nobody can shorten that", v.Number, v.Name, until)
}

// checkRetention refuses one that a caller cannot ask for now.
func checkRetention(r meta.Retention) error {
	switch {
	case r == meta.Retention{}:
	case !r.Mode.Valid() || r.Until == 0:
		return common.Invalid.Codef("InvalidArgument", "a retention needs both a time and a mode, which is %s or %s", meta.Governance, meta.Compliance)
	case r.Until <= common.Now():
		return common.Invalid.Codef("InvalidArgument", "the retention would end at %s, which is not in the future", r.Until.Std().Format(time.RFC3339))
	case r.Until.Std().Year() > 9999: // a time zone can take it there
		return common.Invalid.Codef("InvalidArgument", "the retention would end after the year 9999, which no reply could state")
	}
	return nil
}

// CheckLockable fails unless the bucket's versions can be locked.
func CheckLockable(bucket meta.Bucket) error {
	if bucket.Lock == nil {
		// Clients match the first words, which are S3's.
		return common.Invalid.Errorf("Bucket is missing Object Lock Configuration: enable object lock for %s first", bucket.Name)
	}
	return nil
}

func checkLock(bucket meta.Bucket, lock meta.Lock) error {
	if lock.IsZero() {
		return nil
	}
	return CheckLockable(bucket)
}

func checkBucketLock(before, after meta.Bucket) error {
	l := after.Lock
	switch {
	case l == nil && before.Lock != nil:
		return common.Conflict.Codef("InvalidBucketState", "once a bucket has object lock, it keeps it")
	case l == nil:
	case after.Versioning != meta.Enabled && before.Lock != nil:
		return common.Conflict.Codef("InvalidBucketState", "the bucket has object lock, so its versioning cannot be suspended")
	case after.Versioning != meta.Enabled:
		return common.Conflict.Codef("InvalidBucketState", "object lock needs versioning: enable that first")
	case *l == meta.BucketLock{}:
	case !l.Mode.Valid() || l.Days != 0 && l.Years != 0:
		return common.Invalid.Errorf("a default retention needs a mode, which is %s or %s, and either days or years", meta.Governance, meta.Compliance)
	case l.Days+l.Years < 1 || l.Years > common.MaxRetentionYears || l.Days > 365*common.MaxRetentionYears:
		return common.Invalid.Codef("InvalidRetentionPeriod", "a default retention lasts from 1 day to %d years", common.MaxRetentionYears)
	}
	return nil
}

// LockChange sets the parts of a version's lock that it has.
type LockChange struct {
	Target
	Retention *meta.Retention
	Hold      *bool
	// Admit, unless nil, may refuse the version. It runs inside the transaction, perhaps more than once.
	Admit  func(meta.Version) error
	Bypass Bypass
}

// SetLock changes a version's lock in place. While a retention lasts, it can only be made longer.
// For a delete marker it returns both the marker and an error of kind NotFound.
func (s *Service) SetLock(ctx context.Context, r LockChange) (meta.Version, error) {
	if r.Retention != nil {
		if err := checkRetention(*r.Retention); err != nil {
			return meta.Version{}, err
		}
	}
	return s.edit(ctx, r.Target, func(c *change, bucket meta.Bucket, v *meta.Version) (err error) {
		if r.Admit != nil {
			err = r.Admit(*v)
		}
		if err = cmp.Or(err, CheckLockable(bucket)); err == nil && r.Retention != nil {
			if old := v.Lock.Retention; r.Retention.Mode != old.Mode || r.Retention.Until < old.Until {
				err = c.checkReleased(*v, r.Bypass)
			}
			v.Lock.Retention = *r.Retention
		}
		if r.Hold != nil {
			v.Lock.Hold = *r.Hold
		}
		return err
	})
}
