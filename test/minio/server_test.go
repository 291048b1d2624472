package minio

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func TestAComposeFilesSettings(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "with, comma")
	require.NoError(t, os.MkdirAll(dir+"/by-mkdir", 0o700))
	s := newServer(t, []string{"MINIO_DEFAULT_BUCKETS=shut, site:download;drop:upload", "MINIO_REGION=eu-west-3", "MINIO_UPDATE=off"}, "--anonymous", dir).start()
	require.Equal(t, []string{"by-mkdir", "drop", "shut", "site"}, bucketNames(t, s.s3.URL))
	require.Contains(t, s.Output(), `ignored="MINIO_UPDATE --anonymous"`)
	region, err := sdk(t, s.s3.URL).GetBucketLocation(t.Context(), "shut")
	require.NoError(t, err)
	require.Equal(t, "eu-west-3", region)

	for bucket, want := range map[string][2]int{"shut": {403, 403}, "site": {200, 403}, "drop": {403, 200}} {
		s.In(bucket).Put("x", []byte("x"))
		s.s3.Want(want[0], get, "/"+bucket+"/x", nil)
		s.s3.Want(want[1], put, "/"+bucket+"/y", []byte("y"))
	}
	for _, probe := range []string{"live", "ready", "cluster", "cluster/read"} {
		s.s3.Want(200, head, "/minio/health/"+probe, nil)
	}
	for _, path := range []string{"/", "/shut/x", "/absent/x"} {
		reply := s.s3.Want(200, "OPTIONS", path, nil, "Origin", "http://app.example", "Access-Control-Request-Method", "PUT", "Access-Control-Request-Headers", "authorization")
		assert.Equal(t, "http://app.example", reply.Header.Get("Access-Control-Allow-Origin"))
	}
	assert.Contains(t, s.s3.Want(200, get, "/site/x", nil, "Origin", "http://app.example").Header.Get("Access-Control-Expose-Headers"), "ETag")

	mc := filepath.Join(t.TempDir(), "mc")
	require.NoError(t, os.Symlink(harness.Binary(), mc))
	ready := exec.CommandContext(t.Context(), mc, "ready", "local")
	ready.Env = []string{"MC_HOST_local=" + s.s3.URL}
	require.NoError(t, ready.Run())
	out, err := exec.Command(mc, "mb", "--ignore-existing", "local/b").CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(out), "only answers 'mc ready local'")

	// "default" is a name like any other, and a bucket named minio keeps what is no route.
	s.Want(201, put, "/buckets/default", nil)
	s.Want(204, del, "/buckets/default", nil)
	s.s3.Want(426, get, "/minio/admin/v4/info", nil)
	s.Want(201, put, "/buckets/minio", []byte(`{"public": true}`))
	s.In("minio").Put("admin/v4/info", []byte("an object"))
	require.Equal(t, "an object", string(s.s3.Want(200, get, "/minio/admin/v4/info", nil).Body))
}

func TestNamedOriginsAndNoDefaultPassword(t *testing.T) {
	t.Parallel()
	s := newServer(t, []string{"MINIO_ROOT_USER=", "MINIO_ROOT_PASSWORD=", "MINIO_API_CORS_ALLOW_ORIGIN=https://*.example.com"}, t.TempDir()).start()
	require.Contains(t, s.Output(), "no default password")
	s.As("minioadmin", "minioadmin").Want(401, get, "/buckets", nil)
	s.s3.Want(200, "OPTIONS", "/any/x", nil, "Origin", "https://a.example.com", "Access-Control-Request-Method", "GET")
	s.s3.Want(403, "OPTIONS", "/any/x", nil, "Origin", "https://example.org", "Access-Control-Request-Method", "GET")
}

func TestHealthFollowsTheDisks(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	s3 := s.At(s.S3URL).As("", "")
	s3.Want(200, get, "/minio/health/cluster", nil)
	s3.Want(412, get, "/minio/health/cluster?maintenance=true", nil)
	require.NoError(t, os.Rename(s.Disks[0], s.Disks[0]+".away"))
	for _, probe := range []string{"cluster", "cluster/read", "ready"} {
		harness.Eventually(t, time.Minute, func() error { return s3.Try(get, "/minio/health/"+probe, nil).Is(503) })
	}
	s3.Want(200, get, "/minio/health/live", nil)
}
