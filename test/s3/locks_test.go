package s3_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

const (
	modeHeader, untilHeader = "X-Amz-Object-Lock-Mode", "X-Amz-Object-Lock-Retain-Until-Date"
	holdHeader              = "X-Amz-Object-Lock-Legal-Hold"
	bypassHeader            = "X-Amz-Bypass-Governance-Retention"
	day                     = 24 * time.Hour
)

func date(from time.Duration) string { return time.Now().Add(from).UTC().Format(time.RFC3339) }

func retaining(mode, until string) string {
	return fmt.Sprintf("<Retention><Mode>%s</Mode><RetainUntilDate>%s</RetainUntilDate></Retention>", mode, until)
}

func holding(status string) string { return "<LegalHold><Status>" + status + "</Status></LegalHold>" }

func lockConfiguration(retention string) string {
	if retention != "" {
		retention = "<Rule><DefaultRetention>" + retention + "</DefaultRetention></Rule>"
	}
	return "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>" + retention + "</ObjectLockConfiguration>"
}

// lockedBucket returns the client in a new bucket with object lock.
func (c client) lockedBucket() client {
	c = c.in(c.bucket + "-vault")
	c.want(200, put, "", "", "X-Amz-Bucket-Object-Lock-Enabled", "true")
	return c
}

// version stores one, and returns its path.
func (c client) version(path, data string, headers ...string) string {
	c.t.Helper()
	return path + "?versionId=" + c.want(200, put, path, data, headers...).Header.Get("X-Amz-Version-Id")
}

func testLocks(t *testing.T, c client) {
	c.try(put, "/k", "data", holdHeader, "ON").fails(400, "InvalidRequest")
	c.try(put, "?object-lock", lockConfiguration("")).fails(409, "InvalidBucketState")
	c.try(put, "", "", "X-Amz-Bucket-Object-Lock-Enabled", "true").fails(409, "BucketAlreadyOwnedByYou")
	c = c.lockedBucket()
	c.try(put, "?versioning", "<VersioningConfiguration><Status>Suspended</Status></VersioningConfiguration>").fails(409, "InvalidBucketState")
	for _, bad := range [][]string{
		{modeHeader, "COMPLIANCE"}, {untilHeader, date(day)}, {modeHeader, "compliance", untilHeader, date(day)}, {holdHeader, "yes"},
		{modeHeader, "COMPLIANCE", untilHeader, date(-day)}, {modeHeader, "COMPLIANCE", untilHeader, "9999-12-31T23:00:00-05:00"},
	} {
		c.try(put, "/bad", "data", bad...).fails(400, "InvalidArgument")
	}
	c.want(404, head, "/bad", "")

	soon, later := date(day), date(2*day)
	strict := c.version("/strict", "data", modeHeader, "COMPLIANCE", untilHeader, soon)
	for _, weaker := range []string{retaining("COMPLIANCE", date(time.Hour)), retaining("GOVERNANCE", later), "<Retention/>"} {
		c.try(put, strict+"&retention", weaker, bypassHeader, "true").fails(403, "AccessDenied")
	}
	c.try(del, strict, "", bypassHeader, "true").fails(403, "AccessDenied")
	c.want(200, put, "/strict?retention", retaining("COMPLIANCE", later))
	require.Equal(t, later, c.want(200, get, strict+"&retention", "").one("RetainUntilDate"))
	require.Equal(t, later, c.want(200, head, strict, "").Header.Get(untilHeader))

	// A lock is a version's: the name can still be written and deleted, and a copy does not inherit it.
	copied := c.version("/copy", "", "X-Amz-Copy-Source", c.bucket+"/strict")
	c.try(get, copied+"&retention", "").fails(404, "NoSuchObjectLockConfiguration")
	c.want(204, del, copied, "")
	c.want(200, put, "/strict", "newer")
	c.want(204, del, "/strict", "")
	c.has(strict, "data")

	loose := c.version("/loose", "data", modeHeader, "GOVERNANCE", untilHeader, later, holdHeader, "ON")
	c.try(del, loose, "", bypassHeader, "true").fails(403, "AccessDenied")
	c.want(200, put, loose+"&legal-hold", holding("OFF"))
	require.Equal(t, "OFF", c.want(200, get, loose+"&legal-hold", "").one("Status"))
	c.try(del, loose, "").fails(403, "AccessDenied")
	c.try(put, loose+"&retention", retaining("GOVERNANCE", soon)).fails(403, "AccessDenied")
	c.want(200, put, loose+"&retention", retaining("GOVERNANCE", soon), bypassHeader, "true")
	c.want(204, del, loose, "", bypassHeader, "true")

	upload := c.begin("/parts", holdHeader, "ON")
	id := c.want(200, post, upload.path, completion(upload.part(1, "data"))).Header.Get("X-Amz-Version-Id")
	c.try(del, "/parts?versionId="+id, "").fails(403, "AccessDenied")
}

