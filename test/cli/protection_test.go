package cli_test

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/test/harness"
	"doss/wire"
)

func TestProtection(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1, Env: []string{"DOSS_ENCRYPTION_KEY=" + base64.StdEncoding.EncodeToString(harness.Random(6, 32))}})
	t.Run("encryption", func(t *testing.T) { testEncryption(t, s.For(t), newUser(t, s)) })
	t.Run("governance", func(t *testing.T) { testGovernance(t, s.For(t), newUser(t, s)) })
	t.Run("compliance", func(t *testing.T) { testCompliance(t, s.For(t), newUser(t, s)) })
}

func testEncryption(t *testing.T, c harness.Client, u user) {
	u.ok("kms", "add", "payroll")
	u.exits(5, "kms", "add", "payroll")
	u.ok("bucket", "add", "salaries", "--encryption", "kms:payroll")
	assert.Contains(t, u.ok("bucket", "ls", "salaries"), "kms:payroll")
	c.In("salaries").Put("march", []byte("secret"), "Content-Type", "text/csv")
	described := u.ok("stat", "s3://salaries/march")
	assert.Contains(t, described, "under the named key payroll")
	assert.Contains(t, described, "Content-Type: text/csv")
	keys := decode[[]client.NamedKey](u, "kms", "ls")
	require.Len(t, keys, 1)
	assert.Equal(t, []int64{1, 6}, []int64{keys[0].Versions, keys[0].Bytes})
	assert.Equal(t, "payroll\n:4\n", u.ok("__complete", "kms", "rm", "pay"))
	assert.Regexp(t, `\nEncryption +on`, u.ok("status"))

	u.exits(5, "kms", "rm", "payroll")
	u.exits(2, "bucket", "set", "salaries", "--encryption", "kms:")
	assert.Equal(t, wire.EncryptionStore, decode[client.Bucket](u, "bucket", "set", "salaries", "--encryption", "store").Encryption.Mode)
	assert.Nil(t, decode[client.Bucket](u, "bucket", "set", "salaries", "--encryption", "off").Encryption)
	u.ok("rm", "s3://salaries/march")
	u.ok("kms", "rm", "payroll")
	u.exits(3, "kms", "rm", "payroll")
}

func testGovernance(t *testing.T, c harness.Client, u user) {
	u.ok("bucket", "add", "vault", "--retention", "governance:30d")
	want := &client.BucketLock{Mode: wire.Governance, Days: 30}
	assert.Equal(t, want, decode[client.Bucket](u, "bucket", "set", "vault", "--object-lock").Lock, "the flag alone leaves the default retention")
	u.exits(2, "bucket", "set", "vault", "--object-lock=false")
	for _, name := range []string{"dir/a", "dir/a", "dir/b", "dir-not"} {
		c.In("vault").Put(name, []byte(name))
	}
	assert.Contains(t, u.ok("stat", "s3://vault/dir/a"), "governance until")
	u.exits(12, "rm", "s3://vault/dir/a", "--version", "1")
	u.exits(12, "retention", "set", "s3://vault/dir/a", "--mode", "governance", "--until", "1d")
	u.exits(8, "retention", "rm", "-r", "s3://vault/dir")
	longer := decode[[]client.Lock](u, "retention", "set", "-r", "s3://vault/dir", "--mode", "GOVERNANCE", "--until", "2y")
	require.Len(t, longer, 2)
	assert.WithinDuration(t, time.Now().AddDate(2, 0, 0), longer[0].Until, 24*time.Hour)

	u.ok("hold", "set", "-r", "s3://vault/dir", "--all-versions")
	assert.Equal(t, 3, strings.Count(u.ok("hold", "show", "-r", "s3://vault", "--all-versions"), "legal hold on"))
	u.exits(12, "rm", "s3://vault/dir/a", "--version", "1", "--bypass-governance")
	u.ok("hold", "rm", "s3://vault/dir/a", "--version", "1")
	u.ok("rm", "s3://vault/dir/a", "--version", "1", "--bypass-governance")
	u.ok("retention", "rm", "s3://vault/dir-not", "--bypass-governance")
	u.ok("rm", "s3://vault/dir-not", "--all-versions")
	assert.Len(t, decode[[]client.Entry](u, "ls", "s3://vault", "--versions"), 2)
	assert.Equal(t, new(client.BucketLock), decode[client.Bucket](u, "bucket", "set", "vault", "--retention", "off").Lock)
}

func testCompliance(t *testing.T, c harness.Client, u user) {
	assert.Contains(t, u.exits(2, "bucket", "add", "audit", "--retention", "compliance:7y").Stderr, "cannot be undone")
	u.exits(3, "bucket", "ls", "audit")
	u.ok("bucket", "add", "audit")
	u.ok("bucket", "set", "audit", "--object-lock")
	c.In("audit").Put("log", nil)
	set := []string{"retention", "set", "s3://audit/log", "--mode", "compliance", "--until", "1d"}
	assert.Contains(t, u.exits(2, set...).Stderr, "cannot be undone")
	assert.Zero(t, decode[client.Attributes](u, "stat", "s3://audit/log").Lock)
	u.ok(append(set, "--yes")...)
	u.exits(12, "rm", "s3://audit/log", "--version", "1", "--bypass-governance")
	u.exits(12, "retention", "rm", "s3://audit/log", "--bypass-governance")
	c.In("audit").Want(http.StatusOK, http.MethodGet, harness.Object("log"), nil)
	assert.Contains(t, u.ok("bucket", "set", "audit", "--retention", "compliance:7y", "--yes"), "compliance:7y")
	for _, bad := range []string{"compliance", "compliance:0d", "compliance:1h", "strict:1d", ""} {
		u.exits(2, "bucket", "set", "audit", "--yes", "--retention", bad)
	}
}
