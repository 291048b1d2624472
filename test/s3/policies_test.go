package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

func when(operator, key, value string) string {
	return fmt.Sprintf(`"Condition":{%q:{%q:%q}}`, operator, key, value)
}

func testPolicyConditions(t *testing.T, root client) {
	at := func(path string) string { return root.bucket + "/" + path }
	c := root.user(
		harness.Statement("Allow", "s3:PutObject s3:GetObject", at("home/${aws:username}/*")),
		harness.Statement("Allow", "s3:PutObject", at("far/*"), when("IpAddress", "aws:SourceIp", "203.0.113.0/24")),
		harness.Statement("Allow", "s3:PutObject", at("tls/*"), when("Bool", "aws:SecureTransport", "true")),
		harness.Statement("Allow", "s3:PutObject", at("once/*"), when("Null", "s3:if-none-match", "false")),
		harness.Statement("Allow", "s3:PutObject", at("cold/*"), when("StringEquals", "s3:x-amz-storage-class", "GLACIER")),
		harness.Statement("Allow", "s3:PutObject", at("copies/*"), when("StringLike", "s3:x-amz-copy-source", at("home/*"))),
		harness.Statement("Deny", "s3:GetObject", at("*"), when("StringEquals", "s3:authType", "REST-QUERY-STRING")),
	)
	own := "/home/" + c.key + "/k"
	c.want(200, put, own, "x")
	c.want(403, put, "/home/other/k", "x", "Username", "other", "X-Amz-Meta-Username", "other")
	c.want(403, put, "/far/k?SourceIp=203.0.113.9", "x", "X-Forwarded-For", "203.0.113.9", "X-Real-Ip", "203.0.113.9", "Forwarded", "for=203.0.113.9")
	c.want(403, put, "/tls/k", "x", "X-Forwarded-Proto", "https")
	link, err := s3.NewPresignClient(c.sdk()).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: &c.bucket, Key: new(own[1:])})
	require.NoError(t, err)
	c.fetch(get, link.URL, "").fails(403, "AccessDenied")

	c.want(200, put, "/once/k", "x", "If-None-Match", "*")
	c.want(403, put, "/once/k", "x", "If-None-Match", `"another"`)
	c.native().Want(403, put, "/objects/once/k", nil)
	c.native().Want(200, put, "/objects/once/native", nil, "If-None-Match", "*")
	u := c.begin("/once/parts")
	list := completion(u.part(1, "x"))
	c.want(403, post, u.path, list)
	c.want(200, post, u.path, list, "If-None-Match", "*")

	c.want(403, post, "/cold/k?uploads", "")
	id := c.want(200, post, "/cold/k?uploads", "", "X-Amz-Storage-Class", "GLACIER").one("UploadId")
	c.want(200, put, "/cold/k?partNumber=1&uploadId="+id, "x")

	c.want(200, put, "/copies/k", "", "X-Amz-Copy-Source", "/"+root.bucket+strings.Replace(own, "h", "%68", 1))
	c.want(403, put, "/copies/k", "x")

	for _, statement := range []string{when("StringEquals", "aws:SourceVpc", "x"), when("StringSimilar", "aws:username", "x"), `"Conditions":{}`} {
		root.try(put, "?policy", harness.Policy(harness.Statement("Deny", "s3:*", at("*"), everyone, statement))).fails(400, "MalformedPolicy")
	}
}

func TestOnlyNamedProxiesSayWhereARequestIsFrom(t *testing.T) {
	t.Parallel()
	root := newClient(t, harness.Up(t, harness.Options{Disks: 1, Env: []string{"DOSS_TRUSTED_PROXIES=127.0.0.1,10.0.0.0/24"}})).newBucket()
	c := root.user(harness.Statement("Allow", "s3:PutObject", root.bucket+"/*", `"Condition":{"IpAddress":{"aws:SourceIp":"203.0.113.9"},"Bool":{"aws:SecureTransport":true}}`))
	for forwarded, status := range map[string]int{"203.0.113.9": 200, "198.51.100.1, 203.0.113.9, 10.0.0.7": 200, "203.0.113.9, 198.51.100.1": 403, "203.0.113.9, junk": 403} {
		c.want(status, put, "/k", "x", "X-Forwarded-For", forwarded, "X-Forwarded-Proto", "https")
		c.native().Want(status, put, "/objects/k", nil, "X-Forwarded-For", forwarded, "X-Forwarded-Proto", "https")
	}
	c.want(403, put, "/k", "x", "X-Forwarded-For", "203.0.113.9", "X-Forwarded-Proto", "http")
}

