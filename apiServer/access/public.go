package access

import (
	"doss/apiServer/auth"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// Block returns the public access block that holds for a bucket.
func (g *Gate) Block(b meta.Bucket) meta.PublicBlock {
	if g.blockPublic {
		return meta.FullBlock()
	} else if b.Block != nil {
		return *b.Block
	}
	return meta.PublicBlock{}
}

// policyOf returns nil for a bucket that has none.
func (g *Gate) policyOf(b meta.Bucket) (*policy.Policy, error) {
	if b.Policy == "" {
		return nil, nil
	}
	p, err := g.policies.Parse(b.Policy, b.Name)
	if err == nil || b.PolicyChecked {
		return p, err
	}
	var d policy.Document
	open := func(action policy.Action, path string) {
		d.Statement = append(d.Statement, policy.Statement{
			Effect: policy.Allow, Principal: policy.Lists{"AWS": {"*"}}, Action: []string{string(action)}, Resource: []string{policy.ARNPrefix + b.Name + path},
		})
	}
	for _, prefix := range b.Public.ReadPrefixes {
		open(policy.GetObject, "/"+policy.Escape(prefix)+"*")
	}
	if b.Public.List {
		open(policy.ListBucket, "")
	}
	return d.Compile(b.Name)
}

// Exposure is what a bucket's policy and ACL open to the public. The ACLs of its objects are not counted.
type Exposure struct {
	Read bool
	// Write includes changing the bucket's settings.
	Write bool
}

// Any reports whether the bucket is public.
func (e Exposure) Any() bool { return e.Read || e.Write }

// Exposure takes no account of a Deny, so it errs towards public.
func (g *Gate) Exposure(b meta.Bucket) Exposure {
	return g.Suppose(auth.Principal{}, S3, policy.Origin{}).Within(b).exposure()
}

func (s *Scope) exposure() (e Exposure) {
	if p := s.policy; p != nil && !s.block.IgnorePolicy {
		e.Read = p.Opens(append(policy.ObjectReads(), policy.ListBucket, policy.ListVersions)...)
		e.Write = p.Opens(policy.ObjectWrites()...) || p.Opens(policy.LockWrites()...) || p.Opens(policy.SettingWrites()...)
	}
	if acl := s.Bucket.BucketACL(); !s.block.IgnoreACLs && s.Bucket.Ownership != meta.OwnerEnforced {
		e.Read = e.Read || acl.Gives(meta.Everyone, meta.PermitRead)
		e.Write = e.Write || acl.Gives(meta.Everyone, meta.PermitWrite) || acl.Gives(meta.Everyone, meta.PermitWriteACL)
	}
	return e
}

func (g *Gate) blocked(b meta.Bucket, what string) error {
	if g.blockPublic {
		return common.Denied.Errorf("the %s is public, and the store forbids public access (--block-public-access): nothing was changed", what)
	}
	return common.Denied.Errorf("the %s is public, and the bucket %s blocks public access: nothing was changed", what, b.Name)
}

// CheckACL refuses an ACL that a bucket does not take, for itself or for an object.
func (g *Gate) CheckACL(b meta.Bucket, acl meta.ACL) error {
	switch {
	case b.Ownership == meta.OwnerEnforced && !acl.IsPrivate():
		return ACLsOff(b)
	case acl.IsPublic() && g.Block(b).RefuseACLs:
		return g.blocked(b, "ACL")
	}
	return nil
}

// ACLsOff is the error for an ACL in a bucket that has turned them off.
func ACLsOff(b meta.Bucket) error {
	return common.Invalid.Codef("AccessControlListNotSupported", "the bucket %s has the ownership control %s, which turns ACLs off", b.Name, meta.OwnerEnforced)
}

// PolicyEdit checks a policy, and returns the change that gives it to a bucket.
func (g *Gate) PolicyEdit(bucket string, text []byte) (edit func(*meta.Bucket) error, warnings []string, err error) {
	if objects.CheckBucketName(bucket) != nil {
		return nil, nil, common.NoBucket.Errorf("there is no bucket %.80q", bucket)
	}
	p, err := policy.Parse(text, bucket)
	if err != nil {
		return nil, nil, err
	}
	return func(b *meta.Bucket) error {
		if b.SetPolicy(string(text)); p.IsPublic() && g.Block(*b).RefusePolicy {
			return g.blocked(*b, "policy")
		}
		return nil
	}, p.Warnings(), nil
}

// SetPublic lets anyone list and read a bucket, or takes all that is public out of its ACL and its policy.
func (g *Gate) SetPublic(b *meta.Bucket, public bool) error {
	var acl meta.ACL
	if public {
		acl.Entries = []meta.ACLEntry{{Grantee: meta.Everyone, Permission: meta.PermitRead}}
	}
	for _, e := range b.BucketACL().Entries {
		if e.Grantee != meta.Everyone && e.Grantee != meta.AnyKey {
			acl.Entries = append(acl.Entries, e)
		}
	}
	if b.SetACL(acl); public {
		return g.CheckACL(*b, acl)
	}
	p, err := g.policyOf(*b)
	if p == nil || b.PolicyChecked && !p.IsPublic() {
		return err
	}
	rest, err := p.WithoutPublic()
	if b.SetPolicy(rest); err == nil && rest != "" {
		_, err = policy.Parse([]byte(rest), b.Name) // written anew, it may be past the limit
	}
	return err
}
