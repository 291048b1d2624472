package config

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/utils/crypt"
)

func TestMinIOsSettings(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("HOME", dir)
	for name, text := range map[string]string{
		"password": "from-a-file\r\n", ".minio/certs/public.crt": "",
		"env": "# the root key\nexport MINIO_ROOT_USER=\"admin\"\nMINIO_ROOT_PASSWORD_FILE='" + dir + "/password'\nMINIO_COMPRESSION_ENABLE=on",
	} {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	m := &MinIO{ConsoleAddress: ":9001"}
	s, err := m.Load([]string{"MINIO_CONFIG_ENV_FILE=" + dir + "/env", "MINIO_VOLUMES=/a{1...2}/d{08...11}", "MINIO_DOMAIN=a.example,b.example", "MINIO_BROWSER=off",
		"MINIO_REGION=theirs", "DOSS_REGION=ours", "DOSS_DIR=/data", "DOSS_S3_LISTEN=:1", "MINIO_KMS_AUTO_ENCRYPTION=off"})
	require.NoError(t, err)
	assert.Equal(t, []string{"/a1/d08", "/a1/d09", "/a1/d10", "/a1/d11", "/a2/d08", "/a2/d09", "/a2/d10", "/a2/d11"}, m.Drives)
	assert.Equal(t, []string{"/a1/d08/.doss", "/a1/d08/.doss/disk", ":9000", "127.0.0.1:9001"}, []string{s.Dir, s.Disks[0], s.S3Listen, s.Listen})
	assert.Equal(t, []string{"admin", "from-a-file", "ours", dir + "/.minio/certs/private.key"}, []string{s.AccessKey, string(s.SecretKey), s.Region, s.TLSKey})
	assert.Equal(t, [][]string{{"a.example", "b.example", "minio.a.example", "minio.b.example"}, {"*"}, {"MINIO_COMPRESSION_ENABLE", "MINIO_KMS_AUTO_ENCRYPTION"}}, [][]string{s.S3Domains, s.CORSOrigins, m.Ignored})
	assert.Equal(t, []int{4, 4}, []int{s.DataShards, s.ParityShards}, "MinIO's parity")

	s, err = (&MinIO{Volumes: []string{"/d{1...5}"}, ConsoleAddress: ":1"}).Load([]string{"MINIO_ACCESS_KEY=old", "MINIO_SECRET_KEY=old-secret", "DOSS_ANONYMOUS=true"})
	require.NoError(t, err)
	assert.Equal(t, "old", s.AccessKey)
	assert.False(t, s.GeometryGiven)
	assert.Empty(t, s.CORSOrigins)
	assert.Empty(t, s.S3Domains, "s3.localhost names no bucket")
}

func TestMinIOsEncryptionKey(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	theirs, ours, file := crypt.NewKey(), crypt.NewKey(), filepath.Join(t.TempDir(), "key")
	secret, own := "main:"+base64.StdEncoding.EncodeToString(theirs[:]), " DOSS_ENCRYPTION_KEY="+base64.StdEncoding.EncodeToString(ours[:])
	require.NoError(t, os.WriteFile(file, []byte(secret+"\n"), 0o600))
	for environ, want := range map[string]crypt.Key{
		"MINIO_KMS_SECRET_KEY=" + secret:                                                  theirs,
		"MINIO_KMS_AUTO_ENCRYPTION=on MINIO_KMS_SECRET_KEY_FILE=" + file:                  theirs,
		"MINIO_KMS_KES_ENDPOINT=https://127.0.0.1:1 MINIO_KMS_SECRET_KEY=" + secret + own: ours,
	} {
		m := &MinIO{Volumes: []string{"/data"}, ConsoleAddress: ":1"}
		s, err := m.Load(strings.Fields(environ))
		require.NoError(t, err)
		assert.Equal(t, &want, s.MasterKey)
		assert.Equal(t, "main", m.NamedKey)
	}
}

func TestMinIOsSettingsThatAreRefused(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	for environ, cause := range map[string]string{
		"MINIO_KMS_SECRET_KEY=k:abc":                        "no key after its colon",
		"MINIO_KMS_SECRET_KEY=k:/etc/hostname":              "no key after its colon",
		"MINIO_KMS_SECRET_KEY=abc":                          "NAME:KEY",
		"MINIO_KMS_SECRET_KEY_FILE=/absent":                 "MINIO_KMS_SECRET_KEY_FILE: /absent",
		"MINIO_KMS_AUTO_ENCRYPTION=on":                      "encrypts only with a key",
		"MINIO_KMS_KES_ENDPOINT=https://127.0.0.1:1":        "no key service",
		"MINIO_POLICY_PLUGIN_URL=http://127.0.0.1:1":        "asks no other service",
		"MINIO_AUDIT_WEBHOOK_ENABLE_A=on":                   "DOSS_AUDIT_LOG",
		"MINIO_API_ROOT_ACCESS=off":                         "root key off",
		"MINIO_WORM=on":                                     "write-once",
		"MINIO_SCHEME=https":                                "public.crt",
		"MINIO_ROOT_USER=admin MINIO_ROOT_PASSWORD=short":   "8 characters",
		"MINIO_ROOT_PASSWORD_FILE=/absent":                  "MINIO_ROOT_PASSWORD_FILE: /absent",
		"MINIO_DEFAULT_BUCKETS=a:everyone":                  "none, download, upload or public",
		"MINIO_STORAGE_CLASS_STANDARD=EC:3":                 "EC:0 to EC:0",
		"MINIO_API_CORS_ALLOW_ORIGIN=* DOSS_ANONYMOUS=true": "any web page",
		"MINIO_VOLUMES=http://node{1...4}/d":                "docs/deployment.md",
		"MINIO_VOLUMES=/d{1..4}":                            "/mnt/disk{1...4}",
		"MINIO_VOLUMES=/d{4...1}":                           "count upwards",
		"MINIO_VOLUMES=/d{1...999}/{1...999999999}":         "1024 directories",
	} {
		_, err := (&MinIO{ConsoleAddress: ":1"}).Load(append([]string{"MINIO_VOLUMES=/data"}, strings.Fields(environ)...))
		assert.ErrorContains(t, err, cause, environ)
	}
}
