package minio

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/importer"
	"doss/test/harness"
	"doss/wire"
)

func encryptionKey() string { return base64.StdEncoding.EncodeToString(harness.Random(7, 32)) }

// withMinIOsKey starts a server on the volume that has locks and a default encryption.
func withMinIOsKey(t *testing.T) (s server, dir string) {
	dir = unpack(t, "protected")
	return newServer(t, []string{"MINIO_KMS_SECRET_KEY=main:" + encryptionKey(), "MINIO_KMS_AUTO_ENCRYPTION=on"}, dir+"/d1").start(), dir
}

// locks describes those of the bucket vault, by name.
func locks(c harness.Client) map[string]string {
	described := map[string]string{}
	for _, v := range harness.Decode[wire.HeldPage](c.T, c.Want(200, get, "/imports/?bucket=vault", nil)).Versions {
		if v.Lock.Mode != "" {
			described[v.Name] = fmt.Sprint(v.Lock.Mode, " ", v.Lock.Until.UTC().Year())
		}
		if v.Lock.Hold {
			described[v.Name] += "+hold"
		}
	}
	return described
}

func recordedLocks() map[string]string {
	return map[string]string{"extended": "GOVERNANCE 2100", "held": "+hold", "over": "COMPLIANCE 2026", "parts": "COMPLIANCE 2100"}
}

func bucketOf(c harness.Client, name string) wire.Bucket {
	return harness.Decode[[]wire.Bucket](c.T, c.Want(200, get, "/buckets?name="+name, nil))[0]
}

func TestLocksAndTheKeyComeFromMinIOsDirectories(t *testing.T) {
	t.Parallel()
	s, dir := withMinIOsKey(t)
	require.Equal(t, recordedLocks(), locks(s.Client))
	require.Equal(t, &wire.BucketLock{Mode: wire.Governance, Years: 50}, bucketOf(s.Client, "vault").Lock)
	require.Equal(t, &wire.Encryption{Mode: wire.EncryptionNamed, Key: "payroll"}, bucketOf(s.Client, "sealed").Encryption)
	s.In("vault").Want(403, del, "/objects/parts?version=1", nil)
	rules, err := sdk(t, s.s3.URL).GetBucketLifecycle(t.Context(), "vault")
	require.NoError(t, err)
	require.Len(t, rules.Rules, 1)

	s.Stop()
	keys := harness.Decode[[]wire.NamedKey](t, s.start().Want(200, get, "/kms", nil))
	require.Len(t, keys, 2)
	require.Equal(t, "main", keys[0].Name)
	s.Stop()
	for _, secret := range []string{encryptionKey(), string(harness.Random(7, 32)), "from before the default"} {
		assert.NotContains(t, s.Output(), secret)
		assert.Empty(t, filesWith(t, dir+"/d1/.doss", secret))
	}
	require.Contains(t, newServer(t, nil, dir+"/d1").refuses(), "no key was given")
}

func filesWith(t *testing.T, dir, text string) (found []string) {
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && strings.Contains(read(t, path), text) {
			found = append(found, path)
		}
		return err
	}))
	return found
}

func TestACatchUpOnlyStrengthensLocks(t *testing.T) {
	t.Parallel()
	from := newServer(t, nil, "--accept-losses", unpack(t, "protected")+"/d1").start()
	require.Contains(t, from.Output(), "sealed, its default encryption: this store has no encryption key")
	into, ctx := harness.Up(t, withoutDefault(1)), t.Context()
	run := func(flags ...string) (importer.Report, string) {
		return importWithLosses(t, into, append(flags, "--accept-losses", "--only", "vault", from.s3.URL)...)
	}
	retain := func(url, name string, mode minio.RetentionMode, year int) {
		require.NoError(t, sdk(t, url).PutObjectRetention(ctx, "vault", name, minio.PutObjectRetentionOptions{
			GovernanceBypass: true, Mode: &mode, RetainUntilDate: new(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)),
		}))
	}
	hold := func(name, id string, status minio.LegalHoldStatus) {
		require.NoError(t, sdk(t, from.s3.URL).PutObjectLegalHold(ctx, "vault", name, minio.PutObjectLegalHoldOptions{VersionID: id, Status: &status}))
	}

	// The store's own bucket gets object lock only with --overwrite.
	into.Want(201, put, "/buckets/vault", nil)
	_, losses := run()
	require.Contains(t, losses, `the lock of "vault/parts"`)
	require.Contains(t, losses, "its lifecycle rules")
	require.Empty(t, locks(into.Client))
	report, losses := run("--overwrite")
	require.EqualValues(t, 4, report.Locks)
	require.Empty(t, losses)
	want := recordedLocks()
	require.Equal(t, want, locks(into.Client))

	// The default retention must not end up on a version that has none.
	_, err := sdk(t, from.s3.URL).PutObject(ctx, "vault", "new", strings.NewReader("new"), 3, minio.PutObjectOptions{})
	require.NoError(t, err)
	require.NoError(t, sdk(t, from.s3.URL).PutObjectRetention(ctx, "vault", "new", minio.PutObjectRetentionOptions{GovernanceBypass: true}))
	retain(from.s3.URL, "parts", minio.Compliance, 2101)
	retain(from.s3.URL, "extended", minio.Governance, 2090)
	retain(from.s3.URL, "lifted", minio.Compliance, 2090)
	retain(into.S3URL, "lifted", minio.Governance, 2095)
	hold("lifted", "", minio.LegalHoldEnabled)
	hold("free", "", minio.LegalHoldEnabled)
	// The source gives up a held version, and the marker above it.
	var held []string
	for v := range sdk(t, from.s3.URL).ListObjectsIter(ctx, "vault", minio.ListObjectsOptions{Prefix: "held", WithVersions: true}) {
		held = append(held, v.VersionID)
	}
	hold("held", held[1], minio.LegalHoldDisabled)
	for _, id := range held {
		require.NoError(t, sdk(t, from.s3.URL).RemoveObject(ctx, "vault", "held", minio.RemoveObjectOptions{VersionID: id}))
	}
	into.Want(200, put, "/imported-buckets/vault", []byte(`{"created": "2020-01-02T03:04:05Z", "overwrite": true, "versioning": "Suspended", "settings": {}}`))
	require.Equal(t, 50, bucketOf(into.Client, "vault").Lock.Years)

	report, losses = run("--overwrite", "--delete")
	require.Equal(t, []int64{1, 2, 3, 0}, []int64{report.Imported.Versions, report.Locks, report.Losses, report.Deleted}, losses)
	require.Contains(t, losses, `the removal of "vault/held"`)
	require.Contains(t, losses, "only one retention")
	want["parts"], want["free"], want["lifted"] = "COMPLIANCE 2101", "+hold", "GOVERNANCE 2095+hold"
	require.Equal(t, want, locks(into.Client))
	into.In("vault").Want(404, get, "/objects/held", nil)
}

