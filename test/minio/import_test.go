package minio

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/importer"
	"doss/test/harness"
	"doss/wire"
)

func runImport(t *testing.T, into *harness.Store, args ...string) importer.Report {
	t.Helper()
	report, _ := importWithLosses(t, into, args...)
	return report
}

// importWithLosses also returns what the import listed.
func importWithLosses(t *testing.T, into *harness.Store, args ...string) (report importer.Report, losses string) {
	t.Helper()
	env := append(slices.Clip(into.Env), "DOSS_ENDPOINT="+into.URL, "DOSS_SOURCE_ACCESS_KEY="+harness.AccessKey, "DOSS_SOURCE_SECRET_KEY="+harness.SecretKey)
	result := harness.Run(t, env, append([]string{"import", "--json"}, args...)...)
	require.Zero(t, result.Code, result.Stderr)
	require.NoError(t, json.Unmarshal([]byte(result.Stdout), &report))
	return report, result.Stderr
}

func withoutDefault(disks int) harness.Options {
	return harness.Options{Disks: disks, Env: []string{"DOSS_NO_DEFAULT_BUCKET=true"}}
}

func TestImportIntoARunningStore(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, withoutDefault(2), func(t *testing.T, s *harness.Store) {
		dir := unpack(t, "four")
		drives := dir + "/d{1...4}"
		predicted := runImport(t, s, "--dry-run", drives)
		require.Empty(t, bucketNames(t, s.S3URL))
		first := runImport(t, s, drives)
		require.Equal(t, predicted, first)
		require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", s.S3URL))
		require.Equal(t, importer.Report{Buckets: 4, Present: first.Imported.Versions, KeptIdentities: first.Identities}, runImport(t, s, "--delete", drives))

		harness.WantJSON(s.Client, 200, "PATCH", "/users/ben", wire.UserChange{Attach: []string{"consoleAdmin"}})
		require.Equal(t, first.Identities, runImport(t, s, "--overwrite", drives).Identities)
		s.As("ben", "ben-secret").Want(403, get, "/users", nil)
	})
}

func TestNothingImportedGainsTheRightsOfANamesake(t *testing.T) {
	t.Parallel()
	drive := unpack(t, "one") + "/d1"
	const samePolicy = `{"Statement": {"Resource": "arn:aws:s3:::plain/*", "Action": "s3:GetObject", "Effect": "Allow"}, "Version": "2012-10-17"}`
	s := harness.Up(t, withoutDefault(1))
	// want imports once more, and expects a loss for each text.
	want := func(texts ...string) {
		t.Helper()
		report, losses := importWithLosses(t, s, "--accept-losses", drive)
		require.EqualValues(t, len(texts), report.Losses, losses)
		for _, text := range texts {
			require.Contains(t, losses, text)
		}
	}
	putPolicy := func(document string) {
		require.Less(t, s.Try(put, "/policies/plain-reader", []byte(document)).Status, 300)
	}
	putPolicy(strings.Replace(samePolicy, "s3:GetObject", "s3:*", 1))
	harness.WantJSON(s.Client, 201, "POST", "/users", wire.User{Name: "ana", Policies: []string{"consoleAdmin"}})
	want(`group "readers": it depends on the policy "plain-reader", and the store has`, `user "ben"`, `key "of-ana": it depends on the user "ana"`, `key "narrow"`)
	s.As("ben", "ben-secret").Want(401, get, "/buckets", nil)
	s.As("of-ana", "of-ana-secret").Want(401, get, "/users", nil)

	putPolicy(samePolicy)
	harness.WantJSON(s.Client, 200, "PATCH", "/users/ana", wire.UserChange{Attach: []string{"readwrite"}, Detach: []string{"consoleAdmin"}})
	harness.WantJSON(s.Client, 201, "POST", "/groups", wire.Group{Name: "readers", Policies: []string{"plain-reader", "consoleAdmin"}})
	want(`user "ben": it depends on the group "readers"`)
	harness.WantJSON(s.Client, 200, "PATCH", "/groups/readers", wire.GroupChange{Detach: []string{"consoleAdmin"}})
	want()
	for _, key := range []string{"ben", "of-ana"} {
		require.NoError(t, s.As(key, key+"-secret").In("plain").Has("a", []byte("a")))
	}
}

func TestOverwriteReplacesAKeyInOneStep(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, withoutDefault(1))
	grants := []wire.Grant{{Right: "read", Bucket: "*"}}
	for _, name := range []string{"refused", "replaced"} {
		harness.WantJSON(s.Client, 201, "POST", "/keys", wire.Key{AccessKey: name, SecretKey: "the-old-secret", Grants: grants})
	}
	var export bytes.Buffer
	archive := zip.NewWriter(&export)
	file, err := archive.Create("iam-assets/svcaccts.json")
	require.NoError(t, err)
	_, err = fmt.Fprintf(file, `{"refused": {"parent": %q, "secretKey": "short"}, "replaced": {"parent": %[1]q, "secretKey": "the-new-secret"}}`, harness.AccessKey)
	require.NoError(t, errors.Join(err, archive.Close()))
	report := runImport(t, s, "--overwrite", "--accept-losses", exporting(t, harness.Up(t, withoutDefault(1)).S3URL, export.String()))
	require.EqualValues(t, 1, report.Losses)
	s.As("refused", "the-old-secret").Want(200, get, "/whoami", nil)
	s.As("replaced", "the-new-secret").Want(200, get, "/users", nil)
	s.As("replaced", "the-old-secret").Want(401, get, "/whoami", nil)

	user := s.NewUser("readwrite")
	harness.WantJSON(user, 403, "POST", "/keys?replace", wire.Key{AccessKey: "replaced"})
	maker := s.NewKey(wire.Key{Policy: []byte(harness.Policy(harness.Statement("Allow", "admin:CreateServiceAccount admin:AttachUserOrGroupPolicy", "*")))})
	harness.WantJSON(maker, 403, "POST", "/keys?replace", wire.Key{AccessKey: "replaced", Grants: grants})
	for _, name := range []string{user.Key, harness.AccessKey} {
		harness.WantJSON(s.Client, 409, "POST", "/keys?replace", wire.Key{AccessKey: name, Grants: grants})
	}
}

