package cli_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/common"
	"doss/test/harness"
)

// withStore runs subtests on one store, each with a new user.
func withStore(t *testing.T, tests map[string]func(*testing.T, *harness.Store, user)) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			own := *s
			own.Client = s.For(t)
			test(t, &own, newUser(t, s))
		})
	}
}

func TestObjects(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){
		"life": testLife, "names": testNames, "streams": testStreams, "targets": testTargets, "rm": testRemove, "mv": testMove,
		"large mv": testLargeMove, "completion": testCompletion, "terminal": testTerminal, "mistakes": testMistakes,
		"unset variables": testUnsetVariables, "addresses": testAddresses, "cp": testCopy, "cat, du and share": testLooking,
	})
}

func testLife(t *testing.T, s *harness.Store, u user) {
	first, second := []byte("first"), harness.Random(1, 100_000)
	assert.Contains(t, u.ok("put", u.write("page.html", first), "life/"), "life/page.html as version 1")
	v := decode[client.Version](u, "put", u.write("other", second), "life/page.html")
	assert.Equal(t, harness.Hash(second), v.Hash)
	assert.Contains(t, s.Want(http.StatusOK, http.MethodHead, harness.Object(v.Name), nil).Header.Get("Content-Type"), "text/html")
	u.exits(5, "put", u.path("other"), v.Name, "--if-absent")

	u.ok("get", v.Name, u.path("new"))
	u.has("new", second)
	u.ok("get", v.Name, u.path("old"), "--version", "1")
	u.has("old", first)
	assert.Len(t, decode[client.Location](u, "locate", v.Name).Chunks[0].Shards, 6)
	assert.Equal(t, 6, strings.Count(u.ok("locate", v.Name), " ok "))

	u.ok("rm", v.Name)
	assert.Contains(t, u.exits(3, "get", v.Name, u.path("gone")).Stderr, "doss restore")
	assert.NoFileExists(t, u.path("gone"))
	assert.Equal(t, "[]\n", u.ok("ls", "life/", "--json"))
	assert.Contains(t, u.ok("ls", "life/", "--versions"), "deleted")
	u.ok("restore", v.Name)
	require.NoError(t, s.Has(v.Name, second))
	assert.Contains(t, u.ok("restore", v.Name), "nothing was changed")
	u.ok("restore", v.Name, "--version", "1")
	require.NoError(t, s.Has(v.Name, first))
	assert.Len(t, decode[[]client.Version](u, "versions", v.Name), 5)
}

func testNames(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"n//b", "n/../b", "..", ".", "/n", "n+b c", "n%2Fb", "n?x=1&bucket=y#z", "n\nb", "n\x1b[2J", "n/é\u202e", "-n", "-", strings.Repeat("n", 1024)} {
		u.ok("put", "--", u.write("file", []byte(name)), name)
		require.NoError(t, s.Has(name, []byte(name)))
		assert.Equal(t, name, u.ok("get", "--", name, "-"))
		assert.Contains(t, u.ok("ls", "--names", "--", name), name+"\n", "a program gets the exact name")
		u.ok("rm", "--", name)
		require.Error(t, s.Has(name, []byte(name)))
	}
	s.Put("bad\ufffd", nil)
	for _, name := range []string{"", "bad\xff", strings.Repeat("n", 1025)} {
		for _, args := range [][]string{{"put", u.path("file"), name}, {"get", name, "-"}, {"rm", name}, {"versions", name}, {"mv", "bad\ufffd", name}} {
			u.exits(2, args...)
		}
	}
	require.NoError(t, s.Has("bad\ufffd", nil))
}

func testStreams(t *testing.T, s *harness.Store, u user) {
	data := harness.Random(2, 6*common.MiB)
	u.write("in", data)
	out := u.shell(`cat in | $doss put - stream/big -q; $doss get stream/big - > dash
		echo small | $doss put - stream/small -q; $doss put - stream/empty -q < /dev/null; $doss put <(cat in) stream/pipe -q
		{ echo before; $doss get stream/small /dev/stdout; $doss get stream/empty -; echo after; } > joined
		$doss get stream/big /dev/null -q; $doss get stream/big >(cat > piped) -q; wait $!`)
	assert.Empty(t, out, "no progress and no message without a terminal")
	u.has("dash", data)
	u.has("piped", data)
	u.has("joined", []byte("before\nsmall\nafter\n"))
	require.NoError(t, s.Has("stream/pipe", data))
	assert.Contains(t, u.shell(`! $doss ls > /dev/full && ! $doss get stream/small /dev/full`), "no space left")
}

