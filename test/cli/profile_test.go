package cli_test

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
)

func TestProfiles(t *testing.T) {
	t.Parallel()
	home, away := harness.Up(t, harness.Options{Disks: 1}), harness.Up(t, harness.Options{Disks: 1})
	admin, u := newUser(t, away), user{t: t, dir: t.TempDir()}
	u = u.with("DOSS_PROFILES_FILE="+u.path("config/profiles.json"), "XDG_CACHE_HOME="+t.TempDir())
	admin.ok("bucket", "add", "offsite")
	admin.shell(`echo away-secret | $doss key add guest --write offsite --secret-stdin`)

	add := `$doss profile add away ` + away.URL + ` --access-key guest --secret-stdin --bucket offsite`
	assert.Contains(t, u.shell(`! echo wrong-secret | `+add), "nothing was saved")
	u.shell(`echo away-secret | ` + add)
	u.with(home.Env...).ok("profile", "add", "home", home.URL)
	u.with(home.Env...).exits(5, "profile", "add", "home", away.URL)
	info, err := os.Stat(u.path("config/profiles.json"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	assert.NotContains(t, u.ok("profile", "ls")+u.ok("profile", "ls", "--json"), "away-secret")
	assert.Equal(t, "away\nhome\n:4\n", u.ok("__complete", "ls", "--profile", ""))

	large := harness.Random(5, 2*common.MiB)
	home.Put("tree/large", large, "Content-Type", "video/mp4")
	home.Put("tree/small", []byte("small"))
	atHome := u.with("DOSS_PROFILE=home")
	atHome.ok("cp", "doss:tree/small", "doss:copy/", "--to-profile", "away")
	result := decode[syncResult](atHome, "cp", "-r", "doss:tree", "s3://offsite/copy", "--to-profile", "away")
	assert.Equal(t, []int{1, 1}, []int{result.Copied, result.Unchanged})
	require.NoError(t, away.In("offsite").Has("copy/large", large))
	assert.Equal(t, "video/mp4", away.In("offsite").Want(http.StatusOK, http.MethodHead, harness.Object("copy/large"), nil).Header.Get("Content-Type"))
	assert.Equal(t, "copy/\n:6\n", u.ok("__complete", "cat", "--profile", "away", "co"))

	// A flag outranks the variables, and takes neither the address nor the key from them.
	mixed := u.with(home.Env...).with("DOSS_ENDPOINT=" + home.URL)
	assert.Equal(t, "small", mixed.ok("cat", "copy/small", "--profile", "away"))
	assert.Contains(t, mixed.exits(3, "restore", "copy", "--profile", "away").Stderr, "doss restore -r s3://offsite/copy --profile away")
	mixed.exits(4, "status", "--profile", "away")
	atHome.exits(4, "status", "--endpoint", home.URL)
	mixed.with("DOSS_PROFILE=away").exits(2, "ls")
	mixed.with("DOSS_PROFILE=").exits(2, "ls")
	mixed.exits(2, "ls", "--profile", "")
	mixed.exits(2, "ls", "--profile", "misspelt")
	mixed.exits(2, "ls", "--profile", "away", "--endpoint", home.URL)

	require.NoError(t, os.Chmod(u.path("config/profiles.json"), 0o644))
	assert.Contains(t, atHome.exits(0, "ls").Stderr, "chmod 600")
	u.ok("profile", "rm", "away")
	u.exits(3, "profile", "rm", "away")
	assert.Empty(t, atHome.exits(0, "ls").Stderr)
}

// The steps run under a directory that stands in for the root, and the test starts the server as the unit would.
func TestTheStepsForSystemd(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/install.md")
	require.NoError(t, err)
	steps := regexp.MustCompile(`(?s)\n    useradd .*?\n(.*?)    cp deploy/systemd.*?systemctl enable --now doss-up\n(.*?)\n\n`).FindStringSubmatch(string(page))
	require.NotNil(t, steps)
	u, address := user{t: t, dir: t.TempDir()}, harness.FreeAddress(t)
	u = u.with("DOSS_PROFILES_FILE=" + u.path("profiles.json"))
	here := strings.NewReplacer("/mnt/", u.dir+"/mnt/", "/etc/", u.dir+"/etc/", "-o doss -g doss ", "", "127.0.0.1:9400", address, " doss ", " $doss ")
	u.shell(here.Replace(steps[1]))
	settings, err := os.ReadFile(u.path("etc/doss/up.env"))
	require.NoError(t, err)
	env := append(strings.Fields(string(settings)), "DOSS_DIR="+u.path("var"), "DOSS_LISTEN="+address, "DOSS_S3_LISTEN=off")
	server := harness.NewProcess(t, "doss up", env, harness.Binary(), "up")
	server.Start()
	harness.Eventually(t, time.Minute, func() error {
		return harness.NewClient(t, "http://"+address).As("", "").Try(http.MethodGet, "/readyz", nil).Is(http.StatusOK)
	})
	assert.Contains(t, u.shell(here.Replace(steps[2])), "Health")
	assert.NotContains(t, server.Output(), ":9000")
	assert.Contains(t, u.exits(4, "status", "--dir", u.path("var"), "--endpoint", "http://"+address).Stderr, "given its root key as a setting")
}