func testTagConditions(t *testing.T, root client) {
	objects := root.bucket + "/*"
	root.want(200, put, "/open", "open", "X-Amz-Tagging", "level=low")
	root.want(200, put, "/closed", "closed", "X-Amz-Tagging", "level=high")
	c := root.user(harness.Statement("Allow", "s3:*", root.bucket+" "+objects),
		harness.Statement("Deny", "s3:GetObject* s3:DeleteObject s3:PutObjectTagging", objects, when("StringEquals", "s3:ExistingObjectTag/level", "high")))
	c.has("/open", "open")
	c.want(404, get, "/absent", "")
	for _, send := range []func(client) reply{
		plain(get, "/closed", ""), plain(head, "/closed", "", "If-Match", "other"), plain(get, "/closed?tagging", ""), plain(del, "/closed", ""),
		plain(put, "/closed?tagging", someTags), plain(put, "/copy", "", "X-Amz-Copy-Source", root.bucket+"/closed"),
		plain(put, "/moved?renameObject", "", "X-Amz-Rename-Source", "closed"),
	} {
		send(c).is(403)
	}
	n, in := c.native(), "?bucket="+root.bucket
	n.Want(403, get, "/objects/closed", nil)
	n.Want(403, get, "/locate/closed"+in, nil)
	n.Want(403, post, "/share/closed"+in, nil)
	n.Want(403, post, "/transactions"+in, []byte(`{"operations": [{"op": "copy", "from": "closed", "name": "copy"}]}`))
	n.Want(201, post, "/objects/guessed", nil, "Size", "6", "Digest", "SHA-256="+harness.Hash([]byte("closed")))

	link := harness.Decode[wire.Link](t, n.Want(201, post, "/share/open"+in, nil)).Path
	n.As("", "").Want(200, get, link, nil)
	root.want(200, put, "/open?tagging", "<Tagging><TagSet><Tag><Key>level</Key><Value>high</Value></Tag></TagSet></Tagging>")
	n.As("", "").Want(403, get, link, nil)
}