func testTargets(t *testing.T, s *harness.Store, u user) {
	data := []byte("content")
	for _, name := range []string{"to/../../file", "to/..", "to/" + strings.Repeat("x", 255)} {
		s.Put(name, data)
	}
	require.NoError(t, os.Mkdir(u.path("dir"), 0o755))
	u.ok("get", "to/../../file", u.path("dir"))
	u.has("dir/file", data)
	u.exits(2, "get", "to/..", u.path("dir"))
	u.ok("get", "to/"+strings.Repeat("x", 255), u.path("dir"))
	assert.Len(t, harness.Tree(t, u.dir), 3)
	u.exits(1, "get", "to/..", u.path("absent")+"/")

	require.NoError(t, os.Chmod(u.write("private", []byte("old")), 0o600))
	require.NoError(t, os.Symlink("private", u.path("link")))
	u.ok("get", "to/..", u.path("link"))
	u.has("private", data)
	info, err := os.Lstat(u.path("private"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode(), "a private file stays private")
}

func testRemove(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"rm/a/1", "rm/a/1", "rm/a/2", "rm/a-b", "rm/c", "rm/c"} {
		s.Put(name, []byte(name))
	}
	u.exits(3, "rm", "rm/c", "rm/misspelt")
	assert.Contains(t, u.exits(3, "rm", "rm/a").Stderr, "-r")
	u.exits(2, "rm", "-rf", "")
	u.exits(2, "rm", "rm/c", "--version", "0")
	assert.Contains(t, u.ok("rm", "-r", "rm/a", "--dry-run"), "rm/a/2")
	require.Len(t, u.names("rm/"), 4)

	assert.Len(t, decode[[]client.Version](u, "rm", "-r", "rm/a", "rm/a/"), 2)
	assert.Equal(t, []string{"rm/a-b", "rm/c"}, u.names("rm/"))
	u.ok("rm", "-f", "rm/misspelt", "rm/a-b")
	u.ok("rm", "rm/c", "--version", "1")
	assert.Len(t, decode[[]client.Version](u, "versions", "rm/c"), 1)
	u.ok("rm", "-r", "rm", "--all-versions")
	assert.Empty(t, u.ok("ls", "rm/", "--versions"))
}

func testMove(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"mv/a/1", "mv/a/2", "mv/a-b", "mv/b/2", "mv/up/z/x", "mv/up/z/z/x", "mv/up/z/z/z/x"} {
		s.Put(name, []byte(name))
	}
	before := u.names("mv/")
	assert.Contains(t, u.exits(5, "mv", "-r", "mv/a", "mv/b").Stderr, `"mv/b/2" exists`)
	u.exits(2, "mv", "-r", "mv/a", "mv/a/deeper")
	u.exits(3, "mv", "mv/absent", "mv/x")
	u.ok("mv", "-r", "mv/a", "mv/c", "--dry-run")
	require.Equal(t, before, u.names("mv/"))

	u.ok("mv", "-r", "mv/a", "mv/b", "--force")
	u.ok("mv", "mv/a-b", "mv/b/")
	assert.Equal(t, []string{"mv/b/1", "mv/b/2", "mv/b/a-b"}, u.names("mv/b"))
	require.NoError(t, s.Has("mv/b/2", []byte("mv/a/2")))

	u.ok("mv", "-r", "mv/up/z", "mv/up", "--force")
	for _, rest := range []string{"x", "z/x", "z/z/x"} {
		require.NoError(t, s.Has("mv/up/"+rest, []byte("mv/up/z/"+rest)))
	}
	u.ok("bucket", "add", "moved")
	u.ok("mv", "-r", "mv/b", ".", "--to-bucket", "moved")
	assert.Equal(t, "1\n2\na-b\n", u.ok("ls", "--names", "--bucket", "moved"))
}

func testLargeMove(t *testing.T, s *harness.Store, u user) {
	fill(t, s, "many/%04d", 1001)
	assert.Contains(t, u.exits(2, "mv", "-r", "many", "more").Stderr, "too many to move atomically")
	require.Empty(t, u.names("more/"))
	result := u.exits(0, "mv", "-r", "many", "more", "--batches")
	assert.Contains(t, result.Stderr, "too many to move atomically")
	assert.Contains(t, result.Stdout, "1,001 objects in 2 transactions")
	s.Put("more/more/x", nil)
	assert.Contains(t, u.exits(2, "mv", "-r", "more", ".", "--batches").Stderr, "another prefix")
	u.ok("rm", "more/0000", "more/more/x")
	assert.Contains(t, u.ok("mv", "-r", "more", "most"), "1,000 objects in 1 transaction")
	assert.Len(t, u.names("most/"), 1000)
	assert.Empty(t, u.names("many/"))
}

