package cli_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client/transfer"
	"doss/test/harness"
)

type syncResult struct {
	transfer.Summary
	Changes []transfer.Change
}

func (r syncResult) paths(action transfer.Action) (paths []string) {
	for _, c := range r.Changes {
		if c.Action == action {
			paths = append(paths, c.Path)
		}
	}
	return paths
}

// partly runs a sync that must fail for some files.
func (u user) partly(args ...string) (result syncResult) {
	u.t.Helper()
	require.NoError(u.t, json.Unmarshal([]byte(u.exits(8, append([]string{"sync", "--json"}, args...)...).Stdout), &result))
	return result
}

func TestGoSourceTree(t *testing.T) {
	t.Parallel()
	u := newUser(t, harness.Up(t, harness.Options{}))
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	require.NoError(t, err)
	source := filepath.Join(strings.TrimSpace(string(goroot)), "src")
	want := harness.Tree(t, source)

	up := decode[syncResult](u, "sync", source, "doss:go")
	require.Greater(t, up.Copied, 5000)
	assert.Equal(t, up.Summary, decode[syncResult](u, "sync", "doss:go", u.path("src")).Summary)
	require.True(t, maps.Equal(want, harness.Tree(t, u.path("src"))), "the tree came back different")
	assert.Equal(t, transfer.Summary{Unchanged: up.Copied}, decode[syncResult](u, "sync", u.path("src"), "doss:go").Summary)
}

func TestSync(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){
		"changes": testChanges, "hostile names": testHostileNames, "links": testLinks, "odd files": testOddFiles,
		"delete": testDelete, "drops": testSyncDrops, "guards": testDeleteGuards, "stores": testOtherStores,
	})
}

func testChanges(t *testing.T, s *harness.Store, u user) {
	s.Put("changes-not", []byte("beside the prefix"))
	for _, name := range []string{"a", "b/c", "b/d e\n\\", "empty"} {
		u.write("src/"+name, []byte(strings.TrimPrefix(name, "empty")))
	}
	require.NoError(t, os.MkdirAll(u.path("src/b/hollow/within"), 0o755))
	assert.Equal(t, 5, decode[syncResult](u, "sync", u.path("src"), "doss:changes", "--dry-run").Copied)
	require.Empty(t, u.names("changes/"))
	u.ok("sync", u.path("src"), "doss:changes")
	assert.Equal(t, 5, decode[syncResult](u, "sync", "doss:changes", u.path("dst"), "--dry-run").Copied)
	require.NoDirExists(t, u.path("dst"))
	u.ok("sync", "doss:changes", u.path("dst"))
	require.Equal(t, harness.Tree(t, u.path("src")), harness.Tree(t, u.path("dst")))

	info, err := os.Stat(u.path("src/a"))
	require.NoError(t, err)
	require.NoError(t, os.Chtimes(u.write("src/a", []byte("A")), info.ModTime(), info.ModTime()))
	stale := u.write(fmt.Sprintf("dst/.doss-%.8x%016d.part", sha256.Sum256([]byte("a")), 0), nil)
	for _, sides := range [][]string{{u.path("src"), "doss:changes/"}, {"doss:changes/", u.path("dst")}} {
		result := decode[syncResult](u, "sync", sides[0], sides[1])
		assert.Equal(t, []string{"a"}, result.paths(transfer.Copied), "a change that keeps the size and the time is found")
		assert.Equal(t, 4, result.Unchanged)
	}
	u.has("dst/a", []byte("A"))
	require.NoFileExists(t, stale)
	u.exits(3, "sync", "doss:misspelt", u.path("dst"), "--delete")
	u.exits(1, "sync", u.path("misspelt"), "doss:changes", "--delete")
}