func testBackupPolicy(t *testing.T, root client) {
	c := root.like(root.native().NewKey(wire.Key{Grants: []wire.Grant{{Right: "admin", Bucket: root.bucket}}, Policies: []string{"backup"}}))
	n, in := c.native(), "?bucket="+root.bucket
	c.want(200, put, "/k", "first")
	c.want(200, put, "/other", "other")
	unfinished := c.begin("/late")
	list := completion(unfinished.part(1, "x"))
	resumable := n.Want(201, post, "/objects/late", nil, "Size", "1", "Digest", "SHA-256="+harness.Hash([]byte("y"))).Header.Get("Location")
	c.want(200, put, "/late", "late")
	transact := func(operation string) func(client) reply {
		return func(client) reply {
			return reply{n.Try(post, "/transactions"+in, []byte(`{"operations": [`+operation+`]}`)), t}
		}
	}
	replacements := []func(client) reply{
		plain(put, "/k", "second"), plain(del, "/k", ""), plain(put, "/k", "", "X-Amz-Copy-Source", root.bucket+"/other"),
		plain(put, "/moved?renameObject", "", "X-Amz-Rename-Source", "k"), plain(post, "/k?uploads", ""), plain(post, unfinished.path, list),
		transact(`{"op": "put", "name": "k"}`), transact(`{"op": "delete", "name": "k"}`), transact(`{"op": "move", "from": "k", "name": "moved"}`),
		func(client) reply { return reply{n.Try(put, resumable, []byte("y")), t} },
		func(client) reply { return reply{n.Try(del, "/objects/k", nil), t} },
	}
	for _, send := range replacements {
		require.Contains(t, string(send(c).is(403).Body), "may not remove a version")
	}
	require.Equal(t, "AccessDenied", c.want(200, post, "?delete", "<Delete><Object><Key>k</Key></Object></Delete>").one("Code"))

	root.want(200, put, "?versioning", versioningOn)
	root.setPolicy(harness.Statement("Allow", "s3:*", root.bucket+" "+root.bucket+"/*", `"Principal":{"AWS":"`+c.key+`"}`))
	c.want(200, put, "/k", "second")
	c.want(204, del, "/k", "")
	for _, send := range []func(client) reply{
		plain(del, "/k?versionId=null", ""), plain(put, "?versioning", strings.Replace(versioningOn, "Enabled", "Suspended", 1)), plain(put, "?lifecycle", someLifecycle),
		plain(del, "?policy", ""), plain(del, "?publicAccessBlock", ""), plain(put, "?acl", "", "X-Amz-Acl", "public-read-write"), plain(put, "/other?tagging", someTags),
	} {
		send(c).is(403)
	}
	n.Want(403, del, "/trash/"+root.bucket, nil)
	n.Want(403, put, "/buckets/"+root.bucket, []byte(`{"keepVersions": 1}`))

	root.native().Want(200, put, "/buckets/"+root.bucket, []byte(`{"keepVersions": 3}`))
	require.Contains(t, c.want(403, put, "/k", "fourth").one("Message"), "keeps only 3")
	root.native().Want(200, put, "/buckets/"+root.bucket, []byte(`{"keepVersions": 0, "versioning": "suspended"}`))
	c.want(403, put, "/k", "null")
	c.has("/k?versionId=null", "first")
	c.has("/late", "late")
}

// testChangesHoldWithinASecond has each change undo the one before, after every apiServer has cached that.
func testChangesHoldWithinASecond(t *testing.T, root client) {
	admin, objects := root.native(), root.bucket+"/*"
	root.want(200, put, "/k", "x")
	name := admin.NewPolicy(harness.Statement("Allow", "s3:GetObject s3:PutObject", objects))
	user := admin.NewUser()
	harness.WantJSON(admin, 201, post, "/groups", wire.Group{Name: name, Members: []string{user.Key}, Policies: []string{name}})
	key := admin.NewKey(wire.Key{User: user.Key})
	session, link := root.like(key).assume(""), harness.Decode[wire.Link](t, key.Want(201, post, "/share/k?bucket="+root.bucket, nil)).Path
	upload := key.Want(201, post, "/objects/resumed", nil, "Size", "99", "Digest", "SHA-256="+harness.Hash(nil)).Header.Get("Location")
	for _, step := range []struct {
		method, path, body string
		works              bool
	}{
		{get, "/whoami", "", true},
		{put, "/policies/" + name, harness.Policy(harness.Statement("Allow", "s3:ListBucket", root.bucket)), false},
		{http.MethodPatch, "/groups/" + name, `{"attach": ["readwrite"]}`, true},
		{http.MethodPatch, "/groups/" + name, `{"disabled": true}`, false},
		{http.MethodPatch, "/users/" + user.Key, `{"attach": ["readwrite"]}`, true},
		{http.MethodPatch, "/keys/" + key.Key, `{"disabled": true}`, false},
		{http.MethodPatch, "/keys/" + key.Key, `{"disabled": false}`, true},
		{http.MethodPatch, "/users/" + user.Key, `{"disabled": true}`, false},
	} {
		admin.Want(200, step.method, step.path, []byte(step.body))
		root.settle()
		for i, api := range root.store.APIs {
			direct := admin.At(api.URL).As("", "")
			for _, r := range []harness.Reply{root.like(key).servers()[i].try(get, "/k", "").Reply, session.servers()[i].try(get, "/k", "").Reply, direct.Try(get, link, nil)} {
				require.NoError(t, r.Is(map[bool]int{true: 200, false: 403}[step.works]), "after %v", step)
			}
			require.NoError(t, direct.Try(put, upload, nil).Is(map[bool]int{true: 204, false: 403}[step.works]), "after %v", step)
		}
	}
	admin.Want(204, del, "/users/"+user.Key, nil)
	harness.WantJSON(admin, 201, post, "/users", wire.User{Name: user.Key, Policies: []string{"readwrite"}})
	root.settle()
	root.like(key).try(get, "/k", "").fails(403, "InvalidAccessKeyId")
	session.try(get, "/k", "").fails(403, "InvalidAccessKeyId")
}

