package objects

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
)

// CheckBucketName applies S3's rules, under which a name is also a host name.
func CheckBucketName(name string) error {
	valid := len(name) >= 3 && len(name) <= 63 && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789.-") == ""
	for label := range strings.SplitSeq(name, ".") {
		valid = valid && label != "" && strings.Trim(label, "-") == label
	}
	if _, err := netip.ParseAddr(name); !valid || err == nil {
		return common.Invalid.Errorf("%.80q is not a bucket name: use 3 to 63 lower-case letters, digits, dots and hyphens, with a letter or digit at each end and beside each dot, and no IP address", name)
	}
	return nil
}

// checkBucketKey keeps a name that no bucket can have out of the keys, where a slash in it would reach into another bucket.
func checkBucketKey(name string) error {
	if CheckBucketName(name) != nil {
		return noBucket(name[:min(len(name), 80)])
	}
	return nil
}

// Bucket returns a bucket as it is now.
func (s *Service) Bucket(ctx context.Context, name string) (meta.Bucket, error) {
	return getBucket(ctx, name, s.buckets.Reload)
}

// CachedBucket returns a bucket as it was at most a second ago.
func (s *Service) CachedBucket(ctx context.Context, name string) (meta.Bucket, error) {
	return getBucket(ctx, name, s.buckets.Get)
}

func getBucket(ctx context.Context, name string, get func(context.Context, string) (meta.Bucket, bool, error)) (meta.Bucket, error) {
	if err := checkBucketKey(name); err != nil {
		return meta.Bucket{}, err
	}
	bucket, found, err := get(ctx, name)
	if err == nil && !found {
		err = noBucket(name)
	}
	return bucket, err
}

// Buckets returns every bucket, in the order of their names.
func (s *Service) Buckets(ctx context.Context) ([]meta.Bucket, error) {
	return meta.All[meta.Bucket](ctx, s.store, meta.Range{})
}

// CreateBucket stores a new bucket. If one of that name exists, it returns that one unchanged, and false.
func (s *Service) CreateBucket(ctx context.Context, bucket meta.Bucket) (stored meta.Bucket, created bool, err error) {
	if err := CheckBucketName(bucket.Name); err != nil {
		return stored, false, err
	}
	bucket.ID, bucket.Created = common.NewID(), cmp.Or(bucket.Created, common.Now())
	err = meta.Update(ctx, s.store, func(tx *meta.Tx) (err error) {
		var found bool
		stored, found, err = meta.Get[meta.Bucket](ctx, tx, bucket.Name)
		if created = !found; found || err != nil {
			return err
		}
		stored = bucket
		tx.Put(bucket)
		return s.checkChange(ctx, tx, meta.Bucket{}, bucket)
	})
	return stored, created, err
}

// Permanent reports whether a bucket always exists.
func (s *Service) Permanent(name string) bool {
	return name == common.DefaultBucket && !s.noDefaultBucket
}

// CreateDefaultBucket makes sure that the native API's bucket exists, unless the operator wants none.
func (s *Service) CreateDefaultBucket(ctx context.Context) error {
	if s.noDefaultBucket {
		return nil
	}
	_, _, err := s.CreateBucket(ctx, meta.Bucket{Name: common.DefaultBucket, Versioning: meta.Enabled, KeepVersions: 5, PurgeDeleted: true})
	return err
}

func (s *Service) checkChange(ctx context.Context, tx *meta.Tx, before, after meta.Bucket) error {
	return cmp.Or(checkSettings(before, after), checkBucketLock(before, after), s.keys.CheckDefault(ctx, tx, after.Encryption), checkCounted(ctx, tx, after))
}

func checkSettings(before, after meta.Bucket) error {
	switch {
	case after.Versioning != meta.Unversioned && after.Versioning != meta.Enabled && after.Versioning != meta.Suspended:
		return common.Invalid.Errorf("%q is not a versioning state: use Enabled or Suspended", after.Versioning)
	case after.Versioning == meta.Unversioned && before.Versioning != meta.Unversioned:
		return common.Invalid.Errorf("once a bucket has had versioning, it can only be suspended")
	case after.Quota < 0:
		return common.Invalid.Errorf("the quota is %d: give a number of bytes, or 0 for none", after.Quota)
	case after.KeepVersions < 0:
		return common.Invalid.Errorf("the number of versions to keep is %d: give a positive one, or 0 to keep all", after.KeepVersions)
	case after.KeepVersions > 0 && after.Versioning == meta.Unversioned:
		return common.Invalid.Errorf("a bucket without versioning has no old versions to keep: enable versioning too")
	}
	return nil
}

// UpdateBucket changes a bucket's settings. edit may run more than once.
func (s *Service) UpdateBucket(ctx context.Context, name string, edit func(*meta.Bucket) error) (bucket meta.Bucket, err error) {
	if err := checkBucketKey(name); err != nil {
		return bucket, err
	}
	defer s.buckets.Forget(name)
	err = s.commit(ctx, nil, func(c *change) error {
		before, err := c.bucket(name)
		if err != nil {
			return err
		}
		bucket = before
		bucket.Lifecycle = slices.Clone(before.Lifecycle)
		if err := edit(&bucket); err != nil {
			return err
		}
		c.tx.Put(bucket)
		newRules := bucket.KeepVersions != before.KeepVersions || bucket.PurgeDeleted != before.PurgeDeleted ||
			!reflect.DeepEqual(bucket.Lifecycle, before.Lifecycle)
		if newRules {
			c.tx.Delete(meta.Job{Name: meta.RulesJob(name)})
		}
		if newRules || bucket.Versioning != before.Versioning || bucket.Quota != before.Quota || !reflect.DeepEqual(bucket.Lock, before.Lock) {
			// A write that still saw the old settings could replace a version that is now to be kept, or slip past a rule.
			err = c.tx.Exclusive(c.ctx)
		}
		return cmp.Or(err, s.checkChange(c.ctx, c.tx, before, bucket))
	})
	return bucket, err
}

// DeleteBucket deletes a bucket that has no versions.
func (s *Service) DeleteBucket(ctx context.Context, name string) error {
	if s.Permanent(name) {
		return common.Conflict.Errorf("the bucket %q is where the native API acts, and cannot be deleted", name)
	}
	if err := checkBucketKey(name); err != nil {
		return err
	}
	defer s.buckets.Forget(name)
	var bucket meta.Bucket
	err := s.commit(ctx, nil, func(c *change) (err error) {
		if bucket, err = c.bucket(name); err != nil {
			return err
		}
		left, err := meta.Scan[meta.Version](c.ctx, c.tx, meta.Prefix(meta.NamePrefix(name, "")), 1)
		if len(left) > 0 {
			return common.Conflict.Errorf("the bucket %q is not empty: delete its objects and their versions first", name)
		}
		c.tx.Delete(bucket)
		c.tx.Delete(meta.Job{Name: meta.RulesJob(name)})
		return errors.Join(err, c.tx.Exclusive(c.ctx), meta.ForgetCounts(c.ctx, c.tx, name))
	})
	if err == nil {
		_ = s.dropUploadsOf(ctx, bucket) // maintenance drops those that are left
	}
	return err
}