func testHostileNames(t *testing.T, s *harness.Store, u user) {
	hostile := []string{
		"../escape", "a/../../escape", "..", ".", "./x", "/" + u.path("escape"), "a//b", "nul\x00", "slash/", "file/under",
		strings.Repeat("x", 300), ".doss-" + strings.Repeat("0", 32) + ".part",
	}
	for _, name := range append([]string{"file", "z/last", "..dots"}, hostile...) {
		s.Put("hostile/"+name, []byte("x"))
	}
	s.Put("hostile/../made/", nil)
	result := u.partly("doss:hostile", u.path("deep/dst"))
	assert.ElementsMatch(t, append(hostile, "../made/"), result.paths(transfer.Failed))
	assert.ElementsMatch(t, []string{"deep", "deep/dst", "deep/dst/file", "deep/dst/z", "deep/dst/z/last", "deep/dst/..dots"}, slices.Collect(maps.Keys(harness.Tree(t, u.dir))))
}

func testLinks(t *testing.T, s *harness.Store, u user) {
	u.write("outside/victim", []byte("untouched"))
	u.write("dst/real/mine", nil)
	u.write("dst/Twin", []byte("links/Twin"))
	for link, target := range map[string]string{"relative": "../outside", "absolute": u.path("outside"), "file": "../outside/victim", "dangling": "../outside/new", "inner": "real"} {
		require.NoError(t, os.Symlink(target, u.path("dst/"+link)))
	}
	// Two names for one file, as on a filesystem that ignores case.
	require.NoError(t, os.Link(u.path("dst/Twin"), u.path("dst/twin")))
	refused := []string{"relative/victim", "absolute/victim", "relative/sub/new", "file", "dangling", "twin", "inner/new"}
	for _, name := range append([]string{"fine", "Twin"}, refused...) {
		s.Put("links/"+name, []byte("links/"+name))
	}
	before := harness.Tree(t, u.path("outside"))
	assert.ElementsMatch(t, refused, u.partly("doss:links", u.path("dst"), "--delete").paths(transfer.Failed))
	assert.Equal(t, before, harness.Tree(t, u.path("outside")))
	u.has("dst/fine", []byte("links/fine"))
}

func testOddFiles(t *testing.T, s *harness.Store, u user) {
	u.write("secret", []byte("outside"))
	u.write("src/fine", nil)
	u.write("src/bad\xff", nil)
	require.NoError(t, os.Symlink("../secret", u.path("src/link")))
	require.NoError(t, syscall.Mkfifo(u.path("src/pipe"), 0o600))
	s.Put("odd/extra", nil)
	result := u.partly(u.path("src"), "doss:odd", "--delete")
	assert.Equal(t, []string{"link", "pipe"}, result.paths(transfer.Skipped))
	assert.Equal(t, 1, result.Failed)
	assert.Equal(t, []string{"odd/extra", "odd/fine"}, u.names("odd/"), "after a failure nothing is deleted")
}

func testDelete(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"src/keep", "src/x.tmp", "src/.git/config", "dst/gone/file", "dst/y.tmp", "dst/keep/was-a-directory", "dst/store/meta/CURRENT"} {
		u.write(name, []byte(name))
	}
	for _, name := range []string{"del/gone", "del/z.tmp", "del-beside"} {
		s.Put(name, nil)
	}
	flags := []string{"--delete", "--exclude", "*.tmp", "--exclude", ".git", "--dir", u.path("dst/store")}
	sync := func(args ...string) syncResult {
		return decode[syncResult](u, slices.Concat([]string{"sync"}, args, flags)...)
	}
	assert.Equal(t, []string{"gone"}, sync(u.path("src"), "doss:del", "--dry-run").paths(transfer.Deleted))
	require.Len(t, u.names("del"), 3)
	sync(u.path("src"), "doss:del")
	assert.Equal(t, []string{"del-beside", "del/keep", "del/z.tmp"}, u.names("del"))

	s.Put("del/store/meta/CURRENT", []byte("would break the store"))
	sync("doss:del", u.path("dst"))
	assert.ElementsMatch(t, []string{"keep", "y.tmp", "store", "store/meta", "store/meta/CURRENT"}, slices.Collect(maps.Keys(harness.Tree(t, u.path("dst")))))
	u.exits(2, append([]string{"sync", "doss:del", u.path("dst/store")}, flags...)...)
	u.has("dst/store/meta/CURRENT", []byte("dst/store/meta/CURRENT"))

	u.exits(5, "sync", t.TempDir(), "doss:del", "--delete")
	require.NoError(t, s.Has("del/keep", []byte("src/keep")))
}

