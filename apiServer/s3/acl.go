package s3

import (
	"cmp"
	"net/http"
	"slices"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/policy"
	"doss/meta"
)

func sameACL(a, b meta.ACL) bool {
	lacks := func(acl meta.ACL) func(meta.ACLEntry) bool {
		return func(e meta.ACLEntry) bool { return !slices.Contains(acl.Entries, e) }
	}
	return !slices.ContainsFunc(a.Entries, lacks(b)) && !slices.ContainsFunc(b.Entries, lacks(a))
}

// ownACL returns what to store with an object: nil if its bucket gives it the same, so that it goes on following the bucket.
func (a *API) ownACL(bucket meta.Bucket, acl meta.ACL) (*meta.ACL, error) {
	if err := a.gate.CheckACL(bucket, acl); err != nil || sameACL(acl, bucket.InheritedACL()) {
		return nil, err
	}
	return &acl, nil
}

// uploadACL is ownACL for a new object. One that lets others in takes a right of its own.
func (a *API) uploadACL(r *request, header http.Header) (*meta.ACL, error) {
	acl, err := a.headerACL(r, header)
	if acl == nil || err != nil {
		return nil, err
	}
	bucket, err := a.bucket(r)
	if err == nil {
		acl, err = a.ownACL(bucket, *acl)
	}
	if acl == nil || err != nil || acl.IsPrivate() {
		return acl, err
	}
	q := r.uploadQuestion(header)
	q.Action = policy.PutObjectACL
	refusal := r.who.Need(r.Context(), q)
	anyone := a.gate.Suppose(auth.Principal{}, access.S3, policy.Origin{Time: r.who.Origin.Time}).Within(bucket)
	if refusal != nil && header.Get(aclHeader) == "public-read" && anyone.Decide(r.question(policy.GetObject)).Truth == policy.Yes {
		return nil, nil // the bucket's policy already does what was asked
	}
	return acl, refusal
}

// withACL reads an ACL from the headers or the body, and checks the right to set just that one.
func (a *API) withACL(r *request, action policy.Action, use func(meta.ACL) error) error {
	return a.withBody(r, maxSetting, func(data []byte) error {
		acl, err := a.headerACL(r, r.Request.Header)
		if err == nil && (acl == nil) == (len(data) == 0) {
			err = badArgument("give the ACL either in the headers or in the body")
		}
		q := r.question(action)
		if q.Facts = aclFacts(r.Request.Header); err == nil && acl == nil {
			var body aclRequest
			if body, err = parseXML[aclRequest](data); err == nil {
				acl, err = a.aclOf(r, body.Grants)
			}
		}
		if err != nil {
			return err
		}
		if err := r.checkACL(q, *acl); err != nil {
			return err
		}
		return use(*acl)
	})
}

// checkACL keeps grants from slipping past a condition on the canned ACL that they come to.
func (r *request) checkACL(q access.Question, acl meta.ACL) error {
	name := "private"
	switch {
	case r.Request.Header.Get(aclHeader) != "":
		return r.check(q)
	case acl.Gives(meta.Everyone, meta.PermitWrite):
		name = "public-read-write"
	case acl.Gives(meta.Everyone, meta.PermitRead):
		name = "public-read"
	case acl.Gives(meta.AnyKey, meta.PermitRead):
		name = "authenticated-read"
	case !acl.IsPrivate():
		return r.check(q)
	}
	if canned, _ := cannedACL(name); !sameACL(acl, canned) {
		if err := r.check(q); err != nil {
			return err
		}
	}
	q.Facts = append(q.Facts, policy.Fact{Key: policy.CannedACL, Value: name})
	return r.check(q)
}

func (a *API) checkSettable(bucket meta.Bucket, acl meta.ACL) error {
	if bucket.Ownership == meta.OwnerEnforced {
		return access.ACLsOff(bucket)
	}
	return a.gate.CheckACL(bucket, acl)
}

func (a *API) putBucketACL(r *request) error {
	return a.withACL(r, policy.PutBucketACL, func(acl meta.ACL) error {
		return a.change(r, func(b *meta.Bucket) error {
			b.SetACL(acl)
			return a.checkSettable(*b, acl)
		})
	})
}

func (a *API) putObjectACL(r *request) error {
	return a.withACL(r, policy.PutObjectACL, func(acl meta.ACL) error {
		bucket, err := a.bucket(r)
		if err != nil {
			return err
		}
		own, err := a.ownACL(bucket, acl)
		if err = cmp.Or(a.checkSettable(bucket, acl), err); err != nil {
			return err
		}
		return a.edit(r, func(attributes *meta.Attributes) { attributes.ACL = own })
	})
}

func (a *API) replyACL(r *request, bucket meta.Bucket, acl meta.ACL) error {
	if bucket.Ownership == meta.OwnerEnforced {
		acl = meta.NewACL()
	}
	d, groups := a.result(r, "AccessControlPolicy"), groupURIs()
	d.owner("Owner")
	d.open("AccessControlList")
	for _, e := range acl.Entries {
		d.raw(`<Grant><Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type=`)
		if i := slices.IndexFunc(groups, func(group meta.Pair) bool { return group.Value == e.Grantee }); i >= 0 {
			d.raw(`"Group">`)
			d.text("URI", groups[i].Name)
		} else {
			if d.raw(`"CanonicalUser">`); e.Grantee == meta.Owner {
				e.Grantee = owner
			}
			d.text("ID", e.Grantee)
			d.text("DisplayName", e.Grantee)
		}
		d.close("Grantee")
		d.text("Permission", string(e.Permission))
		d.close("Grant")
	}
	d.close("AccessControlList")
	return d.finish()
}

func (a *API) getBucketACL(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	return a.replyACL(r, bucket, bucket.BucketACL())
}

func (a *API) getObjectACL(r *request) error {
	v, err := a.stat(r)
	if err != nil {
		return err
	}
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	return a.replyACL(r, bucket, *cmp.Or(v.Attributes.ACL, new(bucket.InheritedACL())))
}
