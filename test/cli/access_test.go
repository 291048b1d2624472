package cli_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// TestTheManualsPageOnAccess runs its commands in order, with the files that it shows.
func TestTheManualsPageOnAccess(t *testing.T) {
	t.Parallel()
	u := newUser(t, harness.Up(t, harness.Options{Disks: 1}))
	page, err := os.ReadFile("../../docs/access.md")
	require.NoError(t, err)
	for i, block := range strings.Split(string(page), "```json\n")[1:3] {
		document, _, _ := strings.Cut(block, "```")
		u.write([]string{"home.json", "site.json"}[i], []byte(document))
	}
	var script []string
	for line := range strings.Lines(string(page)) {
		if command, ok := strings.CutPrefix(line, "    doss "); ok {
			script = append(script, "$doss "+command)
		}
	}
	require.Greater(t, len(script), 10)
	out := u.shell(strings.Join(script, ""))
	assert.Contains(t, out, "s3:PutObject is allowed: statement 1 of the policy home of the group staff allows it")
	assert.Contains(t, u.exits(4, "policy", "explain", "--key", "ana", "PutObject", "home/ben/notes.txt").Stderr, "no statement of the policies of the user ana allows it")
	assert.Contains(t, u.ok("status"), "anyone can read from downloads, site")
}

func TestUsersGroupsAndPolicies(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	u := newUser(t, s)
	as := func(lines string) user { return u.with(strings.Fields(lines)...) }
	file := u.write("no-deletes.json", []byte("\ufeff"+harness.Policy(harness.Statement("Deny", "s3:Delete*", "default/*", `"Sid":"\u009b"`))))
	assert.Contains(t, u.exits(0, "policy", "set", "no-deletes", file).Stderr, "names only objects")
	assert.Contains(t, u.ok("policy", "show", "no-deletes"), `"Sid": "\u009b"`)
	assert.Contains(t, u.exits(2, "policy", "set", "bad", u.write("bad.json", []byte("{\n,}"))).Stderr, "line 2")
	assert.Contains(t, u.exits(2, "policy", "set", "large", u.write("large.json", []byte(strings.Repeat(" ", 1<<19)))).Stderr, "limit of 20480")

	ana := as(u.ok("user", "add", "ana", "--policy", "readwrite", "-q"))
	u.ok("group", "add", "careful", "ana", "--policy", "no-deletes")
	ana.ok("put", file, "kept")
	u.ok("group", "disable", "careful")
	assert.Contains(t, ana.exits(4, "rm", "kept").Stderr, "of the policy no-deletes of the group careful denies it")
	u.exits(5, "policy", "rm", "no-deletes")
	u.exits(5, "group", "rm", "careful")
	u.exits(3, "user", "set", "ana", "--detach", "readwrit")
	u.exits(3, "user", "add", "ben", "--policy", "absent")
	u.exits(3, "user", "ls", "ben")
	u.exits(5, "key", "add", "ana", "--read", "default")
	u.exits(2, "key", "add", "--write", "*", "--policy", "")

	app := as(ana.ok("key", "add", "--user", "ana", "--read", "default", "--expires", "1h", "-q"))
	app.ok("ls")
	app.exits(4, "put", file, "more")
	assert.Contains(t, ana.ok("key", "ls"), "those of the user ana; within read default; until ")
	renewed := as(ana.ok("user", "set", "ana", "--new-secret"))
	ana.exits(4, "ls")
	renewed.ok("ls")
	u.ok("user", "disable", "ana")
	assert.Contains(t, app.exits(4, "ls").Stderr, "the user ana is disabled")
	u.ok("user", "enable", "ana")
	u.ok("user", "rm", "ana")
	app.exits(4, "ls")

	session := s.Assume(s.Client, harness.Policy(harness.Statement("Allow", "s3:ListBucket", "default")))
	temporary := u.with("DOSS_ACCESS_KEY="+session.Key, "DOSS_SECRET_KEY="+session.Secret, "DOSS_SESSION_TOKEN="+session.Token)
	temporary.ok("ls")
	temporary.exits(4, "status")
}

func TestAuditLogAndFailedSignIns(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "audit.log")
	s := harness.Up(t, harness.Options{Disks: 1, Env: []string{"DOSS_AUDIT_LOG=" + path}})
	s.Want(201, "POST", "/users", []byte(`{"name": "ana", "secretKey": "ana-secret", "policies": ["writeonly"]}`))
	ana := s.As("ana", "ana-secret")
	session := s.Assume(ana, "")
	session.Put("a\n{}", nil)
	ana.Want(403, "POST", "/transactions", []byte(`{"operations": [{"op": "put", "name": "b"}, {"op": "delete", "name": "c"}]}`))
	s.Want(200, "PATCH", "/users/ana", []byte(`{"secretKey": "ana-secret", "attach": ["reader"]}`))

	refused, guesses := make(chan struct{}, 40), sync.WaitGroup{}
	for range cap(refused) {
		guesses.Go(func() {
			if s.As("ana", "a-guess").Try("GET", "/whoami", nil).Status == 429 {
				refused <- struct{}{}
			}
		})
	}
	go func() {
		guesses.Wait()
		close(refused)
	}()
	_, throttled := <-refused
	require.True(t, throttled)
	ana.Want(200, "GET", "/whoami", nil)
	guesses.Wait()

	require.NoError(t, os.Rename(path, path+".1"))
	harness.Eventually(t, time.Minute, func() error {
		s.Want(200, "GET", "/whoami", nil)
		_, err := os.Stat(path)
		return err
	})
	data, err := os.ReadFile(path + ".1")
	require.NoError(t, err)
	for line := range strings.Lines(string(data)) {
		require.True(t, json.Valid([]byte(line)), line)
	}
	for _, want := range []string{
		`"key":"test-root","subject":"ana","change":{"name":"ana","policies":["writeonly"]}`,
		`"route":"AssumeRole","client":"127.0.0.1","key":"ana","user":"ana","subject":"` + session.Key + `"`,
		`"key":"` + session.Key + `","user":"ana","parent":"ana","actions":[{"action":"s3:PutObject","bucket":"default","name":"a\n{}","allowed":true}],"status":200`,
		`{"action":"s3:DeleteObject","bucket":"default","name":"c","allowed":false}],"status":403,"error":"AccessDenied"`,
		`"key":"ana","status":401`, `"key":"ana","status":429`,
	} {
		assert.Contains(t, string(data), want)
	}
	for _, secret := range []string{"ana-secret", "a-guess", harness.SecretKey, session.Secret, session.Token} {
		assert.NotContains(t, string(data), secret)
	}
}
