package s3

import (
	"encoding/base64"
	"strings"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// listing reads what all listings share. limit names the parameter for the page's size.
func (r *request) listing(limit, after string) (l objects.Listing, err error) {
	if encoding := r.query.Get("encoding-type"); encoding != "" && !strings.EqualFold(encoding, "url") {
		return l, badArgument("encoding-type is %.40q: the only one is url", encoding)
	}
	l = objects.Listing{Bucket: r.Bucket, Prefix: r.query.Get("prefix"), Delimiter: r.query.Get("delimiter"), After: after}
	l.Limit, err = r.count(limit, common.MaxPage)
	return l, err
}

// beginPage opens a listing's reply with what all listings share.
func (a *API) beginPage(r *request, root string, l objects.Listing, more bool) *document {
	d := a.result(r, root)
	if d.encode = r.query.Get("encoding-type") != ""; d.encode {
		d.text("EncodingType", "url")
	}
	d.key("Prefix", l.Prefix)
	if l.Delimiter != "" {
		d.key("Delimiter", l.Delimiter)
	}
	d.flag("IsTruncated", more)
	return d
}

func (d *document) finishPage(prefixes []string) error {
	for _, prefix := range prefixes {
		d.open("CommonPrefixes")
		d.key("Prefix", prefix)
		d.close("CommonPrefixes")
	}
	return d.finish()
}

func (d *document) contents(l objects.Listing, page objects.Page[meta.Entry], withOwner bool) error {
	d.text("Name", l.Bucket)
	d.number("MaxKeys", int64(l.Limit))
	for i := range page.Records {
		entry := &page.Records[i]
		d.raw("<Contents>")
		d.key("Key", entry.Name)
		d.time("LastModified", entry.Time)
		d.etag(entry.ETag)
		d.number("Size", entry.Size)
		if withOwner {
			d.owner("Owner")
		}
		d.class(entry.Class)
		d.raw("</Contents>")
	}
	return d.finishPage(page.Prefixes)
}

func (a *API) listObjects(r *request) error {
	l, err := r.listing("max-keys", r.query.Get("marker"))
	if err != nil {
		return err
	}
	page, err := a.objects.List(r.Context(), l)
	if err != nil {
		return err
	}
	d := a.beginPage(r, "ListBucketResult", l, page.More)
	if d.key("Marker", l.After); page.More {
		d.key("NextMarker", page.Last)
	}
	return d.contents(l, page, true)
}

func (a *API) listObjectsV2(r *request) error {
	if r.query.Get("list-type") != "2" {
		return badArgument("list-type is %.40q: use 2, or leave it out", r.query.Get("list-type"))
	}
	l, err := r.listing("max-keys", r.query.Get("start-after"))
	if err != nil {
		return err
	}
	if err := common.CheckPrefix(l.After); err != nil {
		return err
	}
	token := r.query.Get("continuation-token")
	if token != "" {
		if l.After, err = parseToken(token); err != nil {
			return err
		}
	}
	page, err := a.objects.List(r.Context(), l)
	if err != nil {
		return err
	}
	d := a.beginPage(r, "ListBucketResult", l, page.More)
	d.number("KeyCount", int64(len(page.Records)+len(page.Prefixes)))
	if r.query.Has("start-after") {
		d.key("StartAfter", r.query.Get("start-after"))
	}
	if r.query.Has("continuation-token") {
		d.text("ContinuationToken", token)
	}
	if page.More {
		d.text("NextContinuationToken", makeToken(page.Last))
	}
	return d.contents(l, page, r.query.Get("fetch-owner") == "true")
}

// makeToken returns a continuation token. It is only a position, so it needs no protection.
func makeToken(after string) string { return base64.RawURLEncoding.EncodeToString([]byte(after)) }

func parseToken(token string) (string, error) {
	after, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || common.CheckPrefix(string(after)) != nil {
		return "", badArgument("the continuation token is not one that a listing gave")
	}
	return string(after), nil
}

// lastRecord returns the record that ends a page, unless a common prefix does.
func lastRecord[R meta.Record](page objects.Page[R]) (last R, ok bool) {
	if len(page.Records) == 0 || len(page.Prefixes) > 0 && page.Prefixes[len(page.Prefixes)-1] == page.Last {
		return last, false
	}
	return page.Records[len(page.Records)-1], true
}

func (a *API) listVersions(r *request) error {
	l, err := r.listing("max-keys", r.query.Get("key-marker"))
	if err != nil {
		return err
	}
	var after objects.Selector
	marker := r.query.Get("version-id-marker")
	if marker != "" {
		if l.After == "" {
			return badArgument("version-id-marker needs key-marker")
		}
		if after, err = parseVersionID(marker); err != nil {
			return err
		}
	}
	page, err := a.objects.ListVersions(r.Context(), l, after)
	if err != nil {
		return err
	}
	d := a.beginPage(r, "ListVersionsResult", l, page.More)
	d.text("Name", l.Bucket)
	d.number("MaxKeys", int64(l.Limit))
	d.key("KeyMarker", l.After)
	if d.text("VersionIdMarker", marker); page.More {
		d.key("NextKeyMarker", page.Last)
		if last, ok := lastRecord(page); ok {
			d.text("NextVersionIdMarker", last.Result().VersionID())
		}
	}
	for _, v := range page.Records {
		d.version(v)
	}
	return d.finishPage(page.Prefixes)
}

func (d *document) version(v meta.Version) {
	element := "Version"
	if v.Deleted {
		element = "DeleteMarker"
	}
	d.open(element)
	d.key("Key", v.Name)
	d.text("VersionId", v.Result().VersionID())
	d.flag("IsLatest", v.Head)
	d.time("LastModified", v.Time)
	if !v.Deleted {
		d.etag(v.Content.ETag)
		d.number("Size", v.Content.Size)
		d.class(v.Attributes.Class)
	}
	d.owner("Owner")
	d.close(element)
}

func (a *API) listUploads(r *request) error {
	l, err := r.listing("max-uploads", r.query.Get("key-marker"))
	if err != nil {
		return err
	}
	var after common.ID
	marker := r.query.Get("upload-id-marker")
	if marker != "" {
		if after, err = common.ParseID(marker); err != nil {
			return badArgument("upload-id-marker is %.80q, which is not an upload ID", marker)
		}
	}
	page, err := a.objects.ListUploads(r.Context(), l, after)
	if err != nil {
		return err
	}
	bucket, err := a.objects.Bucket(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	d := a.beginPage(r, "ListMultipartUploadsResult", l, page.More)
	d.text("Bucket", l.Bucket)
	d.number("MaxUploads", int64(l.Limit))
	d.key("KeyMarker", l.After)
	d.text("UploadIdMarker", marker)
	d.key("NextKeyMarker", page.Last)
	if last, ok := lastRecord(page); ok {
		d.text("NextUploadIdMarker", last.ID.String())
	}
	for _, upload := range page.Records {
		if upload.BucketID == bucket.ID { // maintenance has yet to drop those of a deleted bucket with this name
			d.open("Upload")
			d.upload(upload)
			d.time("Initiated", upload.Started)
			d.close("Upload")
		}
	}
	return d.finishPage(page.Prefixes)
}
