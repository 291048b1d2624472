// Package auth says who a request is from and what they may do.
package auth

import (
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
)

// AllBuckets stands for every bucket in a grant.
const AllBuckets = "*"

// Principal is a caller. The zero value is one without a key, who may do nothing.
type Principal struct {
	// Key is the access key's ID, or empty.
	Key    string
	Grants []meta.Grant
	// since tells a stored key from an earlier one with the same ID and secret.
	since common.Time
}

func rank(right meta.Right) int {
	return slices.Index([]meta.Right{meta.Read, meta.Write, meta.Admin}, right)
}

// May reports whether the principal has a right to a name, or to all names with that prefix.
// The empty name stands for the whole bucket, and the bucket AllBuckets for the whole store.
func (p Principal) May(right meta.Right, bucket, name string) bool {
	return slices.ContainsFunc(p.Grants, func(g meta.Grant) bool {
		return rank(g.Right) >= rank(right) && (g.Bucket == AllBuckets || g.Bucket == bucket) && strings.HasPrefix(name, g.Prefix)
	})
}

// Sees reports whether the principal has a right to anything in a bucket.
func (p Principal) Sees(bucket string) bool {
	return slices.ContainsFunc(p.Grants, func(g meta.Grant) bool { return g.Bucket == AllBuckets || g.Bucket == bucket })
}

// Check is May as an error: Unauthenticated for a caller without a key, and otherwise Denied.
func (p Principal) Check(right meta.Right, bucket, name string) error {
	switch {
	case p.May(right, bucket, name):
		return nil
	case p.Key == "":
		return common.Unauthenticated.Errorf("this request needs a key: send it as with curl -u ACCESS_KEY:SECRET_KEY")
	case bucket == AllBuckets:
		return common.Denied.Errorf("the key %s lacks the %s right to the whole store", p.Key, right)
	case name == "":
		return common.Denied.Errorf("the key %s lacks the %s right to the whole bucket %.80q", p.Key, right, bucket)
	}
	return common.Denied.Errorf("the key %s lacks the %s right to %.1024q in the bucket %.80q", p.Key, right, name, bucket)
}
