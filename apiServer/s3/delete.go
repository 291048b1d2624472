package s3

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// doomed is one thing to delete, and what it must be like.
type doomed struct {
	Key              string
	VersionID        *string `xml:"VersionId"`
	ETag             *string
	Size             string
	LastModifiedTime string
	Others           others `xml:",any"`
}

// deletion applies the conditions to the version that would go, which need not be the newest.
func (o doomed) deletion(bucket string) (d objects.Deletion, err error) {
	if d.Target = (objects.Target{Bucket: bucket, Name: o.Key}); o.VersionID != nil {
		d.Version, err = parseVersionID(*o.VersionID)
	}
	if err != nil || o.ETag == nil && o.Size == "" && o.LastModifiedTime == "" {
		return d, err
	}
	size, sized := front.ParseCount(o.Size)
	modified, err := http.ParseTime(o.LastModifiedTime)
	if err != nil {
		modified, err = time.Parse(time.RFC3339, o.LastModifiedTime)
	}
	if o.Size != "" && !sized || o.LastModifiedTime != "" && err != nil {
		return d, badArgument("the size or the time in the condition is malformed")
	}
	d.Prepare = func(v meta.Version) error {
		switch {
		case v.Number == 0 && o.ETag != nil:
			return common.NotFound.Errorf("there is no object %q", o.Key)
		case v.Number == 0:
		case o.ETag != nil && !objects.Matches(front.ParseETags([]string{*o.ETag}), v),
			sized && size != v.Content.Size,
			o.LastModifiedTime != "" && modified.Unix() != v.Time.Std().Unix():
			return common.Precondition.Errorf("the condition does not hold: %q has another ETag, size or time", o.Key)
		}
		return nil
	}
	return d, nil
}

// permitted returns the deletion, bound to the caller's right to it.
func (r *request) permitted(o doomed) (objects.Deletion, error) {
	d, malformed := o.deletion(r.Bucket)
	q := access.Question{Action: policy.DeleteObject, Bucket: r.Bucket, Name: o.Key, Version: d.Version}
	if o.ETag != nil {
		q.Facts = []policy.Fact{{Key: policy.IfMatch, Value: strings.Trim(*o.ETag, `"`)}}
	}
	permit, err := r.who.Check(r.Context(), q)
	if err = cmp.Or(err, malformed); err != nil {
		return d, err
	}
	conditions := d.Prepare
	bypasses := !d.Version.Newest() && r.asksBypass()
	d.Condition.Preserve, d.Bypass = permit.Preserve, permit.Bypass(bypasses)
	d.Prepare = func(v meta.Version) error {
		if bypasses {
			if bypass := permit.Also(policy.BypassGovernance, v); bypass.Forbidden != policy.No {
				return r.who.Refusal(access.Question{Action: policy.BypassGovernance, Bucket: r.Bucket, Name: o.Key}, bypass)
			}
		}
		if err := permit.Covers(v); err != nil || conditions == nil {
			return err
		}
		return conditions(v)
	}
	return d, nil
}

func (a *API) deleteObject(r *request) error {
	header := r.Request.Header
	object := doomed{Key: r.Name, Size: header.Get("X-Amz-If-Match-Size"), LastModifiedTime: header.Get("X-Amz-If-Match-Last-Modified-Time")}
	if r.query.Has("versionId") {
		object.VersionID = new(r.query.Get("versionId"))
	}
	if etags := header["If-Match"]; etags != nil {
		object.ETag = new(strings.Join(etags, ","))
	}
	deletion, err := r.permitted(object)
	if err != nil {
		return err
	}
	deletion.Condition.NoneMatch = front.ParseETags(header["If-None-Match"])
	v, err := a.objects.Delete(r.Context(), deletion)
	if err != nil {
		return err
	}
	r.setVersion(r.Header(), v.Result())
	return r.noContent()
}

type deleteRequest struct {
	Objects list[doomed] `xml:"Object"`
	Quiet   bool
}

func (a *API) deleteObjects(r *request) error {
	return withXML(a, r, maxList, func(body deleteRequest) error {
		if len(body.Objects) == 0 || len(body.Objects) > common.MaxPage {
			return badXML("the request names %d objects: give 1 to %d", len(body.Objects), common.MaxPage)
		}
		if _, err := a.objects.CachedBucket(r.Context(), r.Bucket); err != nil {
			return err
		}
		refusals, deletions := make([]error, len(body.Objects)), make([]objects.Deletion, 0, len(body.Objects))
		for i, object := range body.Objects {
			if object.VersionID != nil && *object.VersionID == "" {
				object.VersionID = nil // some clients send every element
			}
			deletion, err := r.permitted(object)
			if refusals[i] = err; err == nil {
				deletions = append(deletions, deletion)
			}
		}
		outcomes, err := a.objects.DeleteMany(r.Context(), deletions)
		if err != nil {
			return err
		}
		d := a.result(r, "DeleteResult")
		for i, object := range body.Objects {
			outcome := objects.Deleted{Err: refusals[i]}
			if outcome.Err == nil {
				outcome, outcomes = outcomes[0], outcomes[1:]
			}
			if outcome.Err != nil {
				outcome.Err = r.Mention(outcome.Err)
			}
			if outcome.Err != nil || !body.Quiet {
				d.deleted(object, outcome)
			}
		}
		return d.finish()
	})
}

func (d *document) deleted(object doomed, outcome objects.Deleted) {
	element := "Deleted"
	if outcome.Err != nil {
		element = "Error"
	}
	d.open(element)
	d.text("Key", object.Key)
	if object.VersionID != nil {
		d.optional("VersionId", *object.VersionID)
	}
	if outcome.Err != nil {
		_, code := describe(outcome.Err)
		d.text("Code", code)
		d.prose("Message", outcome.Err.Error())
	} else if outcome.Version.Deleted {
		d.flag("DeleteMarker", true)
		d.text("DeleteMarkerVersionId", outcome.Version.Result().VersionID())
	}
	d.close(element)
}