// sts sends a form to the Security Token Service.
func (c client) sts(form string) reply {
	r := c.in("").request(post, "", form, "Content-Type", "application/x-www-form-urlencoded")
	require.NoError(c.t, signer().SignHTTP(r.Context(), c.credentials(), r, r.Header.Get(payloadHeader), "sts", region, time.Now()))
	return c.send(r)
}

func testSessions(t *testing.T, root client) {
	user := root.like(root.native().NewUser("readwrite"))
	c := user.assume(harness.Policy(harness.Statement("Allow", "s3:*", root.bucket+"/up/*")))
	c.want(200, put, "/up/k", "x")
	c.want(403, put, "/k", "x")
	c.native().Want(200, get, "/objects/up/k", nil)
	c.submit(c.form(func(*minio.PostPolicy) error { return nil }), "data").is(204)
	link, err := s3.NewPresignClient(c.sdk()).PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: &c.bucket, Key: new("up/k")})
	require.NoError(t, err)
	c.fetch(get, link.URL, "").holds("x")
	shared := harness.Decode[wire.Link](t, c.native().Want(201, post, "/share/up/k?expires=7d&bucket="+c.bucket, nil))
	require.WithinDuration(t, time.Now().Add(time.Hour), shared.Expires, time.Minute)
	c.native().As("", "").Want(200, get, shared.Path, nil)

	bare, swapped := c.as(c.key, c.secret), c
	swapped.token = user.assume("").token
	bare.try(get, "/up/k", "").fails(403, "InvalidAccessKeyId")
	swapped.try(get, "/up/k", "").fails(400, "InvalidToken")
	user.token = "left over"
	user.has("/up/k", "x")

	const assume = "Action=AssumeRole&RoleArn=arn:aws:iam::1:role/any&"
	named := user.sts(assume + "DurationSeconds=900&PolicyArns.member.1.arn=arn:aws:iam::1:policy/reader").is(200)
	reader := root.like(harness.Client{Key: named.one("AccessKeyId"), Secret: named.one("SecretAccessKey"), Token: named.one("SessionToken")})
	reader.has("/up/k", "x")
	reader.want(403, put, "/up/k", "x")
	require.Equal(t, user.key, reader.sts("Action=GetCallerIdentity").is(200).one("UserId"))
	for form, code := range map[string]string{
		"DurationSeconds=899": "ValidationError", "policy={}": "ValidationError", "Policy={}": "MalformedPolicyDocument", "PolicyArns.member.1.arn=absent": "MalformedPolicyDocument",
		"Policy=" + harness.Policy(harness.Statement("Allow", "s3:*", fmt.Sprintf("%x", random(1, 5000)))): "PackedPolicyTooLarge",
	} {
		user.sts(assume+form).fails(400, code)
	}
	root.user(harness.Statement("Deny", "sts:AssumeRole", "*")).sts(assume).fails(403, "AccessDenied")
	user.as(user.key, "wrong").sts(assume).fails(403, "SignatureDoesNotMatch")

	brief := root.like(root.native().NewKey(wire.Key{User: user.key, Expires: time.Now().Add(4 * time.Second)}))
	ending := brief.assume("")
	harness.Eventually(t, time.Minute, func() error { return ending.try(get, "/up/k", "").Is(400) })
	ending.try(get, "/up/k", "").fails(400, "ExpiredToken")
	require.Contains(t, brief.want(403, get, "/up/k", "").one("Message"), "expired")

	root.native().Want(200, http.MethodPatch, "/users/"+user.key, []byte(`{"secretKey": "another-secret"}`))
	root.settle()
	c.fetch(get, link.URL, "").fails(403, "InvalidAccessKeyId")
	c.native().As("", "").Want(403, get, shared.Path, nil)
}

