package wire

import (
	"encoding/json"
	"time"
)

// User may do what its policies and those of its groups allow. Its name is also an access key.
// A request to create one may leave out SecretKey to have it generated. Only the reply to that request has it.
type User struct {
	Name      string    `json:"name"`
	SecretKey string    `json:"secretKey,omitempty"`
	Note      string    `json:"note,omitempty"`
	Disabled  bool      `json:"disabled,omitempty"`
	Policies  []string  `json:"policies,omitempty"`
	Groups    []string  `json:"groups,omitempty"`
	Created   time.Time `json:"created,omitzero"`
}

// UserChange changes what it has, and leaves the rest.
type UserChange struct {
	SecretKey *string `json:"secretKey,omitempty"`
	Note      *string `json:"note,omitempty"`
	Disabled  *bool   `json:"disabled,omitempty"`
	// Attach and Detach are policies, and Join and Leave groups.
	Attach []string `json:"attach,omitempty"`
	Detach []string `json:"detach,omitempty"`
	Join   []string `json:"join,omitempty"`
	Leave  []string `json:"leave,omitempty"`
}

// Group gives its policies to its members. While it is disabled, only their denials hold.
type Group struct {
	Name     string    `json:"name"`
	Disabled bool      `json:"disabled,omitempty"`
	Policies []string  `json:"policies,omitempty"`
	Members  []string  `json:"members,omitempty"`
	Created  time.Time `json:"created,omitzero"`
}

// GroupChange changes what it has, and leaves the rest.
type GroupChange struct {
	Disabled *bool `json:"disabled,omitempty"`
	// Attach and Detach are policies, and Add and Remove users.
	Attach []string `json:"attach,omitempty"`
	Detach []string `json:"detach,omitempty"`
	Add    []string `json:"add,omitempty"`
	Remove []string `json:"remove,omitempty"`
}

// Policy is a named policy, or that of the bucket with this name. A list of them has no documents.
type Policy struct {
	Name     string          `json:"name"`
	Builtin  bool            `json:"builtin,omitempty"`
	Updated  time.Time       `json:"updated,omitzero"`
	Document json.RawMessage `json:"document,omitempty"`
	// Warnings come with the reply that stores it, and name what it says and does not do.
	Warnings []string `json:"warnings,omitempty"`
}

// Question asks whether a request would be allowed.
type Question struct {
	// AccessKey is a key or a user, and by default the caller. Anonymous asks about a caller without a key instead.
	AccessKey string `json:"accessKey,omitempty"`
	Anonymous bool   `json:"anonymous,omitempty"`
	// Action is such as s3:GetObject.
	Action string `json:"action"`
	Bucket string `json:"bucket,omitempty"`
	// Name is an object's, or a listing's prefix.
	Name string `json:"name,omitempty"`
	// Native asks about the native API, and not S3.
	Native bool `json:"native,omitempty"`
	// SourceIP and Secure are by default those of the question itself.
	SourceIP string `json:"sourceIp,omitempty"`
	Secure   *bool  `json:"secure,omitempty"`
	// Conditions has the values of further condition keys, such as s3:x-amz-acl.
	Conditions map[string]string `json:"conditions,omitempty"`
}

// Answer says whether a request would be allowed, and why.
type Answer struct {
	Allowed bool   `json:"allowed"`
	Action  string `json:"action"`
	Reason  string `json:"reason"`
}

// Rights are the actions that the caller may take in the store, in a bucket or on some of its objects.
type Rights struct {
	// Allowed hold in every case, and Possible in some.
	Allowed  []string `json:"allowed"`
	Possible []string `json:"possible"`
	// Folders are prefixes in the bucket that the caller's policies name, and that it may list.
	Folders []string `json:"folders,omitempty"`
	// Buckets has, for the store, the actions that the caller may take on each bucket that it can change.
	Buckets map[string][]string `json:"buckets,omitempty"`
}
