package auth

import (
	"slices"
	"strings"

	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// AllBuckets stands for every bucket in a grant.
const AllBuckets = "*"

const maxGrants = 100

func checkGrants(grants []meta.Grant) error {
	if len(grants) > maxGrants {
		return common.Invalid.Errorf("the key has %d grants: give 1 to %d", len(grants), maxGrants)
	}
	for _, g := range grants {
		if g.Right != meta.Read && g.Right != meta.Write && g.Right != meta.Admin {
			return common.Invalid.Errorf("%.20q is not a right: use read, write or admin", g.Right)
		}
		if err := objects.CheckBucketName(g.Bucket); err != nil && g.Bucket != AllBuckets {
			return err
		}
		if err := common.CheckPrefix(g.Prefix); err != nil {
			return err
		}
	}
	return nil
}

func names(actions ...[]policy.Action) (list []string) {
	for _, action := range slices.Concat(actions...) {
		list = append(list, string(action))
	}
	return list
}

// grantsPolicy spells out the policy for which grants are short.
func grantsPolicy(grants []meta.Grant) (*policy.Policy, error) {
	d := policy.Document{Version: policy.Version}
	for _, g := range grants {
		d.Statement = append(d.Statement, grantStatements(g)...)
	}
	return d.Compile("")
}

func grantStatements(g meta.Grant) []policy.Statement {
	sid := strings.TrimSuffix(string(g.Right)+" "+g.Bucket+"/"+g.Prefix, "/")
	allow := func(actions []string, resource string) policy.Statement {
		return policy.Statement{Sid: sid, Effect: policy.Allow, Action: actions, Resource: []string{resource}}
	}
	if g == (meta.Grant{Right: meta.Admin, Bucket: AllBuckets}) {
		return []policy.Statement{allow([]string{"*"}, "*")}
	}
	onObjects, listings := policy.ObjectReads(), []policy.Action{policy.ListBucket, policy.ListVersions}
	onBucket := policy.Probes()
	if g.Right == meta.Write || g.Right == meta.Admin {
		// A retention can only be made longer. Lifting a legal hold, like the bypass, is left to an admin.
		onObjects = slices.Concat(onObjects, policy.ObjectWrites(), []policy.Action{policy.PutObjectRetention})
		listings = append(listings, policy.ListUploads)
	}
	if g.Right == meta.Admin && g.Prefix == "" {
		onObjects, onBucket = policy.ObjectActions(), policy.BucketActions()
	}
	bucket, under := policy.ARNPrefix+g.Bucket, policy.Escape(g.Prefix)+"*"
	if g.Bucket == AllBuckets && g.Prefix != "" {
		bucket = policy.ARNPrefix + "${doss:Bucket}" // a star would also take in the start of a name
	}
	list := allow(names(listings), bucket)
	if g.Prefix != "" {
		list.Condition = map[string]policy.Lists{"StringLike": {string(policy.Prefix): {under}}}
	}
	return []policy.Statement{allow(names(onObjects), bucket+"/"+under), list, allow(names(onBucket), bucket)}
}
