package policy

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Key is a condition key, in lower case.
type Key string

// The keys that describe a caller and how its request arrived.
const (
	keyUsername      Key = "aws:username"
	keyUserID        Key = "aws:userid"
	keyPrincipalARN  Key = "aws:principalarn"
	keyPrincipalType Key = "aws:principaltype"
	keyGroups        Key = "aws:groups"
	keySourceIP      Key = "aws:sourceip"
	keySecure        Key = "aws:securetransport"
	keyTime          Key = "aws:currenttime"
	keyEpoch         Key = "aws:epochtime"
	keyUserAgent     Key = "aws:useragent"
	keyReferer       Key = "aws:referer"
	keyTLSVersion    Key = "s3:tlsversion"
	keyAuthType      Key = "s3:authtype"
	keySignature     Key = "s3:signatureversion"
	keySignatureAge  Key = "s3:signatureage"
	keyContentSHA256 Key = "s3:x-amz-content-sha256"
	keyBucket        Key = "doss:bucket"
	keyRemoves       Key = "doss:removesversion"
	keyVersionID     Key = "s3:versionid"
	keyExistingTag   Key = "s3:existingobjecttag/"
)

// The keys that describe what a request asks for. Its front end gives them as Facts.
const (
	Prefix            Key = "s3:prefix"
	Delimiter         Key = "s3:delimiter"
	MaxKeys           Key = "s3:max-keys"
	CannedACL         Key = "s3:x-amz-acl"
	CopySource        Key = "s3:x-amz-copy-source"
	MetadataDirective Key = "s3:x-amz-metadata-directive"
	StorageClass      Key = "s3:x-amz-storage-class"
	Redirect          Key = "s3:x-amz-website-redirect-location"
	Ownership         Key = "s3:x-amz-object-ownership"
	Location          Key = "s3:locationconstraint"
	IfMatch           Key = "s3:if-match"
	IfNoneMatch       Key = "s3:if-none-match"
	GrantRead         Key = "s3:x-amz-grant-read"
	GrantWrite        Key = "s3:x-amz-grant-write"
	GrantReadACL      Key = "s3:x-amz-grant-read-acp"
	GrantWriteACL     Key = "s3:x-amz-grant-write-acp"
	GrantFullControl  Key = "s3:x-amz-grant-full-control"
	Encryption        Key = "s3:x-amz-server-side-encryption"
	EncryptionKey     Key = "s3:x-amz-server-side-encryption-aws-kms-key-id"
	CustomerAlgorithm Key = "s3:x-amz-server-side-encryption-customer-algorithm"
	LockMode          Key = "s3:object-lock-mode"
	LockUntil         Key = "s3:object-lock-retain-until-date"
	LockDays          Key = "s3:object-lock-remaining-retention-days"
	LockHold          Key = "s3:object-lock-legal-hold"

	keyRequestTag     Key = "s3:requestobjecttag/"
	keyRequestTagKeys Key = "s3:requestobjecttagkeys"
)

// parseKey ignores letter case, except in the name of a tag.
func parseKey(text string) (Key, bool) {
	name, tag, tagged := strings.Cut(text, "/")
	key := Key(strings.ToLower(name))
	if tagged {
		key += "/"
		return key + Key(tag), tag != "" && (key == keyExistingTag || key == keyRequestTag)
	}
	return key, slices.Contains([]Key{
		keyUsername, keyUserID, keyPrincipalARN, keyPrincipalType, keyGroups, keySourceIP, keySecure, keyTime, keyEpoch, keyUserAgent, keyReferer,
		keyTLSVersion, keyAuthType, keySignature, keySignatureAge, keyContentSHA256, keyBucket, keyRemoves, keyRequestTagKeys,
		Prefix, Delimiter, MaxKeys, keyVersionID, CannedACL, CopySource, MetadataDirective, StorageClass, Redirect, Ownership, Location, IfMatch, IfNoneMatch,
		GrantRead, GrantWrite, GrantReadACL, GrantWriteACL, GrantFullControl, Encryption, EncryptionKey, CustomerAlgorithm,
		LockMode, LockUntil, LockDays, LockHold,
	}, key)
}

// Caller is who asks. All that derives from a user or a key looks the same here, so that no condition can favour it.
type Caller struct {
	// Name is the user's, or that of a key which has no user. It is empty for a caller without a key.
	Name string
	// Key is the stored key behind the request, which only a Deny can single out.
	Key string
	// Disabled are further groups of the user. Being in those can cost a right, and never gives one.
	Groups, Disabled []string
	Root             bool
}

// Origin is what the server has seen of how a request arrived.
type Origin struct {
	IP                 netip.Addr
	Secure             bool
	Time               time.Time
	UserAgent, Referer string
	// TLSVersion is such as 1.3, if the server itself ended the TLS.
	TLSVersion string
	// AuthType, Signature and ContentSHA256 are in S3's words, and empty for a request that is not signed.
	AuthType, Signature, ContentSHA256 string
	Signed                             time.Time
}

// Fact is the value of one condition key.
type Fact struct {
	Key   Key
	Value string
}

// Tag is one of an object's.
type Tag struct{ Name, Value string }

// Pending says which of a request's facts are not known yet.
type Pending uint8

// The groups of facts.
const (
	// ConditionPending is about IfMatch and IfNoneMatch.
	ConditionPending Pending = 1 << iota
	// FactsPending is about NewTags, and the other keys that are not among the Facts.
	FactsPending
	AllPending = ConditionPending | FactsPending
)

