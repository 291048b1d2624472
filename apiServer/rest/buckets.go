package rest

import (
	"cmp"
	"net/http"
	"strings"

	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describeBucket(b meta.Bucket) wire.Bucket {
	return wire.Bucket{
		Name: b.Name, Created: b.Created.Std(), Versioning: cmp.Or(strings.ToLower(string(b.Versioning)), "off"),
		KeepVersions: b.KeepVersions, PurgeDeleted: b.PurgeDeleted, Public: b.IsPublic(),
	}
}

func (a *API) listBuckets(r *request) error {
	buckets, err := a.Objects.Buckets(r.Context())
	if err != nil {
		return err
	}
	body := []wire.Bucket{}
	for _, bucket := range buckets {
		if r.who.Sees(bucket.Name) {
			body = append(body, describeBucket(bucket))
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
