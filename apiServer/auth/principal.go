// Package auth says who a request is from, and keeps the keys, users, groups and named policies.
package auth

import (
	"doss/apiServer/auth/sigv4"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// Principal is a caller. The zero value is one without a key, who has no rights.
type Principal struct {
	// Key is the access key that the request names, and Token its session token if it is temporary.
	Key, Token string
	// Identity is the same for a user, its keys and their temporary credentials.
	Identity policy.Caller
	// User is empty for a key that has none.
	User string
	// Session is the name that temporary credentials were given.
	Session string
	// Grants are the key's, if it has any.
	Grants []meta.Grant
	// Expires is 0 for never.
	Expires common.Time
	// Rights are its own, to which a bucket may add. Each of Limits must allow a request too.
	Rights PolicySet
	Limits []PolicySet
	// Proof is the signature's, if there was one.
	Proof sigv4.Proof

	// fingerprint is that of the secret which was shown.
	fingerprint []byte
}

// PolicySet allows what any of its policies allows.
type PolicySet struct {
	// Name is for explanations, such as "the policies of the user ana".
	Name     string
	Policies []Attached
}

// Attached is one policy of a set.
type Attached struct {
	*policy.Policy
	Name string
	// DenyOnly is for a group that is disabled, which must not free its members from its denials.
	DenyOnly bool
}

func setOf(name string, p *policy.Policy) PolicySet {
	return PolicySet{Name: name, Policies: []Attached{{Policy: p, Name: name}}}
}

// HasRights reports whether the principal has a key, or the rights of --anonymous.
func (p Principal) HasRights() bool { return p.Key != "" || len(p.Rights.Policies) > 0 }

// IsUser reports whether it has shown the user's own secret.
func (p Principal) IsUser() bool { return p.User != "" && p.User == p.Key }

// Restricted reports whether it was made to have less, or to last for less time, than whoever made it.
func (p Principal) Restricted() bool { return len(p.Limits) > 0 || p.Expires != 0 }
