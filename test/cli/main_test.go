// Package cli_test uses the command line and the Go client against a running store.
package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// user runs commands against a store, with a directory and a cache of their own.
type user struct {
	t          *testing.T
	dir, cache string
	env        []string
}

func newUser(t *testing.T, s *harness.Store) user {
	u := user{t: t, dir: t.TempDir(), cache: t.TempDir()}
	return u.with(s.Env...).with("DOSS_ENDPOINT="+s.URL, "DOSS_S3_ENDPOINT="+s.S3URL, "XDG_CACHE_HOME="+u.cache, "DOSS_PROFILES_FILE="+filepath.Join(u.cache, "config/profiles.json"))
}

func (u user) with(env ...string) user {
	u.env = slices.Concat(u.env, env)
	return u
}

// through sends the user's commands through a proxy.
func (u user) through(p *proxy) user { return u.with("DOSS_ENDPOINT=" + p.url) }

// exits runs a command that must end with this code.
func (u user) exits(code int, args ...string) harness.Result {
	u.t.Helper()
	result := harness.Run(u.t, u.env, args...)
	require.Equal(u.t, code, result.Code, "doss %q:\n%s%s", args, result.Stdout, result.Stderr)
	return result
}

// ok returns what a command that must succeed prints.
func (u user) ok(args ...string) string {
	u.t.Helper()
	return u.exits(0, args...).Stdout
}

// shell runs a script in the user's directory, with the binary as $doss, and returns both its outputs.
func (u user) shell(script string) string {
	u.t.Helper()
	p := harness.NewProcess(u.t, "bash", u.with("doss="+harness.Binary()).env, "bash", "-euo", "pipefail", "-c", `cd "$0"; `+script, u.dir)
	p.Start()
	require.Zero(u.t, p.Wait(), "%s", script)
	return p.Output()
}

func decode[T any](u user, args ...string) (value T) {
	u.t.Helper()
	out := u.ok(append(args, "--json")...)
	require.NoError(u.t, json.Unmarshal([]byte(out), &value), "%s", out)
	return value
}

// names lists the objects under a prefix.
func (u user) names(prefix string) (names []string) {
	u.t.Helper()
	for _, entry := range decode[[]client.Entry](u, "ls", prefix) {
		names = append(names, entry.Name)
	}
	return names
}

func (u user) path(name string) string { return filepath.Join(u.dir, name) }

// write makes a file, and returns its path.
func (u user) write(name string, data []byte) string {
	u.t.Helper()
	require.NoError(u.t, os.MkdirAll(filepath.Dir(u.path(name)), 0o755))
	require.NoError(u.t, os.WriteFile(u.path(name), data, 0o644))
	return u.path(name)
}

// has requires a file to hold these bytes.
func (u user) has(name string, want []byte) {
	u.t.Helper()
	got, err := os.ReadFile(u.path(name))
	require.NoError(u.t, err)
	require.Equal(u.t, harness.Hash(want), harness.Hash(got), "the content of %s: %.100q", name, got)
}

func newClient(t *testing.T, o client.Options) *client.Client {
	o.AccessKey, o.SecretKey = harness.AccessKey, harness.SecretKey
	c, err := client.New(o)
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

// fill stores n small objects, named by a format with one number.
func fill(t *testing.T, s *harness.Store, format string, n int) {
	c := newClient(t, client.Options{Endpoint: s.URL})
	var operations []client.Operation
	for i := range n {
		operations = append(operations, client.Operation{Op: client.OpPut, Name: fmt.Sprintf(format, i), Data: []byte("x")})
	}
	for batch := range slices.Chunk(operations, client.MaxOperations) {
		_, err := c.Transact(t.Context(), batch, client.TransactOptions{})
		require.NoError(t, err)
	}
}
