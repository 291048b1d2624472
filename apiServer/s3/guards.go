package s3

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"doss/apiServer/auth"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// need is Principal.Check, with advice that fits this API.
func (r *request) need(right meta.Right, bucket, name string) error {
	err := r.who.Check(right, bucket, name)
	if err != nil && r.who.Key == "" {
		return common.Denied.Errorf("this request needs a key: sign it with Signature Version 4")
	}
	return err
}

// orPublic lifts a refusal if the bucket allows the request to anyone.
func (a *API) orPublic(r *request, refusal error, name string, allows func(meta.Bucket) bool) error {
	if refusal == nil {
		return nil
	}
	bucket, err := a.objects.CachedBucket(r.Context(), name)
	if errors.Is(err, common.NoBucket) || err == nil && !allows(bucket) {
		return refusal
	}
	return err
}

func anyoneReads(b meta.Bucket, name string) bool {
	return b.PublicACL || slices.ContainsFunc(b.Public.ReadPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func anyoneLists(b meta.Bucket) bool { return b.PublicACL || b.Public.List }

// toName asks for a right to the name in the path.
func toName(right meta.Right) func(*request) error {
	return func(r *request) error { return r.need(right, r.Bucket, r.Name) }
}

// toPrefix asks for a right to every name that a listing could show.
func toPrefix(right meta.Right) func(*request) error {
	return func(r *request) error { return r.need(right, r.Bucket, r.query.Get("prefix")) }
}

func toAdminister(r *request) error { return r.need(meta.Admin, r.Bucket, "") }

// toRead lets anyone read the newest version of a public object, and no other.
func (a *API) toRead(r *request, bucket, name string, versioned bool) error {
	return a.orPublic(r, r.need(meta.Read, bucket, name), bucket, func(b meta.Bucket) bool { return !versioned && anyoneReads(b, name) })
}

func (a *API) toReadName(r *request) error {
	return a.toRead(r, r.Bucket, r.Name, r.query.Has("versionId"))
}

func (a *API) toList(r *request) error {
	return a.orPublic(r, toPrefix(meta.Read)(r), r.Bucket, anyoneLists)
}

// toSee lets in whoever has some right in the bucket, since clients ask about a bucket before they use it.
func toSee(r *request) error {
	if r.who.Sees(r.Bucket) {
		return nil
	}
	return r.need(meta.Read, r.Bucket, "")
}

func (a *API) toSeeOrPublic(r *request) error {
	return a.orPublic(r, toSee(r), r.Bucket, meta.Bucket.IsPublic)
}

// toWriteSome lets in whoever may write something in the bucket. The handler checks each name.
func toWriteSome(r *request) error {
	if slices.ContainsFunc(r.who.Grants, func(g meta.Grant) bool { return r.who.May(meta.Write, r.Bucket, g.Prefix) }) {
		return nil
	}
	return r.need(meta.Write, r.Bucket, "")
}

// toCreate tells a writer that its bucket exists: rclone creates the bucket before it uploads, and gives up on a 403.
func (a *API) toCreate(r *request) error {
	refusal := toAdminister(r)
	if refusal != nil && toWriteSome(r) == nil {
		if _, err := a.objects.Bucket(r.Context(), r.Bucket); err == nil {
			return bucketExists(r.Bucket)
		}
	}
	return refusal
}

// anyGrant lets in whoever has some right. The handler shows only what they see.
func anyGrant(r *request) error {
	if len(r.who.Grants) > 0 {
		return nil
	}
	return r.need(meta.Read, auth.AllBuckets, "")
}

// toCopy asks for the rights to write the name and to read the source.
func (a *API) toCopy(r *request) error {
	if err := r.need(meta.Write, r.Bucket, r.Name); err != nil {
		return err
	}
	header := r.Request.Header.Get(copySource)
	path, version, versioned := strings.Cut(header, "?versionId=")
	path, err := url.PathUnescape(path)
	bucket, name, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if err != nil || bucket == "" || name == "" {
		return badArgument("x-amz-copy-source is %.200q: give BUCKET/KEY, percent-encoded, and perhaps ?versionId=ID", header)
	}
	if r.source = (objects.Target{Bucket: bucket, Name: name}); versioned {
		if r.source.Version, err = parseVersionID(version); err != nil {
			return err
		}
	}
	return a.toRead(r, bucket, name, versioned)
}

// toRename asks for the right to write both names. Clients give the source with or without its bucket.
func toRename(r *request) error {
	if err := r.need(meta.Write, r.Bucket, r.Name); err != nil {
		return err
	}
	header := r.Request.Header.Get("X-Amz-Rename-Source")
	path, err := url.PathUnescape(header)
	name := strings.TrimPrefix(strings.TrimPrefix(path, "/"), r.Bucket+"/")
	if err != nil || name == "" {
		return badArgument("x-amz-rename-source is %.200q: give the key, percent-encoded", header)
	}
	r.source = objects.Target{Bucket: r.Bucket, Name: name}
	return r.need(meta.Write, r.Bucket, name)
}