// Request is what a policy judges.
type Request struct {
	Action Action
	// Bucket is empty for an action on the store, and Name for one on a bucket.
	Bucket, Name string
	// Under makes the question one about all objects whose names start with Name or, without a Bucket, about all buckets.
	Under bool

	Caller Caller
	Origin Origin
	Facts  []Fact
	// NewTags are those that the request sets, and Tags those that the object has.
	NewTags, Tags []Tag
	// VersionID is that of the version which the request names, if it names one.
	VersionID string
	// Removes says that the request would remove a version for good.
	Removes bool
	Pending Pending
	// ObjectPending says that Tags and VersionID are not known yet.
	ObjectPending bool
	// Private leaves out the statements that allow something to the public.
	Private bool

	work work
}

// Suppose gives the request a value for a key that a sender chooses. It reports false for any other key.
func (r *Request) Suppose(name, value string) bool {
	key, known := parseKey(name)
	_, own := r.ownValue(key)
	switch tag, isTag := strings.CutPrefix(string(key), string(keyRequestTag)); {
	case key == keyUserAgent:
		r.Origin.UserAgent = value
	case key == keyReferer:
		r.Origin.Referer = value
	case key == keyAuthType:
		r.Origin.AuthType = value
	case key == keySignature:
		r.Origin.Signature = value
	case !known || own || key == keyGroups || key == keyVersionID || key == keyRequestTagKeys || strings.HasPrefix(string(key), string(keyExistingTag)):
		return false
	case isTag:
		r.NewTags = append(r.NewTags, Tag{tag, value})
	default:
		r.Facts = append(r.Facts, Fact{key, value})
	}
	return true
}

// resource is the request's ARN without its fixed start.
func (r *Request) resource() string {
	if r.Name == "" && (!r.Under || r.Bucket == "") {
		return r.Bucket
	}
	return r.Bucket + "/" + r.Name
}

// values returns none for a key that the request lacks, and false for one that is not known yet. It may append them to an empty buffer.
func (r *Request) values(key Key, buffer []string) (values []string, known bool) {
	if value, own := r.ownValue(key); own {
		if value == "" {
			return nil, key != keyBucket || !r.Under
		}
		return append(buffer, value), true
	}
	switch key {
	case keyGroups:
		return r.Caller.Groups, true
	case keyVersionID:
		return strings.Fields(r.VersionID), !r.ObjectPending
	}
	if name, ok := strings.CutPrefix(string(key), string(keyExistingTag)); ok {
		return tagValue(r.Tags, name), !r.ObjectPending
	}
	if name, ok := strings.CutPrefix(string(key), string(keyRequestTag)); ok {
		values = tagValue(r.NewTags, name)
		return values, values != nil || r.Pending&FactsPending == 0
	}
	if key == keyRequestTagKeys {
		for _, tag := range r.NewTags {
			values = append(values, tag.Name)
		}
	}
	for _, fact := range r.Facts {
		if fact.Key == key {
			return append(buffer, fact.Value), true
		}
	}
	if key == IfMatch || key == IfNoneMatch {
		return nil, r.Pending&ConditionPending == 0
	}
	return values, r.Pending&FactsPending == 0
}

func tagValue(tags []Tag, name string) []string {
	for _, tag := range tags {
		if tag.Name == name {
			return []string{tag.Value}
		}
	}
	return nil
}

// ownValue answers for the keys that no Fact can stand in for.
func (r *Request) ownValue(key Key) (value string, own bool) {
	switch o := &r.Origin; key {
	case keyUsername, keyUserID:
		value = r.Caller.Name
	case keyPrincipalARN:
		value = r.Caller.ARN()
	case keyPrincipalType:
		value = r.Caller.kind()
	case keySourceIP:
		if o.IP.IsValid() {
			value = o.IP.String()
		}
	case keySecure:
		value = strconv.FormatBool(o.Secure)
	case keyTime:
		value = o.Time.UTC().Format(time.RFC3339)
	case keyEpoch:
		value = strconv.FormatInt(o.Time.Unix(), 10)
	case keyUserAgent:
		value = o.UserAgent
	case keyReferer:
		value = o.Referer
	case keyTLSVersion:
		value = o.TLSVersion
	case keyAuthType:
		value = o.AuthType
	case keySignature:
		value = o.Signature
	case keySignatureAge:
		if !o.Signed.IsZero() {
			value = strconv.FormatInt(o.Time.Sub(o.Signed).Milliseconds(), 10)
		}
	case keyContentSHA256:
		value = o.ContentSHA256
	case keyBucket:
		value = r.Bucket
	case keyRemoves:
		value = strconv.FormatBool(r.Removes)
	default:
		return "", false
	}
	return value, true
}

// Account is the number of the store's one account, for clients that expect one.
const Account = "000000000000"

// ARN is empty for a caller without a key.
func (c Caller) ARN() string {
	switch {
	case c.Root:
		return "arn:aws:iam::" + Account + ":root"
	case c.Name != "":
		return "arn:aws:iam::" + Account + ":user/" + c.Name
	}
	return ""
}

func (c Caller) kind() string {
	switch {
	case c.Root:
		return "Account"
	case c.Name != "":
		return "User"
	}
	return "Anonymous"
}
