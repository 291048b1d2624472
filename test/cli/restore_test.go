package cli_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/client/history"
	"doss/client/plan"
	"doss/test/harness"
)

func TestRestore(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){
		"undelete": testUndelete, "random histories": testRandomHistories, "purged": testPurged, "settings": testRestoreGuardsVersions,
		"interrupted": testInterruptedRestore, "question": testRestoreAsks,
	})
}

// moment returns a time after every change so far, and before any that follows. The store counts in milliseconds.
func moment() string {
	now := time.Now()
	time.Sleep(2 * time.Millisecond)
	return now.Format("2006-01-02T15:04:05.000Z07:00")
}

// hashes lists objects as ls does with these arguments.
func (u user) hashes(args ...string) map[string]string {
	u.t.Helper()
	found := map[string]string{}
	for _, entry := range decode[[]client.Entry](u, append([]string{"ls"}, args...)...) {
		found[entry.Name] = entry.Hash
	}
	return found
}

func testUndelete(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"undo/old", "undo/a", "undo/sub/b", "undo/again", "undo-not"} {
		s.Put(name, []byte(name))
	}
	u.ok("rm", "undo/old")
	time.Sleep(2100 * time.Millisecond) // which makes the next a deletion of its own
	u.ok("rm", "-r", "undo")
	u.ok("rm", "undo-not")
	s.Put("undo/again", []byte("newer"))
	assert.Contains(t, u.exits(3, "restore", "undo").Stderr, "doss restore -r s3://default/undo")
	assert.Len(t, decode[[]plan.Step](u, "restore", "-r", "undo", "--dry-run"), 2)
	require.Equal(t, []string{"undo/again"}, u.names("undo"))

	assert.Contains(t, u.ok("restore", "-r", "undo"), "Restored 2 objects")
	second := u.exits(0, "restore", "-r", "undo")
	require.Equal(t, []string{"undo/a", "undo/again", "undo/sub/b"}, u.names("undo"), "a second run does not undo the deletion before")
	require.NoError(t, s.Has("undo/again", []byte("newer")))
	require.NoError(t, s.Has("undo/sub/b", []byte("undo/sub/b")))

	advice := regexp.MustCompile(`leaving 1 object .* --since (\S+)`).FindStringSubmatch(second.Stderr)
	require.NotNil(t, advice, second.Stderr)
	u.ok("restore", "-r", "undo", "--since", advice[1])
	require.NoError(t, s.Has("undo/old", []byte("undo/old")))
	u.exits(3, "restore", "-r", "misspelt")
}

func testRandomHistories(t *testing.T, s *harness.Store, u user) {
	u.ok("bucket", "add", "past", "--versioning", "enabled")
	in, random := s.In("past"), rand.New(rand.NewPCG(1, 2))
	now, states := map[string]string{}, map[string]map[string]string{}
	times := []string{moment()}
	states[times[0]] = map[string]string{}
	for range 5 {
		for range 8 {
			name := []string{"a", "a/b", "a/c/d", "a-b", "e", "e/f"}[random.IntN(6)]
			if random.IntN(3) == 0 {
				in.Want(http.StatusNoContent, http.MethodDelete, harness.Object(name), nil)
				delete(now, name)
			} else {
				now[name] = in.Put(name, fmt.Append(nil, random.IntN(3))).Hash
			}
		}
		at := moment()
		times, states[at] = append(times, at), maps.Clone(now)
	}
	for _, i := range random.Perm(len(times)) {
		at := times[i]
		require.Equal(t, states[at], u.hashes("s3://past", "--at", at))
		versions := decode[[]client.Entry](u, "ls", "s3://past", "--versions")
		u.ok("restore", "-r", "s3://past", "--at", at, "--yes")
		require.Equal(t, states[at], u.hashes("s3://past"))
		require.Subset(t, decode[[]client.Entry](u, "ls", "s3://past", "--versions"), versions, "no version is lost")
		require.Equal(t, u.hashes("s3://past", "--dirs"), u.hashes("s3://past", "--dirs", "--at", at))
		require.Empty(t, decode[[]plan.Step](u, "restore", "-r", "s3://past", "--at", at))
	}
	u.ok("bucket", "add", "past-copy")
	u.ok("cp", "-r", "s3://past", "s3://past-copy", "--at", times[3])
	assert.Equal(t, states[times[3]], u.hashes("s3://past-copy"))
	for _, at := range []string{"", "yesterday", "01/02/2026", "2999-01-01"} {
		u.exits(2, "restore", "-r", "s3://past", "--yes", "--at", at)
	}
}

