package meta

import "slices"

// Permission is what an ACL gives, in S3's words.
type Permission string

// The permissions.
const (
	PermitRead     Permission = "READ"
	PermitWrite    Permission = "WRITE"
	PermitReadACL  Permission = "READ_ACP"
	PermitWriteACL Permission = "WRITE_ACP"
	PermitAll      Permission = "FULL_CONTROL"
)

// The grantees other than users and keys, whose names have no slash. Owner and LogDelivery stand for no caller.
const (
	Owner       = "/owner"
	Everyone    = "/everyone"
	AnyKey      = "/keys"
	LogDelivery = "/log-delivery"
)

// ACL is the access control list of a bucket or a version.
type ACL struct {
	Entries []ACLEntry `json:"entries,omitempty"`
}

// ACLEntry gives one permission to one grantee.
type ACLEntry struct {
	Grantee    string     `json:"grantee"`
	Permission Permission `json:"permission"`
}

// NewACL returns an ACL with these entries, and the owner's.
func NewACL(entries ...ACLEntry) ACL { return ACL{append(entries, ACLEntry{Owner, PermitAll})} }

// Gives reports whether a grantee has a permission.
func (a ACL) Gives(grantee string, permission Permission) bool {
	return slices.Contains(a.Entries, ACLEntry{grantee, permission}) || slices.Contains(a.Entries, ACLEntry{grantee, PermitAll})
}

// IsPublic reports whether it gives something to everyone, or to every key.
func (a ACL) IsPublic() bool {
	return slices.ContainsFunc(a.Entries, func(e ACLEntry) bool { return e.Grantee == Everyone || e.Grantee == AnyKey })
}

// IsPrivate reports whether it gives nothing to any caller.
func (a ACL) IsPrivate() bool {
	return !slices.ContainsFunc(a.Entries, func(e ACLEntry) bool { return e.Grantee != Owner && e.Grantee != LogDelivery })
}

// BucketACL returns the bucket's own.
func (b Bucket) BucketACL() ACL {
	if b.ACL != nil {
		return *b.ACL
	}
	return b.InheritedACL()
}

// SetACL changes the bucket's own.
func (b *Bucket) SetACL(acl ACL) { b.ACL, b.PublicACL = &acl, acl.Gives(Everyone, PermitRead) }

// InheritedACL is that of the bucket's objects which have none of their own.
func (b Bucket) InheritedACL() ACL {
	if b.PublicACL {
		return NewACL(ACLEntry{Everyone, PermitRead})
	}
	return NewACL()
}

// Ownership is a bucket's ownership control, in S3's words. Since there is one owner, only OwnerEnforced has an effect.
type Ownership string

// The ownership controls.
const (
	// OwnerEnforced turns ACLs off.
	OwnerEnforced  Ownership = "BucketOwnerEnforced"
	OwnerPreferred Ownership = "BucketOwnerPreferred"
	ObjectWriter   Ownership = "ObjectWriter"
)

// PublicBlock is a bucket's public access block.
type PublicBlock struct {
	// RefuseACLs and RefusePolicy keep public ones from being stored. IgnoreACLs and IgnorePolicy void the public parts of those that are.
	RefuseACLs   bool `json:"refuseAcls,omitempty"`
	IgnoreACLs   bool `json:"ignoreAcls,omitempty"`
	RefusePolicy bool `json:"refusePolicy,omitempty"`
	IgnorePolicy bool `json:"ignorePolicy,omitempty"`
}

// FullBlock has all four settings.
func FullBlock() PublicBlock { return PublicBlock{true, true, true, true} }