func TestImportFromARunningStoreCatchesUp(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	from, into := newServer(t, nil, dir+"/d1").start(), harness.Up(t, withoutDefault(1))
	// The replies about keys come last. Only a MinIO hands over its users.
	objectsOf := func(replies string) string { return replies[:strings.Index(replies, "\nana plain")] }
	runImport(t, into, from.s3.URL)
	require.Equal(t, objectsOf(read(t, dir, "replies.txt")), objectsOf(python(t, "replies.py", into.S3URL)))

	from.In("plain").Put("a", []byte("overwritten"))
	from.In("plain").Put("new", []byte("new"))
	from.In("plain").Want(204, del, "/objects/zero", nil)
	from.In("versioned").Put("report", []byte("fifth"))
	from.In("versioned").Want(204, del, "/objects/report?version=2", nil)
	from.Want(204, del, "/bucket-policies/plain", nil)
	into.In("plain").Put("own", []byte("own"))
	report := runImport(t, into, from.s3.URL)
	require.EqualValues(t, 3, report.Imported.Versions)
	into.In("plain").Want(200, get, "/objects/zero", nil)

	require.EqualValues(t, 2, runImport(t, into, "--delete", from.s3.URL).Deleted)
	into.In("plain").Want(200, get, "/objects/own", nil)
	into.In("plain").Want(204, del, "/objects/own", nil)
	require.Equal(t, objectsOf(python(t, "replies.py", from.s3.URL)), objectsOf(python(t, "replies.py", into.S3URL)))

	into.In("plain").Put("a", []byte("written after the switch"))
	require.EqualValues(t, 1, runImport(t, into, "--only", "plain", from.s3.URL).Superseded)
	require.NoError(t, into.In("plain").Has("a", []byte("written after the switch")))
}

func TestDamageInARunningSourceIsALoss(t *testing.T) {
	t.Parallel()
	from, into := harness.Up(t, harness.Options{Disks: 1}), harness.Up(t, harness.Options{Disks: 1})
	from.Put("damaged", harness.Random(1, 8*common.MiB))
	decay(t, from.Disks[0]+"/*.shard")
	from.Put("whole", []byte("whole"))
	report := runImport(t, into, "--accept-losses", from.S3URL)
	require.Equal(t, []int64{1, 1}, []int64{report.Losses, report.Imported.Versions})
	into.Want(404, get, "/objects/damaged", nil)
}

func TestTheImportRoutesRefuseWhatDoesNotFit(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	const id, at = `"id": "0123456789-abcdef"`, `"time": "2020-01-02T03:04:05Z"`
	send := func(status int, bucket, fields, content string) string {
		t.Helper()
		description := "{" + fields + "}"
		return string(s.Want(status, put, "/imports/x?bucket="+bucket, []byte(description+content), "Doss-Description-Length", strconv.Itoa(len(description))).Body)
	}
	s.Want(201, put, "/buckets/flat", nil)
	for cause, fields := range map[string]string{
		"cannot be kept":            `"id": "short", "size": 2, ` + at,
		"time is missing":           `"size": 2, ` + id,
		"does not fit its 2":        `"size": 2, "parts": [3, -1], ` + at,
		"is not an ETag":            `"size": 2, "etag": "a\r\nb", ` + at,
		"the source says":           `"size": 2, "etag": "0", "checkEtag": true, ` + at,
		"is not a header":           `"size": 2, "headers": {"x-amz-meta-a b": "c"}, ` + at,
		"has no encryption key":     `"size": 2, "headers": {"x-amz-server-side-encryption": "AES256"}, ` + at,
		"a customer's key":          `"size": 2, "headers": {"x-amz-server-side-encryption-customer-algorithm": "AES256"}, ` + at,
		"Object Lock Configuration": `"size": 2, "headers": {"x-amz-object-lock-legal-hold": "ON"}, ` + at,
		"has the mode":              `"size": 2, "headers": {"x-amz-object-lock-mode": "COMPLIANCE"}, ` + at,
		"longer than the 1 ":        `"size": 1, ` + at,
		"longer than the 0 ":        `"size": 1, "parts": [1], ` + at,
		"ended after 2 of the ":     `"size": 3, ` + at,
	} {
		assert.Contains(t, send(400, "default", fields, "hi"), cause)
	}
	good := fmt.Sprintf(`%s, %s, "size": 2`, id, at)
	assert.Contains(t, send(400, "flat", good, "hi"), "has no versioning")
	s.Want(404, get, "/objects/x", nil)

	require.Equal(t, send(200, "default", good, "hi"), send(200, "default", good, "hi"))
	send(412, "default", good, "ho")
	send(409, "default", `"time": "2019-01-01T00:00:00Z", "after": 1, "deleted": true`, "")
	require.Len(t, harness.Decode[[]wire.Version](t, s.Want(200, get, "/versions/x", nil)), 1)

	own := s.Want(200, put, "/imported-buckets/flat", []byte(`{"created": "2020-01-02T03:04:05Z", "settings": {"quota": 1}}`))
	require.Contains(t, string(own.Body), "keeps its own")
	require.Zero(t, harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil)).Space.UploadBytes)
}
