package project

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// The README's commands run in an empty directory, with nothing changed but the ports.
func TestTheReadmesCommandsWork(t *testing.T) {
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	var blocks []string
	for _, found := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(readme, -1) {
		blocks = append(blocks, string(found[1]))
	}
	require.Len(t, blocks, 3, "installing and starting, using, and testing")
	require.Equal(t, "make test\n", blocks[2], "the only command that is left out, since it runs this test")
	install, start, _ := strings.Cut(blocks[0], "\n")

	dir, bin, native, s3 := t.TempDir(), t.TempDir(), harness.FreeAddress(t), harness.FreeAddress(t)
	env := []string{
		"GOBIN=" + bin, "PATH=" + bin + ":" + os.Getenv("PATH"), "DOSS_LISTEN=" + native, "DOSS_S3_LISTEN=" + s3, "DOSS_ENDPOINT=http://" + native,
	}
	shell := func(in, script string) string {
		cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
		cmd.Dir, cmd.Env = in, append(harness.Environ(), env...)
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s\n%s", script, out)
		return string(out)
	}
	shell("../..", install)
	harness.NewProcess(t, "doss up", env, "bash", "-c", `cd "$0" && exec `+start, dir).Start()
	harness.Eventually(t, time.Minute, func() error { return harness.NewClient(t, "http://"+native).Try("GET", "/readyz", nil).Is(200) })
	out := shell(dir, blocks[1])
	require.Contains(t, out, "Hello, Doss")
	require.Contains(t, out, "healthy: all data survives the loss of 2")
}