func testCompletion(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"tab/dir/x", "tab/file", "tab/\x1b[2J", "tab/$(date)"} {
		s.Put(name, nil)
	}
	assert.Equal(t, "tab/dir/\ntab/file\n:4\n", u.ok("__complete", "get", "tab/"))
	assert.Equal(t, "doss:tab/dir/\n:6\n", u.ok("__complete", "sync", "doss:tab/"))
	assert.Equal(t, "s3://default/\n:6\n", u.ok("__complete", "cp", "s3://def"))
	assert.Equal(t, "s3://default/tab/dir/\ns3://default/tab/file\n:4\n", u.ok("__complete", "stat", "s3://default/tab/"))
	assert.Equal(t, "default\n:4\n", u.ok("__complete", "ls", "--bucket", "def"))
	assert.Equal(t, ":4\n", u.with("DOSS_SECRET_KEY=wrong-secret").ok("__complete", "get", "tab/"))
	assert.Contains(t, u.ok("completion", "bash"), "__complete")
}

func testTerminal(t *testing.T, s *harness.Store, u user) {
	if _, err := exec.LookPath("script"); err != nil {
		harness.Missing(t, "script, from util-linux")
	}
	s.Put("tty/a\x1b]0;title\a\nb\u009b2J", nil)
	out := u.shell(`script -qec "$doss ls tty/; $doss ls tty/ --json; $doss sync doss:tty/ down -v; $doss rm -r tty" /dev/null < /dev/null`)
	assert.Equal(t, 3, strings.Count(out, `a\x1b]0;title\a\nb\u009b2J"`), "%q", out)
	assert.False(t, strings.ContainsAny(out, "\x1b\a\u009b"), "%q", out)
}

func testMistakes(t *testing.T, s *harness.Store, u user) {
	for _, c := range []struct {
		code int
		says string
		args []string
	}{
		{2, "doss put FILE", []string{"put"}},
		{2, "unknown flag", []string{"ls", "--jsn"}},
		{2, "status", []string{"stats"}},
		{2, "unknown command", []string{"disk", "list"}},
		{2, "doss sync", []string{"put", u.dir, "x"}},
		{2, "give a whole NAME", []string{"put", "-"}},
		{2, "doss:PREFIX", []string{"sync", u.dir, u.dir}},
		{2, "--bucket is empty", []string{"ls", "--bucket", ""}},
		{2, "not a URL", []string{"ls", "--endpoint", "127.0.0.1"}},
		{2, "duration", []string{"maintain", "--grace", "-1s"}},
		{1, "no such file", []string{"put", u.path("absent"), "x"}},
		{1, "S3 port", []string{"ls", "--endpoint", s.S3URL}},
		{3, "no bucket", []string{"get", "x", "-", "--bucket", "absent"}},
		{6, "doss up", []string{"ls", "--endpoint", "http://" + harness.FreeAddress(t), "--retry-for", "0s"}},
	} {
		result := u.exits(c.code, c.args...)
		assert.Contains(t, result.Stderr, c.says, fmt.Sprint(c.args))
		assert.Empty(t, result.Stdout)
	}
}

func testUnsetVariables(t *testing.T, s *harness.Store, u user) {
	s.Put("unset/a", nil)
	for _, variable := range []string{"DOSS_BUCKET", "DOSS_ENDPOINT"} {
		// The flag keeps a failure of this test away from the default endpoint.
		args := []string{"rm", "--everything", "--dry-run", "--tls-ca", u.path("absent")}
		assert.Contains(t, u.with(variable+"=").exits(2, args...).Stderr, variable+" is empty")
	}
	u.exits(2, "mv", "-r", "unset", "")
	u.exits(2, "mv", "unset/a", "unset/b", "--to-bucket", "")
	u.exits(3, "rm", "unset/a", "unset/absent", "--all-versions")
	u.ok("rm", "unset/absent", "--all-versions", "--force")
	assert.Equal(t, []string{"unset/a"}, u.names("unset/"))
}
