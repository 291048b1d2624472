package s3

import (
	"cmp"
	"encoding/xml"
	"errors"
	"slices"
	"strings"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

func (a *API) listBuckets(r *request) error {
	const most = 10_000
	limit, err := r.count("max-buckets", most)
	after, tokenErr := parseToken(r.query.Get("continuation-token"))
	if err = cmp.Or(err, tokenErr); err != nil {
		return err
	}
	if limit < 1 || limit > most {
		return badArgument("max-buckets is %d: use 1 to %d", limit, most)
	}
	buckets, err := a.objects.Buckets(r.Context())
	if err != nil {
		return err
	}
	prefix := r.query.Get("prefix")
	buckets = slices.DeleteFunc(buckets, func(b meta.Bucket) bool {
		return !r.who.Sees(b.Name) || b.Name <= after || !strings.HasPrefix(b.Name, prefix)
	})
	d := a.result(r, "ListAllMyBucketsResult")
	if d.owner("Owner"); prefix != "" {
		d.prose("Prefix", prefix)
	}
	if len(buckets) > limit {
		buckets = buckets[:limit]
		d.text("ContinuationToken", makeToken(buckets[limit-1].Name))
	}
	d.open("Buckets")
	for _, b := range buckets {
		d.open("Bucket")
		d.text("Name", b.Name)
		d.time("CreationDate", b.Created)
		d.text("BucketRegion", sigv4.Region)
		d.close("Bucket")
	}
	d.close("Buckets")
	return d.finish()
}

func bucketExists(name string) error {
	return common.Conflict.Codef("BucketAlreadyOwnedByYou", "the bucket %q exists, and was left as it is", name)
}

// createRequest may name any region: there is only one.
type createRequest struct {
	XMLName xml.Name  `xml:"CreateBucketConfiguration"`
	Tags    list[tag] `xml:"Tags>Tag"`
}

func (a *API) createBucket(r *request) error {
	if err := objects.CheckBucketName(r.Bucket); err != nil {
		return common.Invalid.Codef("InvalidBucketName", "%w", err)
	}
	return a.withBody(r, maxSetting, func(data []byte) (err error) {
		bucket, acl := meta.Bucket{Name: r.Bucket}, r.Request.Header.Get(aclHeader)
		if bucket.PublicACL, err = parseCannedACL(acl); err != nil {
			return err
		}
		if len(data) > 0 {
			body, err := parseXML[createRequest](data)
			if err != nil {
				return err
			}
			if bucket.Tags, err = checkTags(body.Tags, maxBucketTags); err != nil {
				return err
			}
		}
		stored, _, err := a.objects.CreateBucket(r.Context(), bucket)
		if err != nil {
			return err
		}
		if acl != "" && stored.PublicACL != bucket.PublicACL {
			return bucketExists(r.Bucket)
		}
		r.Header().Set("Location", "/"+r.Bucket)
		return nil
	})
}

func (a *API) deleteBucket(r *request) error {
	err := a.objects.DeleteBucket(r.Context(), r.Bucket)
	switch {
	case err == nil:
		return r.noContent()
	case !errors.Is(err, common.Conflict):
		return err
	case r.Bucket == common.DefaultBucket:
		return common.Conflict.Codef("InvalidBucketState", "%w", err)
	}
	return common.Conflict.Codef("BucketNotEmpty", "%w", err)
}

func (a *API) bucket(r *request) (meta.Bucket, error) { return a.objects.Bucket(r.Context(), r.Bucket) }

func (a *API) headBucket(r *request) error {
	r.Header().Set("X-Amz-Bucket-Region", sigv4.Region)
	_, err := a.bucket(r)
	return err
}

// getLocation answers with no constraint, which is how S3 says us-east-1.
func (a *API) getLocation(r *request) error {
	if _, err := a.bucket(r); err != nil {
		return err
	}
	return a.result(r, "LocationConstraint").finish()
}

// set changes the settings of the request's bucket.
func (a *API) set(r *request, edit func(*meta.Bucket)) error {
	_, err := a.objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		edit(b)
		return nil
	})
	return err
}

// setQuietly is set for the operations that answer 204.
func (a *API) setQuietly(r *request, edit func(*meta.Bucket)) error {
	if err := a.set(r, edit); err != nil {
		return err
	}
	return r.noContent()
}

// unset serves the deletion of a setting.
func (a *API) unset(edit func(*meta.Bucket)) func(*request) error {
	return func(r *request) error { return a.setQuietly(r, edit) }
}

func notSet(r *request, code, what string) error {
	return common.NotFound.Codef(code, "the bucket %q has no %s", r.Bucket, what)
}

func (a *API) getVersioning(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	d := a.result(r, "VersioningConfiguration")
	d.optional("Status", string(bucket.Versioning))
	return d.finish()
}

type versioningRequest struct {
	XMLName   xml.Name `xml:"VersioningConfiguration"`
	Status    meta.Versioning
	MfaDelete string
	Others    others `xml:",any"`
}

func (a *API) putVersioning(r *request) error {
	return withXML(a, r, maxSetting, func(body versioningRequest) error {
		switch {
		case body.MfaDelete != "" && body.MfaDelete != "Disabled":
			return notImplemented("MFA delete")
		case body.Status != meta.Enabled && body.Status != meta.Suspended:
			return badXML("the Status is %.40q: use Enabled or Suspended", body.Status)
		}
		return a.set(r, func(b *meta.Bucket) { b.Versioning = body.Status })
	})
}
