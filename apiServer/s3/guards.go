package s3

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
)

// check makes a question's permit the request's.
func (r *request) check(q access.Question) (err error) {
	r.permit, err = r.who.Check(r.Context(), q)
	return err
}

// question is about what the address names. A version ID that is malformed names a version all the same, and the handler reports it.
func (r *request) question(action policy.Action) access.Question {
	target, err := r.target()
	if err != nil {
		target.Version.Number = -1
	}
	return access.Question{Action: action, Bucket: r.Bucket, Name: r.Name, Version: target.Version}
}

func (a *API) toObject(action policy.Action) func(*request) error {
	return func(r *request) error { return r.check(r.question(action)) }
}

func (a *API) toBucket(action policy.Action) func(*request) error {
	return func(r *request) error { return r.check(access.Question{Action: action, Bucket: r.Bucket}) }
}

// toBegin is for a handler that asks again, once it has read what the request is about.
func (a *API) toBegin(action policy.Action) func(*request) error {
	return func(r *request) error {
		q := r.question(action)
		q.Pending = policy.AllPending
		return r.check(q)
	}
}

func (a *API) toDownload(r *request) (err error) {
	r.permit, err = r.who.Defer(r.Context(), r.question(policy.GetObject))
	return err
}

func (a *API) toList(action policy.Action) func(*request) error {
	return func(r *request) error {
		q := access.Listing(action, r.Bucket, r.query.Get("prefix"))
		if r.query.Has("delimiter") {
			q.Facts = append(q.Facts, policy.Fact{Key: policy.Delimiter, Value: r.query.Get("delimiter")})
		}
		if limit, err := r.count("max-keys", common.MaxPage); err == nil && r.query.Has("max-keys") && action != policy.ListUploads {
			q.Facts = append(q.Facts, policy.Fact{Key: policy.MaxKeys, Value: strconv.Itoa(limit)})
		}
		return r.check(q)
	}
}

