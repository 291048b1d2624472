package cli_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/client/history"
	"doss/test/harness"
)

func testAddresses(t *testing.T, s *harness.Store, u user) {
	file := u.write("dir/a", []byte("a"))
	u.ok("bucket", "add", "s3://places", "--versioning", "enabled")
	assert.Contains(t, u.ok("put", file, "s3://places"), "s3://places/a as version 1")
	u.ok("put", file, "s3://places/b//../c")
	u.ok("sync", u.path("dir"), "doss://places/synced")
	u.ok("mv", "s3://places/a", "s3://places/moved/")
	assert.Equal(t, []string{"b//../c", "moved/a", "synced/a"}, u.names("s3://places"))
	for _, command := range []string{"versions", "locate", "cat", "du", "share", "rm", "restore"} {
		u.ok(command, "s3://places/moved/a")
		assert.Contains(t, u.exits(3, command, "s3://absent/moved/a").Stderr, "absent", command)
	}
	assert.Contains(t, u.exits(3, "get", "s3://places/none").Stderr, "bucket places")
	assert.Contains(t, u.exits(3, "locate", "s3://places/none").Stderr, "bucket places")
	assert.Contains(t, u.ok("ls", "s3://"), "places")
	u.ok("bucket", "empty-trash", "s3://places/", "--dry-run")
	u.ok("policy", "explain", "GetObject", "s3://places/a")

	u.ok("put", file, "doss:short")
	assert.Equal(t, []string{"short"}, u.names("doss:short"))
	misplaced := u.exits(0, "sync", u.path("dir"), "doss:places/photos")
	assert.Contains(t, misplaced.Stdout, "s3://default/places/photos/")
	assert.Contains(t, misplaced.Stderr, `write "s3://places/photos"`)
	assert.Contains(t, u.exits(0, "ls", "places").Stderr, `write "s3://places/"`)
	assert.Empty(t, u.exits(0, "sync", u.path("dir"), "doss:places/photos", "--bucket", "default").Stderr)

	for _, literal := range []string{"doss:n", "s3://default/n", "doss://n"} {
		u.ok("put", file, literal, "--bucket", "places")
		require.NoError(t, s.In("places").Has(literal, []byte("a")))
		u.ok("rm", literal, "--bucket", "places")
	}
	// What an unset variable leaves must not select a whole bucket, or the default one.
	for _, args := range [][]string{
		{"rm", "-r", "s3://places/"}, {"rm", "-r", "doss:"}, {"rm", "-r", "s3:///places"}, {"rm", "--everything", "s3://"}, {"rm", "--everything", "s3://places/moved"},
		{"mv", "-r", "s3://places/", "s3://default/x"}, {"mv", "s3://places/moved/a", "b"}, {"restore", "-r", ""}, {"bucket", "rm", "s3://places/moved"},
	} {
		u.exits(2, args...)
	}
	u.ok("rm", "s3://places/moved/a", "short")
	assert.Empty(t, u.names("short"))
	assert.Len(t, decode[[]client.Version](u, "rm", "--everything", "s3://places"), 2)
}

