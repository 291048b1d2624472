package policy

import (
	"slices"
	"strings"
)

// Action is something that a caller may be allowed to do. The names are AWS's, and for administration MinIO's.
type Action string

// The actions on an object.
const (
	GetObject                  Action = "s3:GetObject"
	GetObjectVersion           Action = "s3:GetObjectVersion"
	GetObjectAttributes        Action = "s3:GetObjectAttributes"
	GetObjectVersionAttributes Action = "s3:GetObjectVersionAttributes"
	GetObjectTagging           Action = "s3:GetObjectTagging"
	GetObjectVersionTagging    Action = "s3:GetObjectVersionTagging"
	GetObjectACL               Action = "s3:GetObjectAcl"
	GetObjectVersionACL        Action = "s3:GetObjectVersionAcl"
	GetObjectRetention         Action = "s3:GetObjectRetention"
	GetObjectLegalHold         Action = "s3:GetObjectLegalHold"
	RestoreObject              Action = "s3:RestoreObject"

	PutObject                  Action = "s3:PutObject"
	DeleteObject               Action = "s3:DeleteObject"
	DeleteObjectVersion        Action = "s3:DeleteObjectVersion"
	PutObjectTagging           Action = "s3:PutObjectTagging"
	PutObjectVersionTagging    Action = "s3:PutObjectVersionTagging"
	DeleteObjectTagging        Action = "s3:DeleteObjectTagging"
	DeleteObjectVersionTagging Action = "s3:DeleteObjectVersionTagging"
	PutObjectACL               Action = "s3:PutObjectAcl"
	PutObjectVersionACL        Action = "s3:PutObjectVersionAcl"
	AbortUpload                Action = "s3:AbortMultipartUpload"
	ListParts                  Action = "s3:ListMultipartUploadParts"
	PutObjectRetention         Action = "s3:PutObjectRetention"
	PutObjectLegalHold         Action = "s3:PutObjectLegalHold"
	BypassGovernance           Action = "s3:BypassGovernanceRetention"
)

// The actions on a bucket.
const (
	ListBucket    Action = "s3:ListBucket"
	ListVersions  Action = "s3:ListBucketVersions"
	ListUploads   Action = "s3:ListBucketMultipartUploads"
	HeadBucket    Action = "s3:HeadBucket"
	GetLocation   Action = "s3:GetBucketLocation"
	GetVersioning Action = "s3:GetBucketVersioning"

	CreateBucket       Action = "s3:CreateBucket"
	DeleteBucket       Action = "s3:DeleteBucket"
	PutVersioning      Action = "s3:PutBucketVersioning"
	GetLifecycle       Action = "s3:GetLifecycleConfiguration"
	PutLifecycle       Action = "s3:PutLifecycleConfiguration"
	GetCORS            Action = "s3:GetBucketCORS"
	PutCORS            Action = "s3:PutBucketCORS"
	GetBucketTagging   Action = "s3:GetBucketTagging"
	PutBucketTagging   Action = "s3:PutBucketTagging"
	GetBucketPolicy    Action = "s3:GetBucketPolicy"
	PutBucketPolicy    Action = "s3:PutBucketPolicy"
	DeleteBucketPolicy Action = "s3:DeleteBucketPolicy"
	GetPolicyStatus    Action = "s3:GetBucketPolicyStatus"
	GetBucketACL       Action = "s3:GetBucketAcl"
	PutBucketACL       Action = "s3:PutBucketAcl"
	GetPublicBlock     Action = "s3:GetBucketPublicAccessBlock"
	PutPublicBlock     Action = "s3:PutBucketPublicAccessBlock"
	GetOwnership       Action = "s3:GetBucketOwnershipControls"
	PutOwnership       Action = "s3:PutBucketOwnershipControls"
	GetWebsite         Action = "s3:GetBucketWebsite"
	DeleteWebsite      Action = "s3:DeleteBucketWebsite"
	GetAccelerate      Action = "s3:GetAccelerateConfiguration"
	PutAccelerate      Action = "s3:PutAccelerateConfiguration"
	GetRequestPayment  Action = "s3:GetBucketRequestPayment"
	PutRequestPayment  Action = "s3:PutBucketRequestPayment"
	GetLogging         Action = "s3:GetBucketLogging"
	PutLogging         Action = "s3:PutBucketLogging"
	GetNotification    Action = "s3:GetBucketNotification"
	PutNotification    Action = "s3:PutBucketNotification"
	GetReplication     Action = "s3:GetReplicationConfiguration"
	PutReplication     Action = "s3:PutReplicationConfiguration"
	GetEncryption      Action = "s3:GetEncryptionConfiguration"
	PutEncryption      Action = "s3:PutEncryptionConfiguration"
	GetObjectLock      Action = "s3:GetBucketObjectLockConfiguration"
	PutObjectLock      Action = "s3:PutBucketObjectLockConfiguration"
	GetAnalytics       Action = "s3:GetAnalyticsConfiguration"
	GetInventory       Action = "s3:GetInventoryConfiguration"
	GetMetrics         Action = "s3:GetMetricsConfiguration"
	GetTiering         Action = "s3:GetIntelligentTieringConfiguration"
	SetQuota           Action = "admin:SetBucketQuota"
	GetQuota           Action = "admin:GetBucketQuota"
)

