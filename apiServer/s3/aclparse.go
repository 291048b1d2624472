package s3

import (
	"encoding/xml"
	"net/http"
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
)

const (
	aclHeader     = "X-Amz-Acl"
	maxACLEntries = 100
	groupPrefix   = "http://acs.amazonaws.com/groups/"
)

// groupURIs pairs each group of S3 with its grantee.
func groupURIs() []meta.Pair {
	return []meta.Pair{
		{Name: groupPrefix + "global/AllUsers", Value: meta.Everyone}, {Name: groupPrefix + "global/AuthenticatedUsers", Value: meta.AnyKey},
		{Name: groupPrefix + "s3/LogDelivery", Value: meta.LogDelivery},
	}
}

// cannedACL takes those that grant to the bucket's owner as private, since all has one owner.
func cannedACL(name string) (meta.ACL, error) {
	entry := func(grantee string, p meta.Permission) meta.ACLEntry {
		return meta.ACLEntry{Grantee: grantee, Permission: p}
	}
	switch name {
	case "private", "bucket-owner-read", "bucket-owner-full-control", "aws-exec-read":
		return meta.NewACL(), nil
	case "public-read":
		return meta.NewACL(entry(meta.Everyone, meta.PermitRead)), nil
	case "public-read-write":
		return meta.NewACL(entry(meta.Everyone, meta.PermitRead), entry(meta.Everyone, meta.PermitWrite)), nil
	case "authenticated-read":
		return meta.NewACL(entry(meta.AnyKey, meta.PermitRead)), nil
	case "log-delivery-write":
		return meta.NewACL(entry(meta.LogDelivery, meta.PermitWrite), entry(meta.LogDelivery, meta.PermitReadACL)), nil
	}
	return meta.ACL{}, badArgument("there is no ACL %.40q: use private, public-read, public-read-write or authenticated-read", name)
}

type aclGrant struct {
	ID         string `xml:"Grantee>ID"`
	URI        string `xml:"Grantee>URI"`
	Email      string `xml:"Grantee>EmailAddress"`
	Permission meta.Permission
}

type aclRequest struct {
	XMLName xml.Name       `xml:"AccessControlPolicy"`
	Grants  list[aclGrant] `xml:"AccessControlList>Grant"`
}

func (a *API) grantee(r *request, g aclGrant) (string, error) {
	groups := groupURIs()
	switch i := slices.IndexFunc(groups, func(group meta.Pair) bool { return group.Name == g.URI }); {
	case i >= 0:
		return groups[i].Value, nil
	case g.ID == owner:
		return meta.Owner, nil
	case g.Email != "":
		return "", common.Invalid.Codef("UnresolvableGrantByEmailAddress", "users have no email address here: give the user's name as the ID")
	}
	who, err := a.keys.Describe(r.Context(), g.ID)
	if who.Key == "" && common.KindOf(err) != common.Unauthenticated {
		return "", err
	} else if who.Key == "" || who.Identity.Name != g.ID {
		return "", badArgument("the grantee %.140q is neither a user, nor a key without a user, nor one of S3's groups", g.ID+g.URI)
	}
	return g.ID, nil
}

func (a *API) aclOf(r *request, grants []aclGrant) (*meta.ACL, error) {
	if len(grants) > maxACLEntries {
		return nil, common.Invalid.Codef("MalformedACLError", "the ACL has %d grants: the limit is %d", len(grants), maxACLEntries)
	}
	acl := &meta.ACL{}
	for _, g := range grants {
		if !oneOf(string(g.Permission), "READ", "WRITE", "READ_ACP", "WRITE_ACP", "FULL_CONTROL") {
			return nil, common.Invalid.Codef("MalformedACLError", "%.40q is not a permission", g.Permission)
		}
		grantee, err := a.grantee(r, g)
		if err != nil {
			return nil, err
		}
		acl.Entries = append(acl.Entries, meta.ACLEntry{Grantee: grantee, Permission: g.Permission})
	}
	return acl, nil
}

// headerACL returns nil if the headers, or a form's fields, have none.
func (a *API) headerACL(r *request, header http.Header) (*meta.ACL, error) {
	var grants []aclGrant
	for _, name := range []string{"X-Amz-Grant-Read", "X-Amz-Grant-Write", "X-Amz-Grant-Read-Acp", "X-Amz-Grant-Write-Acp", "X-Amz-Grant-Full-Control"} {
		for item := range strings.FieldsFuncSeq(header.Get(name), func(c rune) bool { return c == ',' }) {
			kind, value, _ := strings.Cut(strings.TrimSpace(item), "=")
			g := aclGrant{Permission: meta.Permission(strings.ToUpper(strings.ReplaceAll(name[len("X-Amz-Grant-"):], "-", "_")))}
			switch value = strings.Trim(value, `"`); strings.ToLower(kind) {
			case "uri":
				g.URI = value
			case "emailaddress":
				g.Email = value
			default:
				g.ID = value
			}
			grants = append(grants, g)
		}
	}
	switch canned := header.Get(aclHeader); {
	case canned != "" && grants != nil:
		return nil, common.Invalid.Errorf("a request may have a canned ACL or grants, and not both")
	case canned != "":
		acl, err := cannedACL(canned)
		return &acl, err
	case grants != nil:
		return a.aclOf(r, grants)
	}
	return nil, nil
}