func testCopy(t *testing.T, s *harness.Store, u user) {
	data := harness.Random(3, 50_000)
	u.write("tree/a.html", data)
	u.write("tree/sub/b", []byte("b"))
	u.ok("bucket", "add", "copies")
	u.ok("cp", u.path("tree/a.html"), u.path("tree/sub/b"), "s3://copies/flat/")
	u.ok("cp", "-r", u.path("tree"), "doss:cp")
	assert.Equal(t, 2, decode[syncResult](u, "cp", "-r", "doss:cp", "s3://copies/tree", "--dry-run").Copied)
	require.Equal(t, []string{"flat/a.html", "flat/b"}, u.names("s3://copies"))

	assert.Equal(t, 1, decode[syncResult](u, "cp", "-r", "doss:cp", "s3://copies/tree", "--exclude", "sub").Copied)
	again := decode[syncResult](u, "cp", "-r", "doss:cp", "s3://copies/tree")
	assert.Equal(t, []int{1, 1}, []int{again.Copied, again.Unchanged})
	u.ok("cp", "s3://copies/tree/a.html", "s3://copies/single")
	assert.Equal(t, decode[client.Location](u, "locate", "cp/a.html"), decode[client.Location](u, "locate", "s3://copies/single"))
	assert.Contains(t, s.In("copies").Want(http.StatusOK, http.MethodHead, harness.Object("single"), nil).Header.Get("Content-Type"), "text/html")

	u.ok("cp", "-r", "s3://copies/tree", u.path("down"))
	u.ok("cp", "s3://copies/single", "s3://copies/flat/b", u.path("down"))
	u.has("down/a.html", data)
	u.has("down/single", data)
	u.has("down/sub/b", []byte("b"))
	assert.Equal(t, "piped\n", u.shell(`echo piped | $doss cp -q - s3://copies/piped; $doss cp s3://copies/piped -`))

	before := u.names("s3://copies")
	u.exits(3, "cp", "doss:cp/a.html", "doss:cp/misspelt", "s3://copies/none/")
	u.exits(3, "cp", "-r", "doss:misspelt", "s3://copies/none")
	for _, args := range [][]string{
		{u.path("tree/a.html"), u.path("local")}, {u.path("tree"), "s3://copies/"}, {"doss:cp/a.html", "doss:cp/sub/b", "s3://copies/one"},
		{"doss:cp/sub/b", "s3://copies/flat/b", "s3://copies/same/"}, {"-r", "s3://copies/tree", "s3://copies/tree/inner"},
		{u.path("tree/a.html"), "s3://copies/", "--at", "1h"}, {"s3://copies", "doss:x"}, {"-r", "", "s3://copies"},
	} {
		u.exits(2, append([]string{"cp"}, args...)...)
	}
	assert.Equal(t, before, u.names("s3://copies"))
}

func testLooking(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"look/a", "look/d/1", "look/d/1", "look/d-2", "look/e/gone", "look-alike"} {
		s.Put(name, []byte(name))
	}
	u.ok("rm", "look/e/gone")
	assert.Equal(t, "look/alook/d/1", u.ok("cat", "look/a", "s3://default/look/d/1"))
	assert.Empty(t, u.exits(3, "cat", "look/a", "look/absent").Stdout)

	assert.Equal(t, []history.Usage{{Prefix: "look/", Objects: 3, Bytes: 22}}, decode[[]history.Usage](u, "du", "look"))
	assert.Equal(t, []history.Usage{{Prefix: "look/a", Objects: 1, Bytes: 6}}, decode[[]history.Usage](u, "du", "look/a"))
	assert.Equal(t, []history.Usage{
		{Prefix: "look/d/", Objects: 1, Bytes: 8, OldVersions: 1, OldBytes: 8}, {Prefix: "look/e/", OldVersions: 1, OldBytes: 11},
		{Prefix: "look/", Objects: 3, Bytes: 22, OldVersions: 2, OldBytes: 19},
	}, decode[[]history.Usage](u, "du", "look", "--dirs", "--versions"))
	counted := decode[[]history.Usage](u, "du", "--dirs")
	assert.Equal(t, counted[len(counted)-1:], decode[[]history.Usage](u, "du"), "the bucket's counters agree with a listing")

	newest, first := u.ok("share", "look/a"), u.ok("share", "look/a", "--version", "1", "--expires", "7d")
	s.Put("look/a", []byte("later"))
	for link, want := range map[string]string{newest: "later", first: "look/a"} {
		reply, err := http.Get(strings.TrimSpace(link)) //nolint:noctx // the server is the test's own
		require.NoError(t, err)
		got, err := io.ReadAll(reply.Body)
		require.NoError(t, err)
		require.NoError(t, reply.Body.Close())
		assert.Equal(t, want, string(got))
	}
	u.exits(2, "share", "look/a", "--expires", "8d")
	u.exits(2, "share", "look/a", "--expires", "0s")
}
