package s3

import (
	"net/http"
	"slices"
	"strings"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// level is what a request names.
type level int

const (
	onStore level = iota
	onBucket
	onObject
	// onCopy is onObject for a request that also has a copy source.
	onCopy
)

const copySource = "X-Amz-Copy-Source"

// route is one of S3's operations.
type route struct {
	// name is S3's.
	name   string
	method string
	level  level
	// subresource, unless empty, is the query parameter that selects the route.
	subresource string
	// params are the other query parameters that it takes.
	params params
	// guard checks the caller's right. It is nil where no key is asked for.
	guard func(*request) error
	serve func(*request) error
}

// params are names of query parameters.
type params []string

func listing(more ...string) params {
	return append(params{"prefix", "delimiter", "encoding-type"}, more...)
}

// table has the routes with a subresource before those without, and a copy before the upload that it resembles.
func (a *API) table() []route {
	const get, head, put, post, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete
	version, reading := params{"versionId"}, readingParams()
	object, bucket := a.toObject, a.toBucket
	return append(a.absentRoutes(), []route{
		{"GetObjectTagging", get, onObject, "tagging", version, object(policy.GetObjectTagging), a.getObjectTags},
		{"GetObjectAttributes", get, onObject, "attributes", version, object(policy.GetObject), a.getAttributes},
		{"GetObjectAcl", get, onObject, "acl", version, object(policy.GetObjectACL), a.getObjectACL},
		{"GetObjectRetention", get, onObject, "retention", version, object(policy.GetObjectRetention), a.getRetention},
		{"GetObjectLegalHold", get, onObject, "legal-hold", version, object(policy.GetObjectLegalHold), a.getHold},
		{"ListParts", get, onObject, "uploadId", params{"max-parts", "part-number-marker", "encoding-type"}, object(policy.ListParts), a.listParts},
		{"GetObject", get, onObject, "", reading, a.toDownload, a.getObject},
		{"HeadObject", head, onObject, "", reading, a.toDownload, a.getObject},
		{"PutObjectTagging", put, onObject, "tagging", version, a.toBegin(policy.PutObjectTagging), a.putObjectTags},
		{"PutObjectAcl", put, onObject, "acl", version, a.toBegin(policy.PutObjectACL), a.putObjectACL},
		{"PutObjectRetention", put, onObject, "retention", version, a.toBegin(policy.PutObjectRetention), a.putRetention},
		{"PutObjectLegalHold", put, onObject, "legal-hold", version, a.toBegin(policy.PutObjectLegalHold), a.putHold},
		{"RenameObject", put, onObject, "renameObject", nil, a.toRename, a.renameObject},
		{"UploadPartCopy", put, onCopy, "uploadId", params{"partNumber"}, a.toCopyPart, a.copyPart},
		{"UploadPart", put, onObject, "uploadId", params{"partNumber"}, a.toContinue, a.putPart},
		{"CopyObject", put, onCopy, "", nil, a.toCopy, a.copyObject},
		{"PutObject", put, onObject, "", nil, a.toUpload, a.putObject},
		{"CreateMultipartUpload", post, onObject, "uploads", nil, a.toStart, a.createUpload},
		{"CompleteMultipartUpload", post, onObject, "uploadId", nil, a.toComplete, a.completeUpload},
		{"RestoreObject", post, onObject, "restore", version, object(policy.RestoreObject), a.restoreObject},
		{"DeleteObjectTagging", del, onObject, "tagging", version, object(policy.DeleteObjectTagging), a.deleteObjectTags},
		{"AbortMultipartUpload", del, onObject, "uploadId", nil, object(policy.AbortUpload), a.abortUpload},
		{"DeleteObject", del, onObject, "", version, a.toBegin(policy.DeleteObject), a.deleteObject},

		{"ListObjectsV2", get, onBucket, "list-type", listing("max-keys", "start-after", "continuation-token", "fetch-owner"), a.toList(policy.ListBucket), a.listObjectsV2},
		{"ListObjectVersions", get, onBucket, "versions", listing("max-keys", "key-marker", "version-id-marker"), a.toList(policy.ListVersions), a.listVersions},
		{"ListMultipartUploads", get, onBucket, "uploads", listing("max-uploads", "key-marker", "upload-id-marker"), a.toList(policy.ListUploads), a.listUploads},
		{"GetBucketLocation", get, onBucket, "location", nil, bucket(policy.GetLocation), a.getLocation},
		{"GetBucketVersioning", get, onBucket, "versioning", nil, bucket(policy.GetVersioning), a.getVersioning},
		{"GetBucketLifecycleConfiguration", get, onBucket, "lifecycle", nil, bucket(policy.GetLifecycle), a.getLifecycle},
		{"GetBucketCors", get, onBucket, "cors", nil, bucket(policy.GetCORS), a.getCORS},
		{"GetBucketTagging", get, onBucket, "tagging", nil, bucket(policy.GetBucketTagging), a.getBucketTags},
		{"GetBucketPolicy", get, onBucket, "policy", nil, bucket(policy.GetBucketPolicy), a.getPolicy},
		{"GetBucketPolicyStatus", get, onBucket, "policyStatus", nil, bucket(policy.GetPolicyStatus), a.getPolicyStatus},
		{"GetBucketAcl", get, onBucket, "acl", nil, bucket(policy.GetBucketACL), a.getBucketACL},
		{"GetPublicAccessBlock", get, onBucket, "publicAccessBlock", nil, bucket(policy.GetPublicBlock), a.getBlock},
		{"GetBucketOwnershipControls", get, onBucket, "ownershipControls", nil, bucket(policy.GetOwnership), a.getOwnership},
		{"GetBucketEncryption", get, onBucket, "encryption", nil, bucket(policy.GetEncryption), a.getEncryption},
		{"GetObjectLockConfiguration", get, onBucket, "object-lock", nil, bucket(policy.GetObjectLock), a.getBucketLock},
		{"ListObjects", get, onBucket, "", listing("max-keys", "marker"), a.toList(policy.ListBucket), a.listObjects},
		{"HeadBucket", head, onBucket, "", nil, a.toHeadBucket, a.headBucket},
		{"PutBucketVersioning", put, onBucket, "versioning", nil, bucket(policy.PutVersioning), a.putVersioning},
		{"PutBucketLifecycleConfiguration", put, onBucket, "lifecycle", nil, bucket(policy.PutLifecycle), a.putLifecycle},
		{"PutBucketCors", put, onBucket, "cors", nil, bucket(policy.PutCORS), a.putCORS},
		{"PutBucketTagging", put, onBucket, "tagging", nil, bucket(policy.PutBucketTagging), a.putBucketTags},
		{"PutBucketPolicy", put, onBucket, "policy", nil, bucket(policy.PutBucketPolicy), a.putPolicy},
		{"PutBucketAcl", put, onBucket, "acl", nil, a.toBegin(policy.PutBucketACL), a.putBucketACL},
		{"PutPublicAccessBlock", put, onBucket, "publicAccessBlock", nil, bucket(policy.PutPublicBlock), a.putBlock},
		{"PutBucketOwnershipControls", put, onBucket, "ownershipControls", nil, bucket(policy.PutOwnership), a.putOwnership},
		{"PutBucketEncryption", put, onBucket, "encryption", nil, bucket(policy.PutEncryption), a.putEncryption},
		{"PutObjectLockConfiguration", put, onBucket, "object-lock", nil, bucket(policy.PutObjectLock), a.putBucketLock},
		{"CreateBucket", put, onBucket, "", nil, a.toCreate, a.createBucket},
		{"DeleteObjects", post, onBucket, "delete", nil, a.toDeleteSome, a.deleteObjects},
		{"PostObject", post, onBucket, "", nil, a.toPost, a.postObject},
		{"DeleteBucketLifecycle", del, onBucket, "lifecycle", nil, bucket(policy.PutLifecycle), a.unset(func(b *meta.Bucket) { b.Lifecycle = nil })},
		{"DeleteBucketCors", del, onBucket, "cors", nil, bucket(policy.PutCORS), a.unset(func(b *meta.Bucket) { b.CORS = nil })},
		{"DeleteBucketTagging", del, onBucket, "tagging", nil, bucket(policy.PutBucketTagging), a.unset(func(b *meta.Bucket) { b.Tags = nil })},
		{"DeleteBucketPolicy", del, onBucket, "policy", nil, bucket(policy.DeleteBucketPolicy), a.unset(func(b *meta.Bucket) { b.SetPolicy("") })},
		{"DeletePublicAccessBlock", del, onBucket, "publicAccessBlock", nil, bucket(policy.PutPublicBlock), a.unset(func(b *meta.Bucket) { b.Block = nil })},
		{"DeleteBucketOwnershipControls", del, onBucket, "ownershipControls", nil, bucket(policy.PutOwnership), a.unset(func(b *meta.Bucket) { b.Ownership = "" })},
		{"DeleteBucketEncryption", del, onBucket, "encryption", nil, bucket(policy.PutEncryption), a.unset(func(b *meta.Bucket) { b.Encryption = meta.Encryption{} })},
		{"DeleteBucket", del, onBucket, "", nil, bucket(policy.DeleteBucket), a.deleteBucket},

		{"ListBuckets", get, onStore, "", params{"prefix", "max-buckets", "continuation-token", "bucket-region"}, toListBuckets, a.listBuckets},

		// A browser sends no credentials with its question.
		{"Preflight", http.MethodOptions, onBucket, "", nil, nil, a.preflight},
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
		fits := route.level == at || route.level == onCopy && at == onObject && r.copies()
		if !fits || route.method != method || route.subresource != "" && !r.query.Has(route.subresource) {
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
		case name == route.subresource, slices.Contains(route.params, name), strings.HasPrefix(lower, "x-"):
		case oneOf(lower, "awsaccesskeyid", "signature", "expires"), isCarried(http.CanonicalHeaderKey(name)):
		case harmless && reads && !a.isSubresource(name):
		case harmless && !reads && !deletes && !a.isSubresource(lower) && !a.isSubresource(name) && !oneOf(lower, "version", "versionid", "partnumber", "uploadid", "append", "position"):
		default:
			return common.NotImplemented.Errorf("Doss does not implement %s with the query parameter %.80q, so it did nothing", route.method, name)
		}
	}
	return nil
}

// isSubresource knows those of S3's that we lack too.
func (a *API) isSubresource(name string) bool {
	return oneOf(name, "events", "select", "select-type", "session", "torrent") ||
		name != "" && slices.ContainsFunc(a.routes, func(r route) bool { return r.subresource == name })
}

// signedInV2 reports whether Signature Version 2 covers a query parameter.
func (a *API) signedInV2(name string) bool {
	return name != "list-type" && a.isSubresource(name) || slices.Contains(readingParams(), name)
}

func oneOf(word string, words ...string) bool { return slices.Contains(words, word) }
