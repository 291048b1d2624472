package s3_test

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"

	s3api "doss/apiServer/s3"
	"doss/test/harness"
	"doss/wire"
)

// operation is a request that succeeds with a right to the bucket and with no less, or with some of S3's actions and no fewer.
type operation struct {
	name, right, actions string
	send                 func(client) reply
}

func plain(method, path, body string, headers ...string) func(client) reply {
	return func(c client) reply { return c.try(method, path, body, headers...) }
}

// operations are in an order in which each can succeed.
func operations(root client) []operation {
	root.want(200, put, "/k", "data", "X-Amz-Storage-Class", "GLACIER")
	root.want(200, put, "/old", "data")
	finished, aborted := root.begin("/up"), root.begin("/up")
	list, source := completion(finished.part(1, "data")), root.bucket+"/k"
	return slices.Concat([]operation{
		{"GetObject", "read", "GetObject", plain(get, "/k", "")},
		{"GetObject", "read", "GetObjectVersion", plain(get, "/k?versionId=null", "")},
		{"HeadObject", "read", "GetObject", plain(head, "/k", "")},
		{"GetObjectAttributes", "read", "GetObject", plain(get, "/k?attributes", "", "X-Amz-Object-Attributes", "ETag")},
		{"GetObjectTagging", "read", "GetObjectTagging", plain(get, "/k?tagging", "")},
		{"GetObjectTagging", "read", "GetObjectVersionTagging", plain(get, "/k?tagging&versionId=null", "")},
		{"GetObjectAcl", "read", "GetObjectAcl", plain(get, "/k?acl", "")},
		{"GetObjectRetention", "read", "GetObjectRetention", plain(get, "/k?retention", "")},
		{"GetObjectLegalHold", "read", "GetObjectLegalHold", plain(get, "/k?legal-hold", "")},
		{"RestoreObject", "read", "RestoreObject", plain(post, "/k?restore", "<RestoreRequest><Days>1</Days></RestoreRequest>")},
		{"ListObjects", "read", "ListBucket", plain(get, "", "")},
		{"ListObjectsV2", "read", "ListBucket", plain(get, "?list-type=2", "")},
		{"ListObjectVersions", "read", "ListBucketVersions", plain(get, "?versions", "")},
		{"HeadBucket", "read", "HeadBucket", plain(head, "", "")},
		{"GetBucketLocation", "read", "GetBucketLocation", plain(get, "?location", "")},
		{"GetBucketVersioning", "read", "GetBucketVersioning", plain(get, "?versioning", "")},
		{"ListBuckets", "any", "", func(c client) reply { return c.in("").try(get, "?prefix="+c.bucket, "") }},

		{"PutObject", "write", "PutObject", plain(put, "/k", "data")},
		{"PutObject", "write", "PutObject PutObjectAcl", plain(put, "/up", "data", "X-Amz-Acl", "public-read")},
		{"PostObject", "write", "PutObject", func(c client) reply {
			if c.key == "" {
				return c.submit(map[string]string{"key": "up/${filename}"}, "data")
			}
			return c.submit(c.form(func(*minio.PostPolicy) error { return nil }), "data")
		}},
		{"CopyObject", "write", "PutObject GetObject", plain(put, "/copy", "", "X-Amz-Copy-Source", source)},
		{"RenameObject", "write", "PutObject GetObject DeleteObject", plain(put, "/new?renameObject", "", "X-Amz-Rename-Source", "old")},
		{"PutObjectTagging", "write", "PutObjectTagging", plain(put, "/k?tagging", someTags)},
		{"DeleteObjectTagging", "write", "DeleteObjectTagging", plain(del, "/k?tagging", "")},
		{"PutObjectRetention", "write", "PutObjectRetention", plain(put, "/k?retention", "<Retention/>")},
		{"PutObjectLegalHold", "admin", "PutObjectLegalHold", plain(put, "/k?legal-hold", holding("OFF"))},
		{"PutObjectAcl", "write", "PutObjectAcl", plain(put, "/k?acl", "", "X-Amz-Acl", "private")},
		{"CreateMultipartUpload", "write", "PutObject", plain(post, "/up?uploads", "")},
		{"UploadPart", "write", "PutObject", plain(put, finished.partPath(2), "data")},
		{"UploadPartCopy", "write", "PutObject GetObject", plain(put, finished.partPath(3), "", "X-Amz-Copy-Source", source)},
		{"ListParts", "write", "ListMultipartUploadParts", plain(get, finished.path, "")},
		{"ListMultipartUploads", "write", "ListBucketMultipartUploads", plain(get, "?uploads", "")},
		{"CompleteMultipartUpload", "write", "PutObject", plain(post, finished.path, list)},
		{"AbortMultipartUpload", "write", "AbortMultipartUpload", plain(del, aborted.path, "")},
		{"DeleteObject", "write", "DeleteObject", plain(del, "/k", "")},
		{"DeleteObject", "write", "DeleteObjectVersion", plain(del, "/new?versionId=null", "")},
		{"DeleteObjects", "write", "DeleteObject", func(c client) reply {
			r := c.try(post, "?delete", "<Delete><Object><Key>copy</Key></Object><Object><Key>up</Key></Object><Object><Key>up/photo.txt</Key></Object></Delete>")
			if r.Status == 200 && len(r.all("Deleted")) == 0 {
				r.Status = 403
			}
			return r
		}},
	}, absentOperations(), settingOperations(root))
}

