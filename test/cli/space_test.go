package cli_test

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/common"
	"doss/test/harness"
)

func testQuota(t *testing.T, s *harness.Store, u user) {
	row := func() []string {
		_, line, _ := strings.Cut(u.ok("bucket", "ls", "limited"), "\n")
		return strings.Fields(line)[3:]
	}
	for _, bad := range []string{"-1", "lots", "0.5", ""} {
		assert.Contains(t, u.exits(2, "bucket", "add", "limited", "--quota="+bad).Stderr, "such as 10GiB")
	}
	u.exits(3, "bucket", "ls", "limited")
	assert.EqualValues(t, 2<<20, decode[client.Bucket](u, "bucket", "add", "limited", "--quota", "2MiB").Quota)
	inside := u.with("DOSS_BUCKET=limited")
	inside.ok("put", u.write("fits", harness.Random(50, 2<<20)))
	assert.Equal(t, []string{"off", "all", "no", "no", "1", "2.0MiB", "2.0MiB"}, row())

	large := u.write("dir/large", harness.Random(51, 30<<20))
	for _, command := range [][]string{{"put", u.write("small", []byte("x"))}, {"put", large}, {"sync", u.path("dir"), "doss:dir"}} {
		refusal := inside.exits(11, command...).Stderr
		assert.Contains(t, refusal, "has a quota of 2.0 MiB")
		assert.NotContains(t, refusal, "key")
	}
	assert.Contains(t, inside.shell(`cat dir/large | $doss put - piped || echo "exit $?"`), "exit 11")
	c := newClient(t, client.Options{
		Endpoint: s.URL, AccessKey: s.Key, SecretKey: s.Secret, Bucket: "limited", OnRetry: func(err error) { t.Errorf("tried again after: %v", err) },
	})
	_, err := c.Put(t.Context(), "more", strings.NewReader("x"), client.PutOptions{})
	assert.ErrorIs(t, err, client.QuotaExceeded)

	assert.Contains(t, u.exits(0, "bucket", "set", "limited", "--quota", "1MiB").Stderr, "holds more than its quota")
	u.ok("bucket", "set", "limited", "--quota", "off")
	inside.ok("put", u.path("small"))
	assert.Equal(t, []string{"2", "2.0MiB", "none"}, row()[4:])
}

// spaceLines returns the part of doss status on space, which must fit 80 columns and add up.
func spaceLines(u user) string {
	u.t.Helper()
	text := regexp.MustCompile(`(?s)\n(Writes|Space) .*\nChunks `).FindString(u.ok("status"))
	for line := range strings.SplitSeq(text, "\n") {
		assert.LessOrEqual(u.t, len(line), 80, line)
	}
	terms := regexp.MustCompile(`(?m)^.{13}([ +=-]) +<?([\d,.]+) \wiB  `).FindAllStringSubmatch(text, -1)
	require.GreaterOrEqual(u.t, len(terms), 9, text)
	var rest float64
	for _, term := range terms {
		n, err := strconv.ParseFloat(strings.ReplaceAll(term[2], ",", ""), 64)
		require.NoError(u.t, err)
		if term[1] == "-" || term[1] == "=" {
			n = -n
		}
		rest += n
	}
	assert.InDelta(u.t, 0, rest, 0.06*float64(len(terms)), text)
	return text
}

func TestMakingRoom(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_MIN_FREE=4MiB"}, Place: func(dir string) {
		if !strings.HasSuffix(dir, "meta") {
			harness.Mount(t, dir, 24<<20)
		}
	}})
	u, stored := newUser(t, s), 0
	assert.NotContains(t, spaceLines(u), "short")
	old := harness.Random(1000, 2<<20)
	s.Put("kept", old)
	s.Put("kept", []byte("new"))
	for ; ; stored++ {
		if reply := s.Try("PUT", fmt.Sprint("/objects/filler/", stored), harness.Random(stored, 1<<20)); reply.Status != 200 {
			require.NoError(t, reply.Is(507))
			break
		}
	}
	u.ok("rm", "-r", "filler")
	harness.Eventually(t, time.Minute, func() error {
		if text := spaceLines(u); !strings.Contains(text, "room is short") {
			return fmt.Errorf("the status of a full store is %s", text)
		}
		return nil
	})
	full := spaceLines(u)
	for _, advice := range []string{"doss bucket empty-trash default", "doss bucket set default --keep-versions N", "add a disk"} {
		assert.Contains(t, full, advice)
	}

	u.exits(2, "bucket", "empty-trash")
	u.exits(3, "bucket", "empty-trash", "misspelt")
	assert.Contains(t, u.ok("bucket", "empty-trash", "default", "--dry-run"), fmt.Sprintf("Would remove %d versions", 2*stored))
	assert.Contains(t, u.ok("bucket", "empty-trash", "default"), fmt.Sprintf("Removed %d versions", 2*stored))
	assert.Contains(t, u.ok("bucket", "empty-trash", "default"), "is empty")
	harness.Eventually(t, time.Minute, func() error { return s.Try("PUT", "/objects/again", harness.Random(999, 1<<20)).Is(200) })
	assert.Equal(t, harness.Hash(old), harness.Hash([]byte(u.ok("get", "kept", "-", "--version", "1"))))
}

func TestStrays(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	u := newUser(t, s)
	s.Put("gone", harness.Random(60, 4*common.MiB))
	s.Stop()
	file := s.ShardFiles(s.Disks[0])[0]
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	s.Start()
	u.ok("rm", "gone")
	u.ok("bucket", "empty-trash", "default")
	s.Stop()
	require.NoFileExists(t, file)
	require.NoError(t, os.WriteFile(file, data, 0o600))
	s.Start()
	u.ok("scrub")
	harness.Eventually(t, time.Minute, func() error {
		if text := spaceLines(u); !strings.Contains(text, "doss maintain --remove-strays") {
			return fmt.Errorf("no strays in %s", text)
		}
		return nil
	})

	u.ok("maintain")
	predicted := decode[client.Maintenance](u, "maintain", "--remove-strays", "--dry-run")
	assert.Equal(t, []int64{1, int64(len(data))}, []int64{predicted.StrayFiles, predicted.StrayBytes})
	require.FileExists(t, file)
	assert.Contains(t, u.ok("maintain", "--remove-strays"), "1 stray file")
	assert.NoFileExists(t, file)
	assert.NotContains(t, spaceLines(u), "stray")
}
