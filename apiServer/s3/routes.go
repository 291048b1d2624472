package s3

import (
	"net/http"
	"slices"
	"strings"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// level is what a request's address names.
type level int

const (
	onStore level = iota
	onBucket
	onObject
)

const copySource = "X-Amz-Copy-Source"

// route is one of S3's operations.
type route struct {
	// name is S3's. A route with Copy in it is only for requests that have a copy source.
	name   string
	method string
	level  level
	// subresource, unless empty, is the query parameter that selects the route.
	subresource string
	// params are the other query parameters that it takes, separated by spaces.
	params string
	// guard checks the caller's right. It is nil where no key is asked for.
	guard func(*request) error
	serve func(*request) error
}

// table has the routes with a subresource before those without, and a copy before the upload that it resembles.
func (a *API) table() []route {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	const listing = "prefix delimiter encoding-type "
	const reading = "versionId partNumber " + overrides
	object, bucket := a.toObject, a.toBucket
	return append(a.absentRoutes(), []route{
		{"GetObjectTagging", get, onObject, "tagging", "versionId", object(policy.GetObjectTagging), a.getObjectTags},
		{"GetObjectAttributes", get, onObject, "attributes", "versionId", object(policy.GetObject), a.getAttributes},
		{"GetObjectAcl", get, onObject, "acl", "versionId", object(policy.GetObjectACL), a.getObjectACL},
		{"GetObjectRetention", get, onObject, "retention", "versionId", object(policy.GetObjectRetention), a.getRetention},
		{"GetObjectLegalHold", get, onObject, "legal-hold", "versionId", object(policy.GetObjectLegalHold), a.getHold},
		{"ListParts", get, onObject, "uploadId", "max-parts part-number-marker encoding-type", object(policy.ListParts), a.listParts},
		{"GetObject", get, onObject, "", reading, a.toDownload, a.getObject},
		{"HeadObject", head, onObject, "", reading, a.toDownload, a.getObject},
		{"PutObjectTagging", put, onObject, "tagging", "versionId", a.toBegin(policy.PutObjectTagging), a.putObjectTags},
		{"PutObjectAcl", put, onObject, "acl", "versionId", a.toBegin(policy.PutObjectACL), a.putObjectACL},
		{"PutObjectRetention", put, onObject, "retention", "versionId", a.toBegin(policy.PutObjectRetention), a.putRetention},
		{"PutObjectLegalHold", put, onObject, "legal-hold", "versionId", a.toBegin(policy.PutObjectLegalHold), a.putHold},
		{"RenameObject", put, onObject, "renameObject", "", a.toRename, a.renameObject},
		{"UploadPartCopy", put, onObject, "uploadId", "partNumber", a.toCopyPart, a.copyPart},
		{"UploadPart", put, onObject, "uploadId", "partNumber", a.toContinue, a.putPart},
		{"CopyObject", put, onObject, "", "", a.toCopy, a.copyObject},
		{"PutObject", put, onObject, "", "", a.toUpload, a.putObject},
		{"CreateMultipartUpload", post, onObject, "uploads", "", a.toStart, a.createUpload},
		{"CompleteMultipartUpload", post, onObject, "uploadId", "", a.toComplete, a.completeUpload},
		{"RestoreObject", post, onObject, "restore", "versionId", object(policy.RestoreObject), a.restoreObject},
		{"DeleteObjectTagging", del, onObject, "tagging", "versionId", object(policy.DeleteObjectTagging), a.deleteObjectTags},
		{"AbortMultipartUpload", del, onObject, "uploadId", "", object(policy.AbortUpload), a.abortUpload},
		{"DeleteObject", del, onObject, "", "versionId", a.toBegin(policy.DeleteObject), a.deleteObject},

		{"ListObjectsV2", get, onBucket, "list-type", listing + "max-keys start-after continuation-token fetch-owner", a.toList(policy.ListBucket), a.listObjectsV2},
		{"ListObjectVersions", get, onBucket, "versions", listing + "max-keys key-marker version-id-marker", a.toList(policy.ListVersions), a.listVersions},
		{"ListMultipartUploads", get, onBucket, "uploads", listing + "max-uploads key-marker upload-id-marker", a.toList(policy.ListUploads), a.listUploads},
		{"GetBucketLocation", get, onBucket, "location", "", bucket(policy.GetLocation), a.getLocation},
		{"GetBucketVersioning", get, onBucket, "versioning", "", bucket(policy.GetVersioning), a.getVersioning},
		{"GetBucketLifecycleConfiguration", get, onBucket, "lifecycle", "", bucket(policy.GetLifecycle), a.getLifecycle},
		{"GetBucketCors", get, onBucket, "cors", "", bucket(policy.GetCORS), a.getCORS},
		{"GetBucketTagging", get, onBucket, "tagging", "", bucket(policy.GetBucketTagging), a.getBucketTags},
		{"GetBucketPolicy", get, onBucket, "policy", "", bucket(policy.GetBucketPolicy), a.getPolicy},
		{"GetBucketPolicyStatus", get, onBucket, "policyStatus", "", bucket(policy.GetPolicyStatus), a.getPolicyStatus},
		{"GetBucketAcl", get, onBucket, "acl", "", bucket(policy.GetBucketACL), a.getBucketACL},
		{"GetPublicAccessBlock", get, onBucket, "publicAccessBlock", "", bucket(policy.GetPublicBlock), a.getBlock},
		{"GetBucketOwnershipControls", get, onBucket, "ownershipControls", "", bucket(policy.GetOwnership), a.getOwnership},
		{"GetBucketEncryption", get, onBucket, "encryption", "", bucket(policy.GetEncryption), a.getEncryption},
		{"GetObjectLockConfiguration", get, onBucket, "object-lock", "", bucket(policy.GetObjectLock), a.getBucketLock},
		{"ListObjects", get, onBucket, "", listing + "max-keys marker", a.toList(policy.ListBucket), a.listObjects},
		{"HeadBucket", head, onBucket, "", "", a.toHeadBucket, a.headBucket},
		{"PutBucketVersioning", put, onBucket, "versioning", "", bucket(policy.PutVersioning), a.putVersioning},
		{"PutBucketLifecycleConfiguration", put, onBucket, "lifecycle", "", bucket(policy.PutLifecycle), a.putLifecycle},
		{"PutBucketCors", put, onBucket, "cors", "", bucket(policy.PutCORS), a.putCORS},
		{"PutBucketTagging", put, onBucket, "tagging", "", bucket(policy.PutBucketTagging), a.putBucketTags},
		{"PutBucketPolicy", put, onBucket, "policy", "", bucket(policy.PutBucketPolicy), a.putPolicy},
		{"PutBucketAcl", put, onBucket, "acl", "", a.toBegin(policy.PutBucketACL), a.putBucketACL},
		{"PutPublicAccessBlock", put, onBucket, "publicAccessBlock", "", bucket(policy.PutPublicBlock), a.putBlock},
		{"PutBucketOwnershipControls", put, onBucket, "ownershipControls", "", bucket(policy.PutOwnership), a.putOwnership},
		{"PutBucketEncryption", put, onBucket, "encryption", "", bucket(policy.PutEncryption), a.putEncryption},
		{"PutObjectLockConfiguration", put, onBucket, "object-lock", "", bucket(policy.PutObjectLock), a.putBucketLock},
		{"CreateBucket", put, onBucket, "", "", a.toCreate, a.createBucket},
		{"DeleteObjects", post, onBucket, "delete", "", a.toDeleteSome, a.deleteObjects},
		{"PostObject", post, onBucket, "", "", a.toPost, a.postObject},
		{"DeleteBucketLifecycle", del, onBucket, "lifecycle", "", bucket(policy.PutLifecycle), a.unset(func(b *meta.Bucket) { b.Lifecycle = nil })},
		{"DeleteBucketCors", del, onBucket, "cors", "", bucket(policy.PutCORS), a.unset(func(b *meta.Bucket) { b.CORS = nil })},
		{"DeleteBucketTagging", del, onBucket, "tagging", "", bucket(policy.PutBucketTagging), a.unset(func(b *meta.Bucket) { b.Tags = nil })},
		{"DeleteBucketPolicy", del, onBucket, "policy", "", bucket(policy.DeleteBucketPolicy), a.unset(func(b *meta.Bucket) { b.SetPolicy("") })},
		{"DeletePublicAccessBlock", del, onBucket, "publicAccessBlock", "", bucket(policy.PutPublicBlock), a.unset(func(b *meta.Bucket) { b.Block = nil })},
		{"DeleteBucketOwnershipControls", del, onBucket, "ownershipControls", "", bucket(policy.PutOwnership), a.unset(func(b *meta.Bucket) { b.Ownership = "" })},
		{"DeleteBucketEncryption", del, onBucket, "encryption", "", bucket(policy.PutEncryption), a.unset(func(b *meta.Bucket) { b.Encryption = meta.Encryption{} })},
		{"DeleteBucket", del, onBucket, "", "", bucket(policy.DeleteBucket), a.deleteBucket},

		{"ListBuckets", get, onStore, "", "prefix max-buckets continuation-token bucket-region", toListBuckets, a.listBuckets},

		// A browser sends no credentials with its question.
		{"Preflight", http.MethodOptions, onBucket, "", "", nil, a.preflight},
	}...)
}

// Operations names every route, as S3 does.
func Operations() (names []string) {
	for _, route := range new(API).table() {
		names = append(names, route.name)
	}
	return names
}

// find returns the request's route, unless its query asks for more than that route does.
func (a *API) find(r *request) (*route, error) {
	method, at := r.Request.Method, onObject
	if r.Bucket == "" && (method != http.MethodOptions || len(a.corsOrigins) == 0) {
		at = onStore
	} else if r.Name == "" || method == http.MethodOptions {
		at = onBucket
	}
	for i := range a.routes {
		route := &a.routes[i]
		if route.level != at || route.method != method || route.subresource != "" && !r.query.Has(route.subresource) {
			continue
		}
		if strings.Contains(route.name, "Copy") && !r.copies() {
			continue
		}
		if route.guard == nil {
			return route, nil
		}
		return route, a.checkQuery(r, route)
	}
	if err := a.checkQuery(r, &route{method: method}); err != nil {
		return nil, err
	}
	return nil, common.BadMethod.Errorf("S3 has no such operation on this resource")
}

// copies reports whether the request has a copy source, which a presigned URL may carry in its query.
func (r *request) copies() bool {
	for name := range r.query {
		if strings.EqualFold(name, copySource) {
			return true
		}
	}
	return r.Request.Header[copySource] != nil
}

// checkQuery keeps a subresource that we do not know from acting on the object or the bucket itself. Subresources have
// no value, so other parameters are let by, such as ?v=2 to defeat a cache. A deletion ignores none.
func (a *API) checkQuery(r *request, route *route) error {
	reads := route.method == http.MethodGet || route.method == http.MethodHead
	deletes := route.method == http.MethodDelete || route.subresource == "delete"
	for name, values := range r.query {
		lower := strings.ToLower(name)
		harmless := values[0] != "" || lower < "a" || reads && route.level == onObject
		switch {
		case name == route.subresource, hasWord(route.params, name), strings.HasPrefix(lower, "x-"):
		case hasWord("awsaccesskeyid signature expires", lower), hasWord(carried, http.CanonicalHeaderKey(name)):
		case harmless && reads && !a.isSubresource(name):
		case harmless && !reads && !deletes && !a.isSubresource(lower) && !a.isSubresource(name) && !hasWord("version versionid partnumber uploadid append position", lower):
		default:
			return common.NotImplemented.Errorf("Doss does not implement %s with the query parameter %.80q, so it did nothing", route.method, name)
		}
	}
	return nil
}

// isSubresource knows those of S3's that we lack too.
func (a *API) isSubresource(name string) bool {
	return hasWord("events select select-type session torrent", name) ||
		name != "" && slices.ContainsFunc(a.routes, func(r route) bool { return r.subresource == name })
}

// signedInV2 reports whether Signature Version 2 covers a query parameter.
func (a *API) signedInV2(name string) bool {
	return name != "list-type" && a.isSubresource(name) || hasWord("versionId partNumber "+overrides, name)
}

func hasWord(words, word string) bool {
	for each := range strings.FieldsSeq(words) {
		if each == word {
			return true
		}
	}
	return false
}