func testPurged(t *testing.T, s *harness.Store, u user) {
	for _, name := range []string{"purged/first", "purged/middle", "purged/middle", "purged/whole"} {
		s.Put(name, []byte("then"))
	}
	at := moment()
	for _, name := range []string{"purged/first", "purged/middle", "purged/whole"} {
		s.Put(name, []byte("now"))
	}
	u.ok("rm", "purged/first", "--version", "1")
	u.ok("rm", "purged/middle", "--version", "2")
	for _, args := range [][]string{{"ls", "purged/"}, {"cp", "-r", "doss:purged", u.path("down")}, {"cp", "-r", "doss:purged", "doss:beside"}, {"restore", "-r", "purged", "--yes"}} {
		said := u.exits(8, append(args, "--at", at)...).Stderr
		assert.Regexp(t, `first": versions .* purged\n`, said)
		assert.Regexp(t, `middle": versions .* purged, .* version 1\n`, said)
		assert.Contains(t, said, "leave no trace")
	}
	u.has("down/whole", []byte("then"))
	assert.Equal(t, []string{"beside/whole"}, u.names("beside/"))
	assert.Equal(t, "nownowthen", u.ok("cat", "purged/first", "purged/middle", "purged/whole"))
	u.exits(3, "cat", "purged/middle", "--at", at)
}

func testRestoreGuardsVersions(t *testing.T, s *harness.Store, u user) {
	u.ok("bucket", "add", "plain")
	assert.Contains(t, u.exits(5, "restore", "-r", "s3://plain").Stderr, "no versioning")

	u.ok("bucket", "add", "few", "--keep-versions", "3")
	in := s.In("few")
	in.Put("a", []byte("1"))
	in.Put("a", []byte("2"))
	at := moment()
	u.ok("rm", "s3://few/a")
	assert.Contains(t, u.exits(2, "restore", "-r", "s3://few").Stderr, "pushes out version 1")
	assert.Empty(t, u.names("s3://few"))
	assert.Contains(t, u.exits(0, "restore", "-r", "s3://few", "--yes", "--quiet").Stderr, "--keep-versions 4")

	u.ok("bucket", "set", "few", "--versioning", "suspended", "--keep-versions", "0")
	in.Put("a", []byte("the only copy"))
	assert.Contains(t, u.exits(5, "restore", "s3://few/a", "--at", at, "--yes").Stderr, "suspended")
	require.NoError(t, in.Has("a", []byte("the only copy")))
	assert.Contains(t, u.exits(0, "restore", "s3://few/a", "--version", "4").Stderr, "version 5 was replaced for good")
}

func testInterruptedRestore(t *testing.T, s *harness.Store, u user) {
	fill(t, s, "long/%04d", 1100)
	at := moment()
	u.ok("rm", "-r", "long")

	c := newClient(t, client.Options{Endpoint: s.URL})
	job, err := history.NewRestore(t.Context(), history.Scope{Client: c, Prefix: "long/"})
	require.NoError(t, err)
	steps, err := plan.New()
	require.NoError(t, err)
	defer steps.Close()
	_, err = job.Undelete(t.Context(), time.Time{}, steps)
	require.NoError(t, err)
	s.Put("long/0999", []byte("written after the plan was shown"))
	var done plan.Tally
	err = job.Apply(t.Context(), steps, func(step plan.Step) {
		if done.Add(step); done.Copies+done.Skips == client.MaxOperations {
			u.ok("bucket", "set", "default", "--versioning", "suspended")
		}
	})
	require.ErrorIs(t, err, client.Conflict)
	assert.Equal(t, plan.Tally{Copies: 999, Skips: 1, Bytes: 999}, done)
	require.NoError(t, s.Has("long/0999", []byte("written after the plan was shown")))

	u.ok("bucket", "set", "default", "--versioning", "enabled")
	assert.Contains(t, u.ok("restore", "-r", "long", "--at", at, "--yes"), "Restored 101 objects")
	assert.Len(t, u.names("long/"), 1100)
}

func testRestoreAsks(t *testing.T, s *harness.Store, u user) {
	if _, err := exec.LookPath("script"); err != nil {
		harness.Missing(t, "script, from util-linux")
	}
	s.Put("ask/a", []byte("then"))
	at := moment()
	s.Put("ask/a", []byte("now"))
	s.Put("ask/b\x1b[2J", nil)
	u.exits(2, "restore", "-r", "ask", "--at", at)
	out := u.shell(`! echo | script -qec "$doss restore -r ask --at ` + at + `" /dev/null`)
	assert.Contains(t, out, `delete   "ask/b\x1b[2J"`)
	assert.Contains(t, out, "[y/N]")
	require.NoError(t, s.Has("ask/a", []byte("now")))
	u.shell(`echo y | script -qec "$doss restore -r ask --at ` + at + `" /dev/null`)
	require.NoError(t, s.Has("ask/a", []byte("then")))
	assert.Equal(t, []string{"ask/a"}, u.names("ask/"))
}