func testSyncDrops(t *testing.T, s *harness.Store, u user) {
	for i := range 60 {
		u.write("src/"+strings.Repeat("f", i+1), harness.Random(100+i, 20_000))
	}
	p := newProxy(t, s.URL)
	p.up.set(fault{cut, 50_000, always})
	u.through(p).ok("sync", u.path("src"), "doss:rough", "--parallel", "4")
	assert.Positive(t, p.up.harmed.Load())
	p.down.set(fault{cut, 50_000, always})
	u.through(p).ok("sync", "doss:rough", u.path("dst"), "--parallel", "4")
	assert.Positive(t, p.down.harmed.Load())
	assert.Equal(t, harness.Tree(t, u.path("src")), harness.Tree(t, u.path("dst")))
	assert.Equal(t, 60, strings.Count(u.ok("ls", "rough/", "--versions"), "\n"), "no file was stored twice")
}

func testDeleteGuards(t *testing.T, s *harness.Store, u user) {
	u.write("dst/mine", nil)
	s.Put("guards/unplanned/a//b", []byte("x"))
	s.Put("guards/unfetched/"+strings.Repeat("x", 300), []byte("x"))
	s.Put("guards/unfetched/MINE", []byte("x"))
	s.Put("guards/hollow/sub/", nil)
	u.partly("doss:guards/unplanned", u.path("dst"), "--delete")
	u.partly("doss:guards/unfetched", u.path("dst"), "--delete")
	u.exits(3, "sync", "doss:guards/hollow", u.path("dst"), "--delete")
	require.FileExists(t, u.path("dst/mine"))

	s.Put("guards/full/a", nil)
	require.NoError(t, os.MkdirAll(u.path("unmounted/lost+found"), 0o755))
	u.exits(5, "sync", u.path("unmounted"), "doss:guards/full", "--delete")

	for _, name := range []string{"keep/x", "too", "sub/keep", "a/in-the-way"} {
		u.write("dst/"+name, nil)
	}
	for _, dryRun := range []string{"--dry-run", "--dry-run=false"} {
		result := decode[syncResult](u, "sync", "doss:guards/full", u.path("dst"), "--delete", "--exclude", "./keep/", "--exclude", "/too", dryRun)
		assert.ElementsMatch(t, []string{"mine", "MINE", "sub/keep", "a/in-the-way"}, result.paths(transfer.Deleted))
	}
}

func testOtherStores(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"disk/doss-disk.json", "disk/shards/1", "home/credentials.json", "home/meta/CURRENT", "app/credentials.json", "keyless/lock", "keyless/meta/LOCK"} {
		u.write("dir/"+name, nil)
	}
	assert.Equal(t, []string{"disk", "home", "keyless"}, decode[syncResult](u, "sync", u.path("dir"), "doss:stores").paths(transfer.Skipped))
	assert.Equal(t, []string{"stores/app/credentials.json"}, u.names("stores/"))
	s.Put("stores/disk/shards/1", []byte("would break the disk"))
	before := harness.Tree(t, u.dir)
	u.ok("sync", "doss:stores", u.path("dir"), "--delete")
	for _, dir := range []string{"dir/disk", "dir/home"} {
		u.exits(2, "sync", u.path(dir), "doss:stores")
		u.exits(2, "sync", "doss:stores", u.path(dir), "--delete")
		u.exits(2, "sync", "doss:stores", u.path(dir+"/new/deeper"))
	}
	assert.Equal(t, before, harness.Tree(t, u.dir))
}