func TestEncryptedObjectsAreNeverStoredPlain(t *testing.T) {
	t.Parallel()
	from, _ := withMinIOsKey(t)
	from.Want(201, put, "/kms/other", nil)
	named, err := encrypt.NewSSEKMS("other", nil)
	require.NoError(t, err)
	contents := map[string][]byte{"small": []byte("small"), "parts": harness.Random(1, 5*common.MiB+1), "own": []byte("own")}
	for name, e := range map[string]encrypt.ServerSide{"small": named, "parts": named, "own": encrypt.NewSSE()} {
		_, err := sdk(t, from.s3.URL).PutObject(t.Context(), "sealed", name, bytes.NewReader(contents[name]), int64(len(contents[name])),
			minio.PutObjectOptions{ServerSideEncryption: e, PartSize: 5 * common.MiB})
		require.NoError(t, err)
	}
	plain := harness.Up(t, withoutDefault(1))
	report, losses := importWithLosses(t, plain, "--accept-losses", "--only", "sealed", from.s3.URL)
	require.Equal(t, []int64{0, 5}, []int64{report.Imported.Versions, report.Losses}, losses)
	require.Contains(t, losses, "would be stored plain")

	options := withoutDefault(1)
	options.Env = append(options.Env, "DOSS_ENCRYPTION_KEY="+encryptionKey())
	into := harness.Up(t, options)
	runImport(t, into, from.s3.URL)
	require.Equal(t, recordedLocks(), locks(into.Client))
	for name, want := range map[string]string{"small": "aws:kms other", "parts": "aws:kms other", "own": "AES256 "} {
		require.NoError(t, into.In("sealed").Has(name, contents[name]))
		info, err := sdk(t, into.S3URL).StatObject(t.Context(), "sealed", name, minio.StatObjectOptions{})
		require.NoError(t, err)
		assert.Equal(t, want, info.Metadata.Get(encrypt.SseGenericHeader)+" "+info.Metadata.Get(encrypt.SseKmsKeyID), name)
	}
}

func TestALockThatTheKeyMayNotReadIsALoss(t *testing.T) {
	t.Parallel()
	from, into := newServer(t, nil, "--accept-losses", unpack(t, "protected")+"/d1").start(), harness.Up(t, withoutDefault(1))
	harness.WantJSON(from.Client, 201, "POST", "/keys", wire.Key{AccessKey: "blind", SecretKey: "blind-secret", Policy: []byte(`{"Version": "2012-10-17", "Statement": [
		{"Effect": "Allow", "Action": "s3:*", "Resource": "*"}, {"Effect": "Deny", "Action": "s3:GetObjectRetention", "Resource": "arn:aws:s3:::vault/parts"}]}`)})
	env := append(slices.Clip(into.Env), "DOSS_ENDPOINT="+into.URL, "DOSS_SOURCE_ACCESS_KEY=blind", "DOSS_SOURCE_SECRET_KEY=blind-secret")
	result := harness.Run(t, env, "import", "--only", "vault", from.s3.URL)
	require.Equal(t, 8, result.Code, result.Stderr)
	require.Contains(t, result.Stderr, `the lock of "vault/parts"`)
	_, err := sdk(t, into.S3URL).GetBucketLifecycle(t.Context(), "vault")
	require.Equal(t, "NoSuchLifecycleConfiguration", minio.ToErrorResponse(err).Code)

	require.EqualValues(t, 1, runImport(t, into, from.s3.URL).Locks)
	require.Equal(t, recordedLocks(), locks(into.Client))
}
