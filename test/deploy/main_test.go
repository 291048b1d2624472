// Package deploy tests what surrounds a server: its paths, time zone and certificates, nginx, and the manual's recipes.
package deploy

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

func awaitOutput(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	harness.Eventually(t, 30*time.Second, func() error {
		if running := p.Running(); !strings.Contains(p.Output(), text) {
			require.True(t, running, "%s exited before it said %q", p.Name, text)
			return fmt.Errorf("%s has not said %q", p.Name, text)
		}
		return nil
	})
}

func awaitReady(c harness.Client, p *harness.Process) {
	c.T.Helper()
	harness.Eventually(c.T, time.Minute, func() error {
		require.True(c.T, p.Running(), "%s exited", p.Name)
		return c.Try(http.MethodGet, "/readyz", nil).Is(http.StatusOK)
	})
}

func flagOf(p *harness.Process, flag string) string { return p.Args[slices.Index(p.Args, flag)+1] }

func dropFlag(p *harness.Process, flag string) {
	i := slices.Index(p.Args, flag)
	p.Args = slices.Delete(p.Args, i, i+2)
}

func read(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func write(t *testing.T, path, text string) {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

// shell runs a script in a directory, and returns what it prints.
func shell(t *testing.T, dir string, env []string, script string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command("bash", "-euo", "pipefail", "-c", script)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(harness.Environ(), env...), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", script, out, &stderr)
	return string(out)
}

// isolated returns a command that runs a script, with arguments, among mounts and processes of its own. They all end with it.
func isolated(t *testing.T, script string, args ...string) []string {
	unshare := []string{"unshare", "--mount", "--pid", "--fork", "--kill-child"}
	if out, err := exec.Command(unshare[0], append(unshare[1:], "true")...).CombinedOutput(); err != nil {
		harness.Missing(t, fmt.Sprintf("the right to make namespaces: %v: %s", err, out))
	}
	return slices.Concat(unshare, []string{"sh", "-euc", script, "sh"}, args)
}

// useTLS has the test reach every server by HTTPS.
func useTLS(s *harness.Store, authorities ...[]byte) {
	s.Trust(authorities...)
	for _, p := range s.Servers() {
		p.URL = strings.Replace(p.URL, "http:", "https:", 1)
	}
}
