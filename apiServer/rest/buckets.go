package rest

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describeBucket(b meta.Bucket) wire.Bucket {
	return wire.Bucket{
		Name: b.Name, Created: b.Created.Std(), Versioning: cmp.Or(strings.ToLower(string(b.Versioning)), "off"),
		KeepVersions: b.KeepVersions, PurgeDeleted: b.PurgeDeleted, Public: b.IsPublic(), Quota: b.Quota,
	}
}

// maxCounted is the most buckets whose usage one listing has.
const maxCounted = 1000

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
		return !r.who.Sees(b.Name) || r.query.Has("name") && b.Name != r.query.Get("name")
	})
	// A bucket's totals would tell a key that is limited to a prefix about the names outside it.
	readable := slices.DeleteFunc(slices.Clone(buckets), func(b meta.Bucket) bool { return !counted || !r.who.May(meta.Read, b.Name, "") })
	usage, err := a.Reporter.BucketUsage(r.Context(), readable, maxCounted)
	if err != nil {
		return err
	}
	body := make([]wire.Bucket, len(buckets))
	for i, bucket := range buckets {
		if body[i] = describeBucket(bucket); len(usage) > 0 && usage[0].Name == bucket.Name {
			body[i].Usage, usage = &usage[0], usage[1:]
		}
	}
	return reply(r.Exchange, http.StatusOK, body)
}

// putBucket creates a bucket, or changes the settings of one that exists.
func (a *API) putBucket(r *request) error {
	settings, err := readJSON[wire.BucketSettings](r)
	if err != nil {
		return err
	}
	edit := func(b *meta.Bucket) error { return applySettings(b, settings) }
	bucket := meta.Bucket{Name: r.Bucket}
	if err := edit(&bucket); err != nil {
		return err
	}
	bucket, created, err := a.Objects.CreateBucket(r.Context(), bucket)
	status := http.StatusCreated
	if err == nil && !created {
		status = http.StatusOK
		bucket, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, edit)
	}
	if err != nil {
		return err
	}
	return reply(r.Exchange, status, describeBucket(bucket))
}

func applySettings(b *meta.Bucket, s wire.BucketSettings) error {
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
	if s.Public != nil {
		if b.PublicACL = *s.Public; !b.PublicACL {
			b.Policy, b.Public = "", meta.PublicAccess{}
		}
	}
	return nil
}

func (a *API) deleteBucket(r *request) error {
	return r.done(a.Objects.DeleteBucket(r.Context(), r.Bucket))
}
