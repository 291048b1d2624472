package s3_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// run runs a program with the client's key, and with none of the developer's own settings or credentials.
func (c client) run(env []string, program string, args ...string) string {
	c.t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		harness.Missing(c.t, program)
	}
	ctx, cancel := context.WithTimeout(c.t.Context(), 3*time.Minute)
	defer cancel()
	cmd, stderr := exec.CommandContext(ctx, program, args...), &bytes.Buffer{}
	cmd.Stderr, cmd.Env = stderr, append([]string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + c.t.TempDir(), "LANG=C.UTF-8", "AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID=" + c.key, "AWS_SECRET_ACCESS_KEY=" + c.secret, "AWS_DEFAULT_REGION=" + region,
	}, env...)
	out, err := cmd.Output()
	require.NoError(c.t, err, "%s %q: %s%s", program, args, out, stderr)
	return strings.TrimSpace(string(out))
}

// newTree writes a directory with awkward names and a file that takes several parts.
func newTree(t *testing.T, seed int) string {
	dir := t.TempDir()
	for name, size := range map[string]int{"empty": 0, "a b+c.txt": 100, "папка/файл & co": 70_000, "deep/er/large": 9 * mib} {
		path := filepath.Join(dir, name)
		require.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, harness.Random(seed+size, size), 0o644)))
	}
	return dir
}

func testAWSCommand(t *testing.T, c client) {
	aws := func(args ...string) string {
		return c.run(nil, "aws", append([]string{"--endpoint-url", c.url}, args...)...)
	}
	source, back, remote := newTree(t, 100), t.TempDir(), "s3://"+c.bucket
	aws("s3", "sync", source, remote+"/a")
	aws("s3", "mv", "--recursive", remote+"/a", remote+"/b")
	aws("s3", "sync", remote+"/b", back)
	require.Equal(t, harness.Tree(t, source), harness.Tree(t, back))
	c.fetch(get, aws("s3", "presign", remote+"/b/a b+c.txt"), "").holds(random(200, 100))
	aws("s3", "rb", "--force", remote)
	c.want(404, head, "", "")
}

// testRclone has a key that may write and no more, as a backup job's would.
func testRclone(t *testing.T, root client) {
	c := root.granted("write", root.bucket, "")
	rclone := func(args ...string) string {
		return c.run([]string{
			"RCLONE_CONFIG_DOSS_TYPE=s3", "RCLONE_CONFIG_DOSS_PROVIDER=Other", "RCLONE_CONFIG_DOSS_ENDPOINT=" + c.url,
			"RCLONE_CONFIG_DOSS_ACCESS_KEY_ID=" + c.key, "RCLONE_CONFIG_DOSS_SECRET_ACCESS_KEY=" + c.secret,
		}, "rclone", append([]string{"--retries=1", "--low-level-retries=1", "--s3-upload-cutoff=5M"}, args...)...)
	}
	source, back, remote := newTree(t, 300), t.TempDir(), "doss:"+c.bucket
	rclone("sync", source, remote+"/a")
	require.NoError(t, errors.Join(os.Remove(filepath.Join(source, "empty")), os.Chtimes(filepath.Join(source, "a b+c.txt"), time.Time{}, time.Unix(1e9, 0))))
	rclone("sync", source, remote+"/a")
	rclone("move", remote+"/a", remote+"/b")
	rclone("check", source, remote+"/b")
	rclone("copy", remote+"/b", back)
	require.Equal(t, harness.Tree(t, source), harness.Tree(t, back))
	rclone("delete", remote)
	require.Empty(t, c.want(200, get, "", "").all("Key"))
}

// testRestic has a key under the policy for backups, so what it prunes stays as old versions.
func testRestic(t *testing.T, root client) {
	root.want(200, put, "?versioning", versioningOn)
	c := root.like(root.native().NewKey(wire.Key{Grants: []wire.Grant{{Right: "write", Bucket: root.bucket}}, Policies: []string{"backup"}}))
	restic := func(args ...string) string {
		return c.run([]string{"RESTIC_PASSWORD=password", "RESTIC_REPOSITORY=s3:" + c.url + "/" + c.bucket}, "restic", append([]string{"--no-cache"}, args...)...)
	}
	source, back := newTree(t, 400), t.TempDir()
	restic("init")
	restic("backup", source)
	require.NoError(t, os.WriteFile(filepath.Join(source, "deep/er/large"), harness.Random(401, 3*mib), 0o644))
	restic("backup", source)
	before := c.want(200, get, "?prefix=data/", "").all("Key")
	restic("forget", "--keep-last=1", "--prune")
	require.NotSubset(t, c.want(200, get, "?prefix=data/", "").all("Key"), before, "pruning deletes packs")
	require.Subset(t, c.want(200, get, "?versions&prefix=data/", "").all("Key"), before)
	restic("check", "--read-data")
	restic("restore", "latest", "--target", back)
	require.Equal(t, harness.Tree(t, source), harness.Tree(t, filepath.Join(back, source)))
}

func testS3cmd(t *testing.T, c client) {
	host := strings.TrimPrefix(c.url, "http://")
	s3cmd := func(args ...string) string {
		return c.run(nil, "s3cmd", append([]string{"--host=" + host, "--host-bucket=" + host, "--no-ssl"}, args...)...)
	}
	source, back, remote := newTree(t, 500), t.TempDir(), "s3://"+c.bucket
	s3cmd("sync", source+"/", remote+"/a/")
	s3cmd("--signature-v2", "sync", remote+"/a/", back+"/")
	require.Equal(t, harness.Tree(t, source), harness.Tree(t, back))
	s3cmd("put", "-P", filepath.Join(source, "a b+c.txt"), remote+"/shown")
	s3cmd("mv", remote+"/shown", remote+"/moved")
	c.as("", "").has("/moved", random(600, 100))
	c.as("", "").want(403, get, "/a/empty", "")
	require.Contains(t, s3cmd("info", remote), "Payer:     BucketOwner")
}

// tools is where the scripts in test/provide put what they install.
func tools(t *testing.T, path string) string {
	home, err := os.UserHomeDir()
	require.NoError(t, err)
	path = filepath.Join(cmp.Or(os.Getenv("TEST_TOOLS"), filepath.Join(home, ".cache/doss-test")), path)
	if _, err := os.Stat(path); err != nil {
		harness.Missing(t, path)
	}
	return path
}

func testBoto3(t *testing.T, root client) {
	c := root.like(root.native().NewUser("readwrite"))
	c.run(nil, tools(t, "python/bin/python"), "testdata/assume.py", c.url, c.bucket)
	require.Equal(t, []string{"table/form", "table/header", "table/url"}, c.want(200, get, "", "").all("Key"))
}

func testJavaScript(t *testing.T, c client) {
	c.run([]string{"NODE_PATH=" + tools(t, "node/node_modules"), "AWS_REGION=" + region}, "node", "testdata/defaults.js", c.url, c.bucket)
	require.Len(t, c.want(200, get, "", "").all("Key"), 7)
}
