package access

import (
	"doss/apiServer/policy"
	"doss/meta"
)

// permissionFor returns what an ACL must give for an action, and whether that is the object's ACL. It is empty if none can.
func permissionFor(action policy.Action) (permission meta.Permission, onObject bool) {
	switch action {
	case policy.ListBucket:
		return meta.PermitRead, false
	case policy.PutObject, policy.DeleteObject, policy.AbortUpload, policy.ListParts:
		return meta.PermitWrite, false
	case policy.GetBucketACL:
		return meta.PermitReadACL, false
	case policy.PutBucketACL:
		return meta.PermitWriteACL, false
	case policy.GetObject, policy.GetObjectVersion:
		return meta.PermitRead, true
	case policy.GetObjectACL, policy.GetObjectVersionACL:
		return meta.PermitReadACL, true
	case policy.PutObjectACL, policy.PutObjectVersionACL:
		return meta.PermitWriteACL, true
	}
	return "", false
}

func (s *Scope) judgeACLs(r *policy.Request, at situation) policy.Truth {
	permission, onObject := permissionFor(r.Action)
	var acl meta.ACL
	switch {
	case permission == "" || s.Bucket.Ownership == meta.OwnerEnforced || onObject && r.Under:
		return policy.No
	case !onObject:
		acl = s.Bucket.BucketACL()
	case at.object == nil:
		return policy.Maybe
	case at.object.Attributes.ACL != nil:
		// An object that was replaced or deleted is taken back from the public.
		acl, at.private = *at.object.Attributes.ACL, at.private || !at.object.Head
	case r.Action == policy.GetObject:
		acl = s.Bucket.InheritedACL()
	}
	name, public := r.Caller.Name, !at.private && !s.block.IgnoreACLs
	return policy.If(public && acl.Gives(meta.Everyone, permission) ||
		name != "" && (acl.Gives(name, permission) || public && acl.Gives(meta.AnyKey, permission)))
}
