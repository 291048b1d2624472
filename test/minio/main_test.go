// Package minio tests the move from MinIO: its command line, its admin API and its data.
package minio

import (
	"archive/zip"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

const get, head, put, del = http.MethodGet, http.MethodHead, http.MethodPut, http.MethodDelete

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

func rootKey() []string {
	return []string{"MINIO_ROOT_USER=" + harness.AccessKey, "MINIO_ROOT_PASSWORD=" + harness.SecretKey}
}

// unpack returns a directory with a copy of one of MinIO's volumes.
func unpack(t *testing.T, name string) string {
	archive, err := zip.OpenReader("testdata/" + name + ".zip")
	require.NoError(t, err)
	defer archive.Close()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, archive))
	return dir
}

// server is a doss server. Its Client calls the native API, and s3 the S3 port without a key.
type server struct {
	harness.Client
	*harness.Process
	s3 harness.Client
}

func newServer(t *testing.T, env []string, args ...string) server {
	s3, console := harness.FreeAddress(t), harness.FreeAddress(t)
	args = append([]string{harness.Binary(), "minio", "server", "--address", s3, "--console-address", console}, args...)
	return server{harness.NewClient(t, "http://"+console), harness.NewProcess(t, "doss server", append(rootKey(), env...), args...), harness.NewClient(t, "http://"+s3).As("", "")}
}

func (s server) start() server {
	s.T.Helper()
	s.Start()
	harness.Eventually(s.T, time.Minute, func() error {
		require.True(s.T, s.Running(), "doss server exited")
		return s.s3.Try(get, "/minio/health/cluster", nil).Is(200)
	})
	return s
}

// refuses returns the output of a start that must fail.
func (s server) refuses() string {
	s.T.Helper()
	before := len(s.Output())
	s.Start()
	require.NotZero(s.T, s.Wait())
	return s.Output()[before:]
}

func sdk(t *testing.T, url string) *minio.Client {
	c, err := minio.New(strings.TrimPrefix(url, "http://"), &minio.Options{Creds: credentials.NewStaticV4(harness.AccessKey, harness.SecretKey, "")})
	require.NoError(t, err)
	return c
}

// python runs a script of testdata against an S3 port.
func python(t *testing.T, script, url string) string {
	t.Helper()
	program := filepath.Join(os.Getenv("TEST_TOOLS"), "python/bin/python")
	if _, err := os.Stat(program); err != nil {
		harness.Missing(t, "boto3 and MinIO's Python client: run make tools, and test through make")
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, "testdata/"+script, url)
	cmd.Stderr, cmd.Env = &stderr, slices.Concat(harness.Environ(), []string{
		"AWS_ACCESS_KEY_ID=" + harness.AccessKey, "AWS_SECRET_ACCESS_KEY=" + harness.SecretKey, "AWS_DEFAULT_REGION=us-east-1", "AWS_EC2_METADATA_DISABLED=true",
	})
	out, err := cmd.Output()
	require.NoError(t, err, "%s%s", out, &stderr)
	return string(out)
}

func read(t *testing.T, path ...string) string {
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(data)
}

func bucketNames(t *testing.T, url string) (names []string) {
	buckets, err := sdk(t, url).ListBuckets(t.Context())
	require.NoError(t, err)
	for _, b := range buckets {
		names = append(names, b.Name)
	}
	return names
}
