package s3

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/front"
	"doss/apiServer/objects"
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

func (a *API) deleteObject(r *request) error {
	header := r.Request.Header
	object := doomed{Key: r.Name, Size: header.Get("X-Amz-If-Match-Size"), LastModifiedTime: header.Get("X-Amz-If-Match-Last-Modified-Time")}
	if r.query.Has("versionId") {
		object.VersionID = new(r.query.Get("versionId"))
	}
	if etags := header["If-Match"]; etags != nil {
		object.ETag = new(strings.Join(etags, ","))
	}
	deletion, err := object.deletion(r.Bucket)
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
	XMLName xml.Name     `xml:"Delete"`
	Objects list[doomed] `xml:"Object"`
	Quiet   bool
}

func (a *API) deleteObjects(r *request) error {
	return withXML(a, r, maxList, func(body deleteRequest) error {
		if len(body.Objects) == 0 || len(body.Objects) > common.MaxPage {
			return badXML("the request names %d objects: give 1 to %d", len(body.Objects), common.MaxPage)
		}
		refusals, deletions := make([]error, len(body.Objects)), make([]objects.Deletion, 0, len(body.Objects))
		for i, object := range body.Objects {
			if object.VersionID != nil && *object.VersionID == "" {
				object.VersionID = nil // some clients send every element
			}
			deletion, err := object.deletion(r.Bucket)
			if refusals[i] = cmp.Or(r.need(meta.Write, r.Bucket, object.Key), err); refusals[i] == nil {
				deletions = append(deletions, deletion)
			}
		}
		if _, err := a.objects.CachedBucket(r.Context(), r.Bucket); err != nil {
			return err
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
		d.text("DeleteMarkerVersionId", versionID(outcome.Version.Result()))
	}
	d.close(element)
}
