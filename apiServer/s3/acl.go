package s3

import (
	"encoding/xml"

	"doss/meta"
)

const (
	aclHeader = "X-Amz-Acl"
	allUsers  = "http://acs.amazonaws.com/groups/global/AllUsers"
)

// parseCannedACL takes the ACLs that grant to the bucket's owner as private, since all has one owner.
func parseCannedACL(acl string) (public bool, err error) {
	switch acl {
	case "", "private", "bucket-owner-read", "bucket-owner-full-control":
		return false, nil
	case "public-read":
		return true, nil
	case "public-read-write", "authenticated-read", "aws-exec-read", "log-delivery-write":
		return false, notImplemented("the ACL " + acl)
	}
	return false, badArgument("there is no ACL %.40q: use private or public-read", acl)
}

// checkObjectACL accepts an ACL that says what is so already. Objects have none of their own.
func (a *API) checkObjectACL(r *request, acl string) error {
	public, err := parseCannedACL(acl)
	if err != nil || acl == "" {
		return err
	}
	// As in S3, a bucket policy makes an object public whatever its ACL says.
	holds := func(b meta.Bucket) bool { return public && anyoneReads(b, r.Name) || !public && !b.PublicACL }
	bucket, err := a.objects.CachedBucket(r.Context(), r.Bucket)
	if err == nil && !holds(bucket) {
		bucket, err = a.bucket(r)
	}
	if err == nil && !holds(bucket) {
		return notImplemented("an object's ACL that differs from its bucket's")
	}
	return err
}

type aclRequest struct {
	XMLName xml.Name `xml:"AccessControlPolicy"`
	Grants  list[struct {
		ID         string `xml:"Grantee>ID"`
		URI        string `xml:"Grantee>URI"`
		Permission string
	}] `xml:"AccessControlList>Grant"`
}

// withACL reads a canned ACL, or a document that comes to the same.
func (a *API) withACL(r *request, use func(acl string) error) error {
	return a.withBody(r, maxSetting, func(data []byte) error {
		acl := r.Request.Header.Get(aclHeader)
		if (acl == "") == (len(data) == 0) {
			return badArgument("give the ACL either in x-amz-acl or in the body")
		}
		if acl != "" {
			return use(acl)
		}
		body, err := parseXML[aclRequest](data)
		if err != nil {
			return err
		}
		acl = "private"
		for _, grant := range body.Grants {
			if grant.URI == allUsers && grant.Permission == "READ" {
				acl = "public-read"
			} else if grant.ID != owner || grant.Permission != "FULL_CONTROL" {
				return notImplemented("ACL grants")
			}
		}
		return use(acl)
	})
}

func (a *API) putBucketACL(r *request) error {
	return a.withACL(r, func(acl string) error {
		public, err := parseCannedACL(acl)
		if err != nil {
			return err
		}
		return a.set(r, func(b *meta.Bucket) { b.PublicACL = public })
	})
}

func (a *API) putObjectACL(r *request) error {
	return a.withACL(r, func(acl string) error {
		if _, err := a.stat(r); err != nil {
			return err
		}
		return a.checkObjectACL(r, acl)
	})
}

func (a *API) getBucketACL(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	const grant = `<Grant><Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type=`
	d := a.result(r, "AccessControlPolicy")
	d.owner("Owner")
	d.open("AccessControlList")
	if bucket.PublicACL {
		d.raw(grant + `"Group"><URI>` + allUsers + `</URI></Grantee><Permission>READ</Permission></Grant>`)
	}
	d.raw(grant + `"CanonicalUser"><ID>` + owner + `</ID><DisplayName>` + owner + `</DisplayName></Grantee><Permission>FULL_CONTROL</Permission></Grant>`)
	d.close("AccessControlList")
	return d.finish()
}

func (a *API) getObjectACL(r *request) error {
	if _, err := a.stat(r); err != nil {
		return err
	}
	return a.getBucketACL(r)
}
