package cli_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func TestMistakesDeleteNothing(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	u, data := newUser(t, s), []byte("data")
	for _, name := range []string{"odd//a", "kept/a", "plain/a"} {
		s.Put(name, data)
	}
	s.Put("hollow/sub/", nil)
	for _, name := range []string{"dir/a", "dir/keep/b", "dir/mnt/doss-disk.json", "dir/store/lock", "dir/store/meta/c"} {
		u.write(name, data)
	}
	require.NoError(t, os.MkdirAll(u.path("unmounted/photos"), 0o755))
	before := tree(t, u.path("dir"))

	u.exits(8, "sync", "doss:odd", u.path("dir"), "--delete")
	u.exits(3, "sync", "doss:hollow", u.path("dir"), "--delete")
	u.ok("sync", "doss:plain", u.path("dir"), "--delete", "--exclude", "./keep")
	u.ok("sync", "doss:plain", u.path("dir"), "--delete", "--exclude", "/keep")
	require.Contains(t, u.exits(2, "sync", u.path("dir/store"), "doss:copy").Stderr, "store's own")
	require.Equal(t, before, tree(t, u.path("dir")))

	require.NotZero(t, s.Doss("sync", u.path("unmounted"), "doss:kept", "--delete").Code)
	u.with("DOSS_BUCKET=").exits(2, "rm", "--everything")
	u.exits(2, "mv", "-r", "kept", "", "--force")
	u.exits(3, "rm", "kept/a", "misspelt", "--all-versions")
	require.NoError(t, s.Has("kept/a", data))
}
