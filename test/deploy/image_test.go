package deploy

import (
	"archive/zip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func needProgram(t *testing.T, names ...string) {
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			harness.Missing(t, name)
		}
	}
}

func output(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	require.NoError(t, err, "%s: %s", args, out)
	return string(out)
}

// podman returns its command, with a store of images that is the test's own.
func podman(t *testing.T) []string {
	needProgram(t, "podman", "runc", "busybox")
	if os.Geteuid() != 0 {
		harness.Missing(t, "root, to run containers")
	}
	dir, err := os.MkdirTemp("", "pod") // it allows only a short path
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	return []string{
		"podman", "--root", dir + "/storage", "--runroot", dir + "/run", "--tmpdir", dir + "/tmp", "--storage-driver", "vfs",
		"--cgroup-manager=cgroupfs", "--events-backend=file", "--runtime", "runc",
	}
}

func TestTheImageRunsOnMinIOsVolume(t *testing.T) {
	t.Parallel()
	pod, files, volume := podman(t), t.TempDir(), t.TempDir()
	run := func(args ...string) string { return output(t, slices.Concat(pod, args)...) }
	output(t, "sh", "../../deploy/rootfs.sh", harness.Binary(), files)
	build := []string{"build", "--pull=never", "--build-arg", "FILES=prepared", "-f", "../../deploy/Dockerfile"}
	run(append(build, "--target", "minio", "-t", "doss:minio", files)...)
	run(append(build, "-t", "doss", files)...)
	archive, err := zip.OpenReader("../minio/testdata/one.zip")
	require.NoError(t, err)
	defer archive.Close()
	require.NoError(t, os.CopyFS(volume, archive))

	// Each has only a loopback of its own, on which it uses the usual ports.
	start := func(name string, args ...string) {
		run(slices.Concat([]string{"run", "-d", "--name", name, "--pull=never", "--network=none", "--ulimit", "nofile=4096:4096", "--ulimit", "nproc=4096:4096", "--timeout", "300"}, args)...)
		t.Cleanup(func() {
			if t.Failed() {
				t.Log(run("logs", name))
			}
			run("rm", "--force", "--volumes", "--time", "0", name)
		})
		run("exec", name, "timeout", "60", "mc", "ready", "local")
	}
	start("moved", "-v", volume+"/d1:/data", "-e", "MINIO_ROOT_USER="+harness.AccessKey, "-e", "MINIO_ROOT_PASSWORD="+harness.SecretKey,
		"doss:minio", "server", "/data", "--console-address", ":9001")
	require.Equal(t, "deep/er/still", run("exec", "moved", "sh", "-c", "curl -fsS http://localhost:9000/minio/health/live && curl -fsS http://localhost:9000/plain/deep/er/still"))
	run("stop", "--time", "60", "moved")
	require.Equal(t, "0\n", run("inspect", "--format", "{{.State.ExitCode}}", "moved"))

	start("plain", "doss")
	require.Equal(t, "65532\n", run("exec", "plain", "id", "-u"))
	require.Contains(t, run("exec", "plain", "doss", "status"), "4+2")
}

func TestTheDebianPackage(t *testing.T) {
	t.Parallel()
	needProgram(t, "dpkg-deb")
	dir := t.TempDir()
	output(t, "sh", "../../deploy/deb.sh", harness.Binary(), "amd64", "v1.2.0-3-gabc", dir)
	output(t, "dpkg-deb", "--extract", dir+"/doss_1.2.0+3+gabc_amd64.deb", dir+"/tree")
	_, command, _ := strings.Cut(string(read(t, dir+"/tree/lib/systemd/system/doss-up.service")), "ExecStart=")
	require.Contains(t, output(t, filepath.Join(dir, "tree", strings.Fields(command)[0]), "version"), "doss")
}