// The actions on the store.
const (
	ListAllBuckets Action = "s3:ListAllMyBuckets"
	AssumeRole     Action = "sts:AssumeRole"

	ServerInfo   Action = "admin:ServerInfo"
	StorageInfo  Action = "admin:StorageInfo"
	Prometheus   Action = "admin:Prometheus"
	Profiling    Action = "admin:Profiling"
	Heal         Action = "admin:Heal"
	Rebalance    Action = "admin:Rebalance"
	Decommission Action = "admin:Decommission"
	Maintain     Action = "admin:Maintain"

	ListNamedKeys  Action = "kms:ListKeys"
	CreateNamedKey Action = "kms:CreateKey"
	DeleteNamedKey Action = "kms:DeleteKey"

	ListUsers    Action = "admin:ListUsers"
	GetUser      Action = "admin:GetUser"
	ListGroups   Action = "admin:ListGroups"
	GetGroup     Action = "admin:GetGroup"
	ListPolicies Action = "admin:ListUserPolicies"
	GetPolicy    Action = "admin:GetPolicy"
	ListKeys     Action = "admin:ListServiceAccounts"

	CreateUser      Action = "admin:CreateUser"
	DeleteUser      Action = "admin:DeleteUser"
	EnableUser      Action = "admin:EnableUser"
	DisableUser     Action = "admin:DisableUser"
	AddToGroup      Action = "admin:AddUserToGroup"
	RemoveFromGroup Action = "admin:RemoveUserFromGroup"
	EnableGroup     Action = "admin:EnableGroup"
	DisableGroup    Action = "admin:DisableGroup"
	CreatePolicy    Action = "admin:CreatePolicy"
	DeletePolicy    Action = "admin:DeletePolicy"
	AttachPolicy    Action = "admin:AttachUserOrGroupPolicy"
	CreateKey       Action = "admin:CreateServiceAccount"
	UpdateKey       Action = "admin:UpdateServiceAccount"
	RemoveKey       Action = "admin:RemoveServiceAccount"
	// Import writes versions and settings in any bucket, whatever its policy.
	Import Action = "admin:Import"
)

// ObjectReads lists the actions that read an object.
func ObjectReads() []Action {
	return []Action{
		GetObject, GetObjectVersion, GetObjectAttributes, GetObjectVersionAttributes, GetObjectTagging, GetObjectVersionTagging,
		GetObjectACL, GetObjectVersionACL, GetObjectRetention, GetObjectLegalHold, RestoreObject,
	}
}

// ObjectWrites lists the actions that add, change or remove an object.
func ObjectWrites() []Action {
	return []Action{
		PutObject, DeleteObject, DeleteObjectVersion, PutObjectTagging, PutObjectVersionTagging, DeleteObjectTagging,
		DeleteObjectVersionTagging, PutObjectACL, PutObjectVersionACL, AbortUpload, ListParts,
	}
}

// LockWrites lists the actions that change or bypass a version's lock.
func LockWrites() []Action { return []Action{PutObjectRetention, PutObjectLegalHold, BypassGovernance} }

// SettingReads lists the actions that show a bucket's settings to its administrator.
func SettingReads() []Action {
	return []Action{GetLifecycle, GetCORS, GetBucketTagging, GetBucketPolicy, GetPolicyStatus, GetBucketACL, GetPublicBlock, GetOwnership, GetQuota}
}

// Probes lists the actions with which clients ask about a bucket before they use it.
func Probes() []Action {
	return []Action{
		HeadBucket, GetLocation, GetVersioning, GetWebsite, GetAccelerate, GetRequestPayment, GetLogging, GetNotification,
		GetReplication, GetEncryption, GetObjectLock, GetAnalytics, GetInventory, GetMetrics, GetTiering,
	}
}

// SettingWrites lists the actions that change or delete a bucket.
func SettingWrites() []Action {
	return []Action{
		DeleteBucket, PutVersioning, PutLifecycle, PutCORS, PutBucketTagging, PutBucketPolicy, DeleteBucketPolicy, PutBucketACL, PutPublicBlock,
		PutOwnership, DeleteWebsite, PutAccelerate, PutRequestPayment, PutLogging, PutNotification, PutReplication, PutEncryption,
		PutObjectLock, SetQuota,
	}
}