// toHeadBucket takes AWS's action or MinIO's.
func (a *API) toHeadBucket(r *request) error {
	scope, err := r.who.In(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	q := access.Question{Action: policy.HeadBucket, Bucket: r.Bucket}
	if d := scope.Decide(q); d.Truth != policy.Yes && d.Forbidden == policy.No {
		q = access.Listing(policy.ListBucket, r.Bucket, "")
	}
	return r.check(q)
}

// mayWriteSome reports whether the caller may take an action on any object in the bucket.
func (r *request) mayWriteSome(actions ...policy.Action) (bool, error) {
	scope, err := r.who.In(r.Context(), r.Bucket)
	for _, action := range actions {
		if err == nil && scope.Decide(access.Question{Action: action, Bucket: r.Bucket, Under: true, Pending: policy.AllPending}).Truth != policy.No {
			return true, nil
		}
	}
	return false, err
}

// toDeleteSome leaves it to the handler to check each name.
func (a *API) toDeleteSome(r *request) error {
	if some, err := r.mayWriteSome(policy.DeleteObject, policy.DeleteObjectVersion); some || err != nil {
		return err
	}
	return r.check(access.Question{Action: policy.DeleteObject, Bucket: r.Bucket, Under: true})
}

// toCreate tells a writer that its bucket exists: rclone creates the bucket before it uploads, and gives up on a 403.
func (a *API) toCreate(r *request) error {
	refusal := r.check(access.Question{Action: policy.CreateBucket, Bucket: r.Bucket, Pending: policy.AllPending})
	if !errors.Is(refusal, common.Denied) {
		return refusal
	}
	if some, _ := r.mayWriteSome(policy.PutObject); some {
		if _, err := a.bucket(r); err == nil {
			return bucketExists(r.Bucket)
		}
	}
	return refusal
}

// toListBuckets needs no Allow, since the handler shows only the buckets in which the caller has a right.
func toListBuckets(r *request) error { return r.who.Unless(policy.ListAllBuckets) }

// headerFacts returns those of the keys that the request has. Each is named after its header.
func headerFacts(header http.Header, keys ...policy.Key) (facts []policy.Fact) {
	for name, values := range header {
		if len(name) < 6 || name[:6] != "X-Amz-" || values[0] == "" {
			continue
		}
		for _, key := range keys {
			// Of equal length, since letters outside ASCII fold too, and no handler would heed such a name.
			if len(name) == len(key)-len("s3:") && strings.EqualFold(name, string(key[len("s3:"):])) {
				facts = append(facts, policy.Fact{Key: key, Value: values[0]})
			}
		}
	}
	return facts
}

func aclFacts(header http.Header) []policy.Fact {
	return headerFacts(header, policy.CannedACL, policy.GrantRead, policy.GrantWrite, policy.GrantReadACL, policy.GrantWriteACL, policy.GrantFullControl)
}

// uploadQuestion is about the object that headers, or a form's fields, describe.
func (r *request) uploadQuestion(header http.Header) access.Question {
	q := access.Question{Action: policy.PutObject, Bucket: r.Bucket, Name: r.Name}
	q.Facts = append(aclFacts(header), headerFacts(header, policy.StorageClass, policy.Redirect, policy.Encryption, policy.CustomerAlgorithm)...)
	q.Facts = append(q.Facts, access.Conditional(front.WriteCondition(r.Request.Header))...)
	// In one spelling, so that no other slips past a condition.
	if name := keyName(header.Get(keyHeader)); name != "" {
		q.Facts = append(q.Facts, policy.Fact{Key: policy.EncryptionKey, Value: name})
	}
	// The handler fails on what cannot be parsed.
	lock, _ := parseLock(header)
	q.Facts = append(q.Facts, access.NewLockFacts(lock)...)
	q.NewTags, _ = parseTagHeader(header.Get(taggingHeader))
	return q
}

func (a *API) toUpload(r *request) error { return r.check(r.uploadQuestion(r.Request.Header)) }

// toStart leaves open the condition of a multipart upload, which may come with its completion.
func (a *API) toStart(r *request) error {
	q := r.uploadQuestion(r.Request.Header)
	q.Pending = policy.ConditionPending
	return r.check(q)
}

// toContinue leaves open what a part cannot say. The start and the completion of its upload are held to that.
func (a *API) toContinue(r *request) error { return r.check(r.partQuestion()) }

func (r *request) partQuestion() access.Question {
	return access.Question{Action: policy.PutObject, Bucket: r.Bucket, Name: r.Name, Pending: policy.AllPending}
}

// toComplete checks what the completion adds to the start: its condition.
func (a *API) toComplete(r *request) error {
	q := access.Question{Action: policy.PutObject, Bucket: r.Bucket, Name: r.Name, Pending: policy.FactsPending}
	q.Facts = access.Conditional(front.WriteCondition(r.Request.Header))
	return r.check(q)
}

func (a *API) toCopy(r *request) error {
	header := r.Request.Header
	q := r.uploadQuestion(header)
	if q.Facts = append(q.Facts, headerFacts(header, policy.MetadataDirective)...); header.Get("X-Amz-Tagging-Directive") != "REPLACE" {
		q.NewTags = nil
	}
	return r.checkCopy(q)
}

func (a *API) toCopyPart(r *request) error { return r.checkCopy(r.partQuestion()) }

// checkCopy asks for the rights to write the name and to read the source.
func (r *request) checkCopy(q access.Question) error {
	header := r.Request.Header.Get(copySource)
	path, version, versioned := strings.Cut(header, "?versionId=")
	path, malformed := url.PathUnescape(path)
	path = strings.TrimPrefix(path, "/")
	// In one spelling, so that no other slips past a condition.
	q.Facts = append(q.Facts, policy.Fact{Key: policy.CopySource, Value: path})
	err := r.check(q)
	if err != nil {
		return err
	}
	bucket, name, _ := strings.Cut(path, "/")
	if malformed != nil || bucket == "" || name == "" {
		return badArgument("x-amz-copy-source is %.200q: give BUCKET/KEY, percent-encoded, and perhaps ?versionId=ID", header)
	}
	if r.source = (objects.Target{Bucket: bucket, Name: name}); versioned {
		if r.source.Version, err = parseVersionID(version); err != nil {
			return err
		}
	}
	r.reading, err = r.who.Check(r.Context(), access.Question{Action: policy.GetObject, Bucket: bucket, Name: name, Version: r.source.Version})
	return err
}

// toRename asks for what a copy and a deletion would. Clients give the source with or without its bucket.
func (a *API) toRename(r *request) error {
	err := r.check(r.uploadQuestion(nil))
	if err != nil {
		return err
	}
	header := r.Request.Header.Get("X-Amz-Rename-Source")
	path, err := url.PathUnescape(header)
	name := strings.TrimPrefix(strings.TrimPrefix(path, "/"), r.Bucket+"/")
	if err != nil || name == "" {
		return badArgument("x-amz-rename-source is %.200q: give the key, percent-encoded", header)
	}
	r.source = objects.Target{Bucket: r.Bucket, Name: name}
	if r.removing, err = r.who.Check(r.Context(), access.Question{Action: policy.DeleteObject, Bucket: r.Bucket, Name: name}); err == nil {
		r.reading, err = r.who.Check(r.Context(), access.Question{Action: policy.GetObject, Bucket: r.Bucket, Name: name})
	}
	return err
}