func testDefaultRetention(t *testing.T, c client) {
	before := c.version("/before", "data") + "null"
	c.want(200, put, "?versioning", versioningOn)
	c.try(put, "?object-lock", lockConfiguration("<Mode>GOVERNANCE</Mode><Days>0</Days>")).fails(400, "InvalidRetentionPeriod")
	c.try(put, "?object-lock", lockConfiguration("<Mode>GOVERNANCE</Mode><Days>1</Days><Years>1</Years>")).fails(400, "MalformedXML")
	c.want(200, put, "?object-lock", lockConfiguration("<Mode>GOVERNANCE</Mode><Days>3</Days>"))
	require.Equal(t, "3", c.want(200, get, "?object-lock", "").one("Days"))

	native := c.native()
	c.want(200, put, "/s3", "data")
	native.Put("native", []byte("data"))
	native.Want(200, post, "/transactions", []byte(`{"operations": [{"op": "copy", "from": "before", "name": "copied"}]}`))
	for _, name := range []string{"s3", "native", "copied"} {
		got := harness.Decode[wire.Attributes](t, native.Want(200, get, "/attributes/"+name, nil))
		require.Equal(t, wire.Lock{Retention: wire.Retention{Mode: wire.Governance, Until: got.Time.AddDate(0, 0, 3)}}, got.Lock, name)
		require.Equal(t, "Locked", harness.Decode[wire.Error](t, native.Want(403, del, "/objects/"+name+"?version=1", nil)).Code)
	}
	native.Want(204, del, "/objects/native?version=1&bypassGovernance", nil)
	c.want(204, del, before, "")
}

func testRightsToLocks(t *testing.T, root client) {
	root = root.lockedBucket()
	at := root.bucket + "/*"
	governed := []string{modeHeader, "GOVERNANCE", untilHeader, date(5 * day)}
	uploader := root.user(harness.Statement("Allow", "s3:PutObject s3:GetObject", at))
	uploader.want(403, put, "/k", "data", governed...)
	uploader.want(403, post, "/k?uploads", "", holdHeader, "ON")
	uploader.want(200, put, "/k", "data", holdHeader, "OFF")

	backup := root.like(root.native().NewKey(wire.Key{Policies: []string{"backup"}}))
	for _, writer := range []client{root.granted("write", root.bucket, ""), backup} {
		v := writer.version("/k", "data", governed...)
		writer.want(200, put, v+"&retention", retaining("GOVERNANCE", date(6*day)))
		writer.want(403, put, v+"&retention", "<Retention/>", bypassHeader, "true")
		writer.want(403, put, v+"&legal-hold", holding("OFF"))
		writer.want(403, del, v, "", bypassHeader, "true")
		writer.native().Want(403, put, "/locks/k?bypassGovernance", []byte(`{"retention": {}}`))
	}
	require.Empty(t, uploader.want(200, head, "/k", "").Header.Get(modeHeader))
	require.ElementsMatch(t, []string{"retention", "hold", "tags"}, harness.Decode[wire.Attributes](t, uploader.native().Want(200, get, "/attributes/k", nil)).Hidden)

	limited := root.user(harness.Statement("Allow", "s3:*", at),
		harness.Statement("Deny", "s3:PutObjectRetention", at, when("NumericGreaterThan", "s3:object-lock-remaining-retention-days", "7")))
	limited.want(200, put, "/k", "data", governed...)
	limited.want(403, put, "/k", "data", modeHeader, "GOVERNANCE", untilHeader, date(8*day))
	limited.want(403, put, "/k?retention", retaining("GOVERNANCE", "9999-01-01T00:00:00Z"))
	limited.native().Want(403, put, "/locks/k", []byte(`{"retention": {"mode": "GOVERNANCE", "until": "`+date(8*day)+`"}}`))
}
