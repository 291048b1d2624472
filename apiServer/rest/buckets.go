package rest

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func (a *API) describeBucket(b meta.Bucket) wire.Bucket {
	exposure, block := a.Gate.Exposure(b), a.Gate.Block(b)
	return wire.Bucket{
		Name: b.Name, Created: b.Created.Std(), Versioning: cmp.Or(strings.ToLower(string(b.Versioning)), "off"),
		KeepVersions: b.KeepVersions, PurgeDeleted: b.PurgeDeleted, Quota: b.Quota, Encryption: describeEncryption(b.Encryption), Lock: describeBucketLock(b.Lock),
		Public: exposure.Any(), PublicWrite: exposure.Write, BlockPublic: block.IgnoreACLs && block.IgnorePolicy,
	}
}

// maxCounted is the most buckets whose usage one listing has.
const maxCounted = 1000

func toListBuckets(r *request) error { return r.who.Unless(policy.ListAllBuckets) }

func (a *API) listBuckets(r *request) error {
	counted, err := r.flag("usage")
	if err != nil {
		return err
	}
	counted = counted || !r.query.Has("usage")
	buckets, err := a.Objects.Buckets(r.Context())
	if err != nil {
		return err
	}
	buckets = slices.DeleteFunc(buckets, func(b meta.Bucket) bool {
		return r.query.Has("name") && b.Name != r.query.Get("name") || !r.who.Visible(b)
	})
	// A bucket's totals would tell a key that is limited to a prefix about the names outside it.
	readable := slices.DeleteFunc(slices.Clone(buckets), func(b meta.Bucket) bool {
		return !counted || r.who.Within(b).Decide(access.Listing(policy.ListBucket, b.Name, "")).Truth != policy.Yes
	})
	usage, err := a.Reporter.BucketUsage(r.Context(), readable, maxCounted)
	if err != nil {
		return err
	}
	body := make([]wire.Bucket, len(buckets))
	for i, bucket := range buckets {
		if body[i] = a.describeBucket(bucket); len(usage) > 0 && usage[0].Name == bucket.Name {
			body[i].Usage, usage = &usage[0], usage[1:]
		}
	}
	return reply(r.Exchange, http.StatusOK, body)
}

// toManage lets in whoever may create the bucket or change one of its settings. The handler checks each.
func toManage(r *request) error {
	r.Bucket = r.arg
	scope, err := r.who.In(r.Context(), r.Bucket)
	if err == nil && len(managing(scope)) == 0 {
		return onBucket(policy.CreateBucket)(r)
	}
	return err
}

// managing returns the actions that change a bucket, as far as the caller may take them.
func managing(scope *access.Scope) (allowed []string) {
	for _, action := range append(policy.SettingWrites(), policy.CreateBucket) {
		if scope.Decide(access.Question{Action: action, Bucket: scope.Bucket.Name, Pending: policy.AllPending}).Truth != policy.No {
			allowed = append(allowed, string(action))
		}
	}
	return allowed
}

// checkSettings asks for the action that S3 has for each setting.
func (r *request) checkSettings(s wire.BucketSettings, bucket meta.Bucket) error {
	for _, setting := range []struct {
		given  bool
		action policy.Action
	}{
		{s.Versioning != nil, policy.PutVersioning}, {s.KeepVersions != nil || s.PurgeDeleted != nil, policy.PutLifecycle},
		{s.Quota != nil, policy.SetQuota}, {s.BlockPublic != nil, policy.PutPublicBlock}, {s.Public != nil, policy.PutBucketACL},
		{s.Public != nil && !*s.Public && bucket.Policy != "", policy.PutBucketPolicy},
		{s.Encryption != nil, policy.PutEncryption}, {s.Lock != nil, policy.PutObjectLock},
		{bucket.ID.IsZero() || s == wire.BucketSettings{}, policy.CreateBucket},
	} {
		q := access.Question{Action: setting.action, Bucket: r.Bucket}
		if s.Public != nil {
			q.Facts = []policy.Fact{{Key: policy.CannedACL, Value: map[bool]string{true: "public-read", false: "private"}[*s.Public]}}
		}
		if setting.given {
			if err := r.who.Need(r.Context(), q); err != nil {
				return err
			}
		}
	}
	return nil
}

// putBucket creates a bucket, or changes the settings of one that exists.
func (a *API) putBucket(r *request) error {
	settings, err := readJSON[wire.BucketSettings](r)
	if err != nil {
		return err
	}
	front.NoteChange(r.Exchange, r.Bucket, settings)
	bucket, err := a.Objects.Bucket(r.Context(), r.Bucket)
	if err != nil && !errors.Is(err, common.NoBucket) {
		return err
	}
	if err := r.checkSettings(settings, bucket); err != nil {
		return err
	}
	edit := func(b *meta.Bucket) error { return a.applySettings(b, settings) }
	created := false
	if err != nil {
		bucket = meta.Bucket{Name: r.Bucket}
		if err = edit(&bucket); err == nil {
			bucket, created, err = a.Objects.CreateBucket(r.Context(), bucket)
		}
	}
	status := http.StatusCreated
	if err == nil && !created {
		status = http.StatusOK
		bucket, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, edit)
	}
	if err != nil {
		return err
	}
	return reply(r.Exchange, status, a.describeBucket(bucket))
}

func (a *API) applySettings(b *meta.Bucket, s wire.BucketSettings) error {
	if s.Versioning != nil {
		switch strings.ToLower(*s.Versioning) {
		case "off":
			b.Versioning = meta.Unversioned
		case "enabled":
			b.Versioning = meta.Enabled
		case "suspended":
			b.Versioning = meta.Suspended
		default:
			return common.Invalid.Errorf("%.20q is not a versioning state: use off, enabled or suspended", *s.Versioning)
		}
	}
	if s.KeepVersions != nil {
		b.KeepVersions = *s.KeepVersions
	}
	if s.PurgeDeleted != nil {
		b.PurgeDeleted = *s.PurgeDeleted
	}
	if s.Quota != nil {
		b.Quota = *s.Quota
	}
	if e := s.Encryption; e != nil {
		b.Encryption = meta.Encryption{Mode: meta.EncryptionMode(e.Mode), Key: e.Key}
	}
	if s.Lock != nil {
		b.Lock = parseBucketLock(*s.Lock)
	}
	if s.BlockPublic != nil {
		if b.Block = nil; *s.BlockPublic {
			b.Block = new(meta.FullBlock())
		}
	}
	if s.Public != nil {
		return a.Gate.SetPublic(b, *s.Public)
	}
	return nil
}

func (a *API) deleteBucket(r *request) error {
	return r.done(a.Objects.DeleteBucket(r.Context(), r.Bucket))
}
