package s3

import (
	"net/http"
	"slices"
	"strings"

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
	return []route{
		{"GetObjectTagging", get, onObject, "tagging", "versionId", toName(meta.Read), a.getObjectTags},
		{"GetObjectAttributes", get, onObject, "attributes", "versionId", a.toReadName, a.getAttributes},
		{"GetObjectAcl", get, onObject, "acl", "versionId", toName(meta.Read), a.getObjectACL},
		{"ListParts", get, onObject, "uploadId", "max-parts part-number-marker encoding-type", toName(meta.Write), a.listParts},
		{"GetObject", get, onObject, "", reading, a.toReadName, a.getObject},
		{"HeadObject", head, onObject, "", reading, a.toReadName, a.getObject},
		{"PutObjectTagging", put, onObject, "tagging", "versionId", toName(meta.Write), a.putObjectTags},
		{"PutObjectAcl", put, onObject, "acl", "versionId", toName(meta.Write), a.putObjectACL},
		{"RenameObject", put, onObject, "renameObject", "", toRename, a.renameObject},
		{"UploadPartCopy", put, onObject, "uploadId", "partNumber", a.toCopy, a.copyPart},
		{"UploadPart", put, onObject, "uploadId", "partNumber", toName(meta.Write), a.putPart},
		{"CopyObject", put, onObject, "", "", a.toCopy, a.copyObject},
		{"PutObject", put, onObject, "", "", toName(meta.Write), a.putObject},
		{"CreateMultipartUpload", post, onObject, "uploads", "", toName(meta.Write), a.createUpload},
		{"CompleteMultipartUpload", post, onObject, "uploadId", "", toName(meta.Write), a.completeUpload},
		{"DeleteObjectTagging", del, onObject, "tagging", "versionId", toName(meta.Write), a.deleteObjectTags},
		{"AbortMultipartUpload", del, onObject, "uploadId", "", toName(meta.Write), a.abortUpload},
		{"DeleteObject", del, onObject, "", "versionId", toName(meta.Write), a.deleteObject},

		{"ListObjectsV2", get, onBucket, "list-type", listing + "max-keys start-after continuation-token fetch-owner", a.toList, a.listObjectsV2},
		{"ListObjectVersions", get, onBucket, "versions", listing + "max-keys key-marker version-id-marker", toPrefix(meta.Read), a.listVersions},
		{"ListMultipartUploads", get, onBucket, "uploads", listing + "max-uploads key-marker upload-id-marker", toPrefix(meta.Write), a.listUploads},
		{"GetBucketLocation", get, onBucket, "location", "", a.toSeeOrPublic, a.getLocation},
		{"GetBucketVersioning", get, onBucket, "versioning", "", toSee, a.getVersioning},
		{"GetBucketLifecycleConfiguration", get, onBucket, "lifecycle", "", toAdminister, a.getLifecycle},
		{"GetBucketCors", get, onBucket, "cors", "", toAdminister, a.getCORS},
		{"GetBucketTagging", get, onBucket, "tagging", "", toAdminister, a.getBucketTags},
		{"GetBucketPolicy", get, onBucket, "policy", "", toAdminister, a.getPolicy},
		{"GetBucketPolicyStatus", get, onBucket, "policyStatus", "", toAdminister, a.getPolicyStatus},
		{"GetBucketAcl", get, onBucket, "acl", "", toAdminister, a.getBucketACL},
		{"ListObjects", get, onBucket, "", listing + "max-keys marker", a.toList, a.listObjects},
		{"HeadBucket", head, onBucket, "", "", a.toSeeOrPublic, a.headBucket},
		{"PutBucketVersioning", put, onBucket, "versioning", "", toAdminister, a.putVersioning},
		{"PutBucketLifecycleConfiguration", put, onBucket, "lifecycle", "", toAdminister, a.putLifecycle},
		{"PutBucketCors", put, onBucket, "cors", "", toAdminister, a.putCORS},
		{"PutBucketTagging", put, onBucket, "tagging", "", toAdminister, a.putBucketTags},
		{"PutBucketPolicy", put, onBucket, "policy", "", toAdminister, a.putPolicy},
		{"PutBucketAcl", put, onBucket, "acl", "", toAdminister, a.putBucketACL},
		{"CreateBucket", put, onBucket, "", "", a.toCreate, a.createBucket},
		{"DeleteObjects", post, onBucket, "delete", "", toWriteSome, a.deleteObjects},
		{"PostObject", post, onBucket, "", "", a.toPost, a.postObject},
		{"DeleteBucketLifecycle", del, onBucket, "lifecycle", "", toAdminister, a.unset(func(b *meta.Bucket) { b.Lifecycle = nil })},
		{"DeleteBucketCors", del, onBucket, "cors", "", toAdminister, a.unset(func(b *meta.Bucket) { b.CORS = nil })},
		{"DeleteBucketTagging", del, onBucket, "tagging", "", toAdminister, a.unset(func(b *meta.Bucket) { b.Tags = nil })},
		{"DeleteBucketPolicy", del, onBucket, "policy", "", toAdminister, a.unset(func(b *meta.Bucket) { b.Policy, b.Public = "", meta.PublicAccess{} })},
		{"DeleteBucket", del, onBucket, "", "", toAdminister, a.deleteBucket},

		{"ListBuckets", get, onStore, "", "prefix max-buckets continuation-token bucket-region", anyGrant, a.listBuckets},

		// A browser sends no credentials with its question.
		{"Preflight", http.MethodOptions, onBucket, "", "", nil, a.preflight},
	}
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
	if r.Bucket == "" {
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

// checkQuery keeps a subresource that we do not know from acting on the object or the bucket itself.
// A read may still carry what cannot be one, such as ?v=2 or ?1699999999 to defeat a cache.
func (a *API) checkQuery(r *request, route *route) error {
	reads := route.method == http.MethodGet || route.method == http.MethodHead
	for name, values := range r.query {
		switch lower := strings.ToLower(name); {
		case name == route.subresource, hasWord(route.params, name), strings.HasPrefix(lower, "x-"):
		case hasWord("awsaccesskeyid signature expires content-type content-md5", lower):
		case reads && !a.isSubresource(name) && (values[0] != "" || lower < "a"):
		default:
			return common.NotImplemented.Errorf("Doss does not implement %s with the query parameter %.80q, so it did nothing", route.method, name)
		}
	}
	return nil
}

// isSubresource knows those of S3's that we lack too.
func (a *API) isSubresource(name string) bool {
	const others = "accelerate analytics encryption events intelligent-tiering inventory legal-hold logging metrics notification " +
		"object-lock ownershipControls publicAccessBlock replication requestPayment restore retention select select-type session torrent website"
	return hasWord(others, name) || name != "" && slices.ContainsFunc(a.routes, func(r route) bool { return r.subresource == name })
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