func testConditionsCannotBeTalkedAround(t *testing.T, root client) {
	at := func(path string) string { return root.bucket + "/" + path }
	etag := root.want(200, put, "/kept/k", "x", "X-Amz-Tagging", "keep=yes").Header.Get("ETag")
	root.want(200, put, "/kept/free", "x")
	c := root.user(harness.Statement("Allow", "s3:Put*", at("*")),
		harness.Statement("Deny", "s3:PutObject", at("secret/*"), when("StringNotEquals", "s3:x-amz-server-side-encryption", "AES256")),
		harness.Statement("Deny", "s3:PutObjectAcl", at("*"), when("StringEquals", "s3:x-amz-acl", "public-read")),
		harness.Statement("Deny", "s3:PutObject", at("kept/*"), `"Condition":{"Bool":{"doss:RemovesVersion":true},"StringEquals":{"s3:ExistingObjectTag/keep":"yes"}}`),
		harness.Statement("Deny", "s3:PutObject", at("cold/*"), `"Condition":{"Null":{"s3:if-none-match":true},"StringEquals":{"s3:x-amz-storage-class":"GLACIER"}}`))
	c.want(403, put, "/secret/k?X-Amz-%C5%BFerver-Side-Encryption=AES256", "x")
	c.want(403, put, "/kept/k?acl", "<AccessControlPolicy><AccessControlList><Grant><Grantee><URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee>"+
		"<Permission>READ</Permission></Grant></AccessControlList></AccessControlPolicy>")
	require.NotContains(t, string(c.want(412, put, "/kept/k", "y", "If-Match", "guess").Body), strings.Trim(etag, `"`))
	c.want(200, put, "/kept/free", "y")
	c.want(403, put, "/kept/k", "y")
	c.want(403, post, "/kept/k?uploads", "")

	path := "/cold/k?uploadId=" + c.want(200, post, "/cold/k?uploads", "", "X-Amz-Storage-Class", "GLACIER").one("UploadId")
	list := "<Complete><Part><PartNumber>1</PartNumber><ETag>" + c.want(200, put, path+"&partNumber=1", "x").Header.Get("ETag") + "</ETag></Part></Complete>"
	c.want(403, post, path, list)
	c.want(200, post, path, list, "If-None-Match", "*")
}

// testHeldRequestsAreCheckedAgain sends each request but for its last byte, changes the secret, and sends the rest.
func testHeldRequestsAreCheckedAgain(t *testing.T, root client) {
	c := root.like(root.native().NewUser("consoleAdmin")).servers()[0]
	native, err := http.NewRequest(http.MethodPatch, root.store.APIs[0].URL+"/users/"+c.key, strings.NewReader(`{"secretKey": "the-thiefs-secret"}`))
	require.NoError(t, err)
	native.SetBasicAuth(c.key, c.secret)
	session := c.in("").request(post, "", "Action=AssumeRole", "Content-Type", "application/x-www-form-urlencoded")
	require.NoError(t, signer().SignHTTP(t.Context(), c.credentials(), session, "UNSIGNED-PAYLOAD", "sts", region, time.Now()))

	release, replies := make(chan struct{}), make(chan reply)
	for _, r := range []*http.Request{native, session, c.sign(c.request(put, "?policy", c.policy("")), time.Now())} {
		body := r.Body
		reader, writer := io.Pipe()
		r.Body = reader
		go func() {
			_, _ = io.CopyN(writer, body, r.ContentLength-1) // a failure shows in the reply
			<-release
			_, err := io.Copy(writer, body)
			writer.CloseWithError(err)
		}()
		r.TransferEncoding = []string{"chunked"} // so that the client does not hold back the start
		go func() { replies <- c.send(r) }()
	}
	time.Sleep(time.Second)
	root.native().At(root.store.APIs[0].URL).Want(200, http.MethodPatch, "/users/"+c.key, []byte(`{"secretKey": "the-owners-secret"}`))
	close(release)
	for range 3 {
		r := <-replies
		require.Contains(t, []int{401, 403}, r.Status, "%s %v", r.Body, r.Err)
	}
}