func absentOperations() (all []operation) {
	for _, s := range [][3]string{
		{"GetBucketWebsite", "website"}, {"GetBucketReplication", "replication", "GetReplicationConfiguration"},
		{"GetBucketEncryption", "encryption", "GetEncryptionConfiguration"}, {"GetObjectLockConfiguration", "object-lock", "GetBucketObjectLockConfiguration"},
		{"GetBucketAccelerateConfiguration", "accelerate", "GetAccelerateConfiguration"}, {"GetBucketRequestPayment", "requestPayment"},
		{"GetBucketLogging", "logging"}, {"GetBucketNotificationConfiguration", "notification", "GetBucketNotification"},
		{"ListBucketAnalyticsConfigurations", "analytics", "GetAnalyticsConfiguration"}, {"ListBucketInventoryConfigurations", "inventory", "GetInventoryConfiguration"},
		{"ListBucketMetricsConfigurations", "metrics", "GetMetricsConfiguration"},
		{"ListBucketIntelligentTieringConfigurations", "intelligent-tiering", "GetIntelligentTieringConfiguration"},
	} {
		name, path, action := s[0], "?"+s[1], cmp.Or(s[2], s[0])
		switch all = append(all, operation{name, "read", action, plain(get, path, "")}); s[1] {
		case "website":
			all = append(all, operation{"DeleteBucketWebsite", "admin", "DeleteBucketWebsite", plain(del, path, "")})
		case "object-lock":
			all = append(all, operation{"PutObjectLockConfiguration", "admin", "Put" + action[3:], plain(put, path, lockConfiguration(""))})
		case "encryption":
			all = append(all, operation{"PutBucketEncryption", "admin", "Put" + action[3:], plain(put, path, defaultEncryption("aws:kms", "absent"))})
			fallthrough
		case "replication":
			all = append(all, operation{"Delete" + name[3:], "admin", "Put" + action[3:], plain(del, path, "")})
		case "accelerate", "requestPayment", "logging", "notification":
			all = append(all, operation{"Put" + name[3:], "admin", "Put" + action[3:], plain(put, path, "<Off/>")})
		}
	}
	return all
}

func settingOperations(root client) []operation {
	all := []operation{
		{"PutBucketVersioning", "admin", "PutBucketVersioning", plain(put, "?versioning", versioningOn)},
		{"PutBucketAcl", "admin", "PutBucketAcl", plain(put, "?acl", "", "X-Amz-Acl", "private")},
		{"GetBucketAcl", "admin", "GetBucketAcl", plain(get, "?acl", "")},
		{"GetBucketPolicyStatus", "admin", "GetBucketPolicyStatus", plain(get, "?policyStatus", "")},
	}
	for _, s := range []struct{ name, suffix, path, action, body string }{
		{"BucketTagging", "", "?tagging", "BucketTagging", someTags}, {"BucketCors", "", "?cors", "BucketCORS", someCORS},
		{"BucketLifecycle", "Configuration", "?lifecycle", "LifecycleConfiguration", someLifecycle},
		{"PublicAccessBlock", "", "?publicAccessBlock", "BucketPublicAccessBlock", block("BlockPublicAcls")},
		{"BucketOwnershipControls", "", "?ownershipControls", "BucketOwnershipControls", ownership("ObjectWriter")},
		{"BucketPolicy", "", "?policy", "BucketPolicy", root.policy("none/")},
	} {
		deletion := map[bool]string{true: "Delete", false: "Put"}[s.path == "?policy"] + s.action
		all = append(all, operation{"Put" + s.name + s.suffix, "admin", "Put" + s.action, plain(put, s.path, s.body)},
			operation{"Get" + s.name + s.suffix, "admin", "Get" + s.action, plain(get, s.path, "")}, operation{"Delete" + s.name, "admin", deletion, plain(del, s.path, "")})
	}
	return append(all, operation{"DeleteBucket", "admin", "DeleteBucket", plain(del, "", "")}, operation{"CreateBucket", "admin", "CreateBucket", plain(put, "", "")})
}

// admits requires that a request gets past its guard, and succeeds unless it asks for what is never there.
func (op operation) admits(c client, who string) {
	r, statuses := op.send(c), []int{200, 204}
	if slices.Contains([]string{"GetBucketWebsite", "GetBucketReplication", "GetBucketEncryption", "GetObjectLockConfiguration"}, op.name) {
		statuses = []int{404}
	} else if strings.HasSuffix(op.name, "ObjectRetention") || strings.HasSuffix(op.name, "ObjectLegalHold") {
		statuses = []int{400}
	} else if op.name == "PutObjectLockConfiguration" {
		statuses = []int{409}
	} else if op.name == "PutBucketEncryption" {
		statuses = []int{400, 501}
	}
	require.Contains(c.t, statuses, r.Status, "%s with %s: %s", op.name, who, r.Body)
}

