package client

import (
	"doss/common"
	"doss/wire"
)

// The JSON bodies of the native API. Package wire documents their fields, and has constants for their states.
type (
	// Version is one version of an object. Its Hash is empty if it is a delete marker.
	Version = wire.Version
	// Operation is one step of a transaction.
	Operation = wire.Operation
	// Attributes is all that is known of one version.
	Attributes = wire.Attributes

	// Lock is what protects a version from removal.
	Lock = wire.Lock
	// Retention keeps a version until a time.
	Retention = wire.Retention
	// LockChange sets the parts of a lock that it has, and leaves the others.
	LockChange = wire.LockChange
	// BucketLock says that a bucket's versions can be locked, and for how long new ones are retained.
	BucketLock = wire.BucketLock
	// Encryption says how a version is encrypted, or how a bucket's new ones are.
	Encryption = wire.Encryption
	// NamedKey is an encryption key that clients ask for by its name.
	NamedKey = wire.NamedKey

	// Location says where an object's bytes lie.
	Location = wire.Location
	// Chunk is the shards of one chunk.
	Chunk = wire.Chunk
	// Shard is one shard file.
	Shard = wire.Shard

	// Key is an access key.
	Key = wire.Key
	// Grant is one of a key's rights.
	Grant = wire.Grant
	// User may do what its policies and those of its groups allow.
	User = wire.User
	// UserChange changes what it has, and leaves the rest.
	UserChange = wire.UserChange
	// Group gives its policies to its members.
	Group = wire.Group
	// GroupChange changes what it has, and leaves the rest.
	GroupChange = wire.GroupChange
	// Policy is a named policy, or a bucket's.
	Policy = wire.Policy
	// Question asks whether a request would be allowed.
	Question = wire.Question
	// Answer says whether it would, and why.
	Answer = wire.Answer
	// Bucket is a bucket and its settings.
	Bucket = wire.Bucket
	// BucketUsage is what a bucket holds.
	BucketUsage = wire.BucketUsage
	// BucketSettings changes the settings that it has, and leaves the others.
	BucketSettings = wire.BucketSettings

	// Status is the state of the whole store.
	Status = wire.Status
	// Space says what the bytes on the disks are.
	Space = wire.Space
	// Geometry is how many data and parity shards a chunk has.
	Geometry = wire.Geometry
	// Disk is one disk.
	Disk = wire.Disk
	// Maintenance is what a run of maintenance did.
	Maintenance = wire.Maintenance
)

// The values of an Operation's Op.
const (
	OpPut    = "put"
	OpCopy   = "copy"
	OpMove   = "move"
	OpDelete = "delete"
	OpCheck  = "check"
)

// MaxOperations is the most operations that one transaction holds.
const MaxOperations = common.MaxOperations
