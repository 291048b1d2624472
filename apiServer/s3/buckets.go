package s3

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/auth/sigv4"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/apiServer/validate"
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
		return b.Name <= after || !strings.HasPrefix(b.Name, prefix) || !r.who.Visible(b)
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
		d.text("BucketRegion", a.region)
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
	Location string    `xml:"LocationConstraint"`
	Tags     list[tag] `xml:"Tags>Tag"`
}

func (a *API) createBucket(r *request) error {
	if err := objects.CheckBucketName(r.Bucket); err != nil {
		return common.Invalid.Codef("InvalidBucketName", "%w", err)
	}
	return a.withBody(r, maxSetting, func(data []byte) (err error) {
		var body createRequest
		if len(data) > 0 {
			if body, err = parseXML[createRequest](data); err != nil {
				return err
			}
		}
		bucket, err := a.newBucket(r, body)
		if err != nil {
			return err
		}
		stored, _, err := a.objects.CreateBucket(r.Context(), bucket)
		if err != nil {
			return err
		}
		if bucket.ACL != nil && !sameACL(stored.BucketACL(), *bucket.ACL) || bucket.Ownership == meta.OwnerEnforced && stored.Ownership != bucket.Ownership ||
			bucket.Lock != nil && stored.Lock == nil {
			return bucketExists(r.Bucket)
		}
		r.Header().Set("Location", "/"+r.Bucket)
		return nil
	})
}

// newBucket returns the bucket that a request describes, if the caller may create that one.
func (a *API) newBucket(r *request, body createRequest) (bucket meta.Bucket, err error) {
	header := r.Request.Header
	q := access.Question{Action: policy.CreateBucket, Bucket: r.Bucket, Facts: append(aclFacts(header), headerFacts(header, policy.Ownership)...)}
	if body.Location != "" {
		q.Facts = append(q.Facts, policy.Fact{Key: policy.Location, Value: body.Location})
	}
	if err := r.check(q); err != nil {
		return bucket, err
	}
	bucket.Name = r.Bucket
	acl, err := a.headerACL(r, header)
	if acl != nil && err == nil {
		bucket.SetACL(*acl)
		if q.Action, err = policy.PutBucketACL, a.gate.CheckACL(bucket, *acl); !acl.IsPrivate() {
			err = cmp.Or(r.check(q), err)
		}
	}
	if ownership := header.Get("X-Amz-Object-Ownership"); ownership != "" && err == nil {
		err = setOwnership(&bucket, meta.Ownership(ownership))
	}
	if locked := header.Get("X-Amz-Bucket-Object-Lock-Enabled"); strings.EqualFold(locked, "true") && err == nil {
		bucket.Versioning, bucket.Lock = meta.Enabled, &meta.BucketLock{}
		err = cmp.Or(r.who.Need(r.Context(), access.Question{Action: policy.PutVersioning, Bucket: r.Bucket}),
			r.who.Need(r.Context(), access.Question{Action: policy.PutObjectLock, Bucket: r.Bucket}))
	} else if locked != "" && !strings.EqualFold(locked, "false") && err == nil {
		err = badArgument("x-amz-bucket-object-lock-enabled is %.40q: use true or false", locked)
	}
	if err == nil {
		bucket.Tags, err = checkTags(body.Tags, validate.MaxBucketTags)
	}
	return bucket, err
}

func (a *API) deleteBucket(r *request) error {
	err := a.objects.DeleteBucket(r.Context(), r.Bucket)
	switch {
	case err == nil:
		return r.noContent()
	case !errors.Is(err, common.Conflict):
		return err
	case a.objects.Permanent(r.Bucket):
		return common.Conflict.Codef("InvalidBucketState", "%w", err)
	}
	return common.Conflict.Codef("BucketNotEmpty", "%w", err)
}

func (a *API) bucket(r *request) (meta.Bucket, error) { return a.objects.Bucket(r.Context(), r.Bucket) }

func (a *API) headBucket(r *request) error {
	r.Header().Set("X-Amz-Bucket-Region", a.region)
	_, err := a.bucket(r)
	return err
}

func (a *API) getLocation(r *request) error {
	if _, err := a.bucket(r); err != nil {
		return err
	}
	d := a.result(r, "LocationConstraint")
	if a.region != sigv4.Region { // S3 names that one by naming none
		d.raw(a.region)
	}
	return d.finish()
}

// change changes the settings of the request's bucket, unless edit refuses.
func (a *API) change(r *request, edit func(*meta.Bucket) error) error {
	_, err := a.objects.UpdateBucket(r.Context(), r.Bucket, edit)
	return err
}

// set is change for an edit that cannot fail.
func (a *API) set(r *request, edit func(*meta.Bucket)) error {
	return a.change(r, func(b *meta.Bucket) error {
		edit(b)
		return nil
	})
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
