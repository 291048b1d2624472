package s3

import (
	"encoding/xml"
	"io"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

func (a *API) putPolicy(r *request) error {
	return a.withBody(r, policy.MaxSize, func(data []byte) error {
		edit, _, err := a.gate.PolicyEdit(r.Bucket, data)
		if err == nil {
			err = a.change(r, edit)
		}
		if err != nil {
			return err
		}
		return r.noContent()
	})
}

func (a *API) getPolicy(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if bucket.Policy == "" {
		return notSet(r, "NoSuchBucketPolicy", "policy")
	}
	r.Header().Set("Content-Type", "application/json")
	_, err = io.WriteString(r, bucket.Policy)
	return err
}

func (a *API) getPolicyStatus(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	d := a.result(r, "PolicyStatus")
	d.flag("IsPublic", a.gate.Exposure(bucket).Any() || bucket.BucketACL().IsPublic() && !a.gate.Block(bucket).IgnoreACLs)
	return d.finish()
}

type blockRequest struct {
	XMLName      xml.Name `xml:"PublicAccessBlockConfiguration"`
	RefuseACLs   bool     `xml:"BlockPublicAcls"`
	IgnoreACLs   bool     `xml:"IgnorePublicAcls"`
	RefusePolicy bool     `xml:"BlockPublicPolicy"`
	IgnorePolicy bool     `xml:"RestrictPublicBuckets"`
	Others       others   `xml:",any"`
}

func (a *API) putBlock(r *request) error {
	return withXML(a, r, maxSetting, func(in blockRequest) error {
		return a.set(r, func(b *meta.Bucket) {
			b.Block = &meta.PublicBlock{RefuseACLs: in.RefuseACLs, IgnoreACLs: in.IgnoreACLs, RefusePolicy: in.RefusePolicy, IgnorePolicy: in.IgnorePolicy}
		})
	})
}

// getBlock gives the bucket's own, whatever the store's setting.
func (a *API) getBlock(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if bucket.Block == nil {
		return notSet(r, "NoSuchPublicAccessBlockConfiguration", "public access block")
	}
	d := a.result(r, "PublicAccessBlockConfiguration")
	d.flag("BlockPublicAcls", bucket.Block.RefuseACLs)
	d.flag("IgnorePublicAcls", bucket.Block.IgnoreACLs)
	d.flag("BlockPublicPolicy", bucket.Block.RefusePolicy)
	d.flag("RestrictPublicBuckets", bucket.Block.IgnorePolicy)
	return d.finish()
}

type ownershipRequest struct {
	XMLName   xml.Name       `xml:"OwnershipControls"`
	Ownership meta.Ownership `xml:"Rule>ObjectOwnership"`
}

func setOwnership(b *meta.Bucket, ownership meta.Ownership) error {
	switch b.Ownership = ownership; {
	case ownership != meta.OwnerEnforced && ownership != meta.OwnerPreferred && ownership != meta.ObjectWriter:
		return badArgument("%.40q is not an ownership: use %s, %s or %s", ownership, meta.OwnerEnforced, meta.OwnerPreferred, meta.ObjectWriter)
	case ownership == meta.OwnerEnforced && !b.BucketACL().IsPrivate():
		return common.Invalid.Codef("InvalidBucketAclWithObjectOwnership", "%s turns ACLs off, so the bucket's must be private", ownership)
	}
	return nil
}

func (a *API) putOwnership(r *request) error {
	return withXML(a, r, maxSetting, func(in ownershipRequest) error {
		return a.change(r, func(b *meta.Bucket) error { return setOwnership(b, in.Ownership) })
	})
}

func (a *API) getOwnership(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if bucket.Ownership == "" {
		return notSet(r, "OwnershipControlsNotFoundError", "ownership controls")
	}
	d := a.result(r, "OwnershipControls")
	d.open("Rule")
	d.text("ObjectOwnership", string(bucket.Ownership))
	d.close("Rule")
	return d.finish()
}