// IdentityWrites lists the actions that change who may do what.
func IdentityWrites() []Action {
	return []Action{
		CreateUser, DeleteUser, EnableUser, DisableUser, AddToGroup, RemoveFromGroup, EnableGroup, DisableGroup,
		CreatePolicy, DeletePolicy, AttachPolicy, CreateKey, UpdateKey, RemoveKey, Import,
	}
}

// ObjectActions lists the actions whose resource is an object.
func ObjectActions() []Action {
	return slices.Concat(ObjectReads(), ObjectWrites(), LockWrites())
}

// BucketActions lists the actions whose resource is a bucket.
func BucketActions() []Action {
	return slices.Concat([]Action{ListBucket, ListVersions, ListUploads, CreateBucket}, Probes(), SettingReads(), SettingWrites())
}

// StoreActions lists the actions whose resource is the whole store.
func StoreActions() []Action {
	return append([]Action{
		ListAllBuckets, AssumeRole, ServerInfo, StorageInfo, Prometheus, Profiling, Heal, Rebalance, Decommission, Maintain,
		ListUsers, GetUser, ListGroups, GetGroup, ListPolicies, GetPolicy, ListKeys, ListNamedKeys, CreateNamedKey, DeleteNamedKey,
	}, IdentityWrites()...)
}

// Actions lists every action.
func Actions() []Action { return slices.Concat(ObjectActions(), BucketActions(), StoreActions()) }

// FindAction takes a name in any letter case, and one of S3's without its prefix.
func FindAction(name string) (Action, bool) {
	for _, a := range Actions() {
		if strings.EqualFold(string(a), name) || strings.EqualFold(string(a), "s3:"+name) {
			return a, true
		}
	}
	return "", false
}

// IsS3 reports whether a bucket's policy can speak of the action.
func (a Action) IsS3() bool { return strings.HasPrefix(string(a), "s3:") }

// Lists reports whether the action is a listing, which has a prefix.
func (a Action) Lists() bool { return a == ListBucket || a == ListVersions || a == ListUploads }

// OnVersion returns the action that a request takes instead when it names a version.
func (a Action) OnVersion() Action {
	switch a {
	case GetObject, GetObjectAttributes, GetObjectTagging, GetObjectACL, DeleteObject, PutObjectTagging, DeleteObjectTagging, PutObjectACL:
		return Action(strings.Replace(string(a), "Object", "ObjectVersion", 1))
	}
	return a
}

// unusedActions are those of S3 and MinIO that no request here asks for. A policy may name them, and any other is a misspelling.
const unusedActions = `PutBucketWebsite PutAnalyticsConfiguration
	PutInventoryConfiguration PutMetricsConfiguration PutIntelligentTieringConfiguration GetObjectTorrent GetObjectVersionTorrent
	GetObjectVersionForReplication ReplicateObject ReplicateDelete ReplicateTags InitiateReplication PauseReplication
	ObjectOwnerOverrideToBucketOwner GetAccountPublicAccessBlock PutAccountPublicAccessBlock GetBucketAbac PutBucketAbac
	ListTagsForResource TagResource UntagResource UpdateObjectEncryption CreateJob DescribeJob ListJobs UpdateJobPriority UpdateJobStatus
	GetJobTagging PutJobTagging DeleteJobTagging CreateAccessPoint DeleteAccessPoint GetAccessPoint ListAccessPoints GetAccessPointPolicy
	PutAccessPointPolicy DeleteAccessPointPolicy GetAccessPointPolicyStatus ListAccessPointsForObjectLambda ListMultiRegionAccessPoints
	GetStorageLensConfiguration PutStorageLensConfiguration ListStorageLensConfigurations GetStorageLensDashboard
	GetBucketMetadataTableConfiguration CreateBucketMetadataTableConfiguration DeleteBucketMetadataTableConfiguration
	ForceDeleteBucket ListenNotification ListenBucketNotification ResetBucketReplicationState PutObjectFanOut DeleteBucketCors`

// namesSomething reports whether an action that matches none of ours exists elsewhere.
func namesSomething(action string) bool {
	service, name, _ := strings.Cut(strings.ToLower(action), ":")
	if service == "s3" && !strings.ContainsAny(name, "*?") {
		return slices.Contains(strings.Fields(strings.ToLower(unusedActions)), name)
	}
	return name != "" && slices.Contains([]string{"s3", "admin", "sts", "kms", "iam", "s3express", "s3tables", "s3-object-lambda"}, service)
}