func (op operation) refuses(c client, who string) {
	r := op.send(c)
	if op.name == "CreateBucket" && r.Status == 409 {
		return // which is how a writer is refused
	}
	require.NoError(c.t, r.Is(403), "%s with %s", op.name, who)
}

func testAuthorisation(t *testing.T, root client) {
	rights, holders := []string{"any", "read", "write", "admin"}, map[string]client{"any": root.granted("admin", "another-bucket", "")}
	for _, right := range rights[1:] {
		holders[right] = root.granted(right, root.bucket, "")
	}
	disabled := root.like(root.native().NewKey(wire.Key{Policies: []string{"readwrite"}, Disabled: true}))
	strangers := map[string]client{"no key": root.as("", ""), "an unknown key": root.as("unknown", root.secret), "a disabled key": disabled}
	tested := map[string]bool{"Preflight": true} // takes no key: see testCORS
	for _, op := range operations(root) {
		refused := maps.Clone(strangers)
		refused["a wrong secret"] = root.as(holders[op.right].key, "wrong")
		for _, lesser := range rights[:slices.Index(rights, op.right)] {
			refused["the right "+lesser] = holders[lesser]
		}
		for who, c := range refused {
			require.NoError(t, op.send(c).Is(403), "%s with %s", op.name, who)
		}
		op.admits(holders[op.right], "the right "+op.right)
		tested[op.name] = true
	}
	require.ElementsMatch(t, s3api.Operations(), slices.Collect(maps.Keys(tested)), "every route needs a row")
}

// callers has each way in which a policy can reach a caller. Each returns a caller that has just these statements.
func callers() map[string]func(root client, statements ...string) client {
	user := func(root client) harness.Client { return root.native().NewUser("readwrite") }
	inBucket := func(root client, principal string, statements []string) {
		for i, s := range statements {
			statements[i] = `{"Principal":{"AWS":"` + principal + `"},` + s[1:]
		}
		root.setPolicy(statements...)
	}
	return map[string]func(client, ...string) client{
		"a user": client.user,
		"a member of a group": func(root client, statements ...string) client {
			admin := root.native()
			member := admin.NewUser()
			harness.WantJSON(admin, 201, post, "/groups", wire.Group{Name: member.Key, Members: []string{member.Key}, Policies: []string{admin.NewPolicy(statements...)}})
			return root.like(member)
		},
		"a user's key": func(root client, statements ...string) client {
			return root.like(root.native().NewKey(wire.Key{User: root.user(statements...).key}))
		},
		"a narrowed key": func(root client, statements ...string) client {
			return root.like(root.native().NewKey(wire.Key{User: user(root).Key, Policy: json.RawMessage(harness.Policy(statements...))}))
		},
		"a key with a named policy": func(root client, statements ...string) client {
			return root.like(root.native().NewKey(wire.Key{Policies: []string{root.native().NewPolicy(statements...)}}))
		},
		"a session of a user":     func(root client, statements ...string) client { return root.user(statements...).assume("") },
		"a narrowed root session": func(root client, statements ...string) client { return root.assume(harness.Policy(statements...)) },
		"the bucket's principal": func(root client, statements ...string) client {
			guest := root.native().NewUser()
			inBucket(root, "arn:aws:iam:::user/"+guest.Key, statements)
			return root.like(guest)
		},
		"the bucket's public": func(root client, statements ...string) client {
			inBucket(root, "*", statements)
			return root.as("", "")
		},
	}
}

// TestEveryRouteAgainstEveryCaller gives each just the actions of a route, and then all but one of them.
func TestEveryRouteAgainstEveryCaller(t *testing.T) {
	t.Parallel()
	store := harness.Up(t, harness.Options{Disks: 1})
	for who, holding := range callers() {
		t.Run(who, func(t *testing.T) {
			t.Parallel()
			root := newClient(t, store).newBucket()
			resources := root.bucket + " " + root.bucket + "/*"
			for _, op := range operations(root) {
				// A bucket that does not exist has no policy, and a list of all buckets is not one's to give.
				if op.actions == "" || op.name == "CreateBucket" && strings.HasPrefix(who, "the bucket's") {
					continue
				}
				if who == "the bucket's public" && op.actions == "PutObject PutObjectAcl" {
					continue // what anyone may read already takes no right to make public
				}
				actions := "s3:" + strings.ReplaceAll(op.actions, " ", " s3:")
				for action := range strings.FieldsSeq(actions) {
					op.refuses(holding(root, harness.Statement("Allow", "s3:*", resources), harness.Statement("Deny", action, resources)), who+" that is denied "+action)
					if op.name != "HeadBucket" && (op.name != "GetBucketLocation" || who != "the bucket's public") { // which other rights bring with them
						others := strings.Replace(harness.Statement("Allow", action, resources), `"Action"`, `"NotAction"`, 1)
						op.refuses(holding(root, others), who+" that lacks "+action)
					}
				}
				op.admits(holding(root, harness.Statement("Allow", actions, resources)), who)
			}
		})
	}
}
