package deploy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// cannotRun reports whether a command is one of the few that a test must leave out. The tests of the image and the chart cover the last two.
func cannotRun(command string) bool {
	return slices.ContainsFunc([]string{"useradd ", "mount ", "make dist", "sudo install ", "docker ", "helm install "},
		func(start string) bool { return strings.HasPrefix(command, start) })
}

// machine runs the manual's commands with a directory in place of /, and as the test's own user.
// It stands in for systemctl, by running doss up with the settings that the installed unit names.
type machine struct {
	t             *testing.T
	root, address string
	server        *harness.Process
	// prelude runs before any commands, as if they were all typed into one shell.
	prelude string
}

func newMachine(t *testing.T) *machine {
	m := &machine{t: t, root: t.TempDir(), address: harness.FreeAddress(t)}
	for _, dir := range []string{"etc/systemd/system", "usr/local/bin", "home/dist"} {
		require.NoError(t, os.MkdirAll(m.path(dir), 0o700))
	}
	require.NoError(t, os.CopyFS(m.path("home/deploy/systemd"), os.DirFS("../../deploy/systemd")))
	require.NoError(t, os.Symlink(harness.Binary(), m.path("home/dist/doss-linux-amd64")))
	shell(t, m.root, nil, "install home/dist/doss-linux-amd64 usr/local/bin/doss")
	m.server = harness.NewProcess(t, "doss up", nil)
	return m
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

func (m *machine) localize(text string) string {
	pairs := []string{"127.0.0.1:9400", m.address, "-o doss -g doss ", "", "runuser -u doss -- ", ""}
	for _, dir := range []string{"/mnt/", "/etc/", "/var/", "/usr/local/"} {
		pairs = append(pairs, dir, m.root+dir)
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

// run runs commands, and returns what they print.
func (m *machine) run(commands string) (out string) {
	m.t.Helper()
	env := []string{
		"PATH=" + m.path("usr/local/bin") + ":" + os.Getenv("PATH"), "DOSS_PROFILES_FILE=" + m.path("profiles.json"), "XDG_CACHE_HOME=" + m.path("cache"),
		"DOSS_ENDPOINT=http://" + m.address,
	}
	var script string
	flush := func() {
		m.t.Helper()
		out, script = out+shell(m.t, m.path("home"), env, m.localize(m.prelude+script)), ""
	}
	for line := range strings.Lines(commands) {
		if action, ok := strings.CutPrefix(line, "systemctl "); ok {
			flush()
			m.systemctl(strings.TrimSpace(action))
		} else if !cannotRun(line) {
			script += line
		}
	}
	flush()
	return out
}

func (m *machine) systemctl(action string) {
	m.t.Helper()
	require.Contains(m.t, []string{"stop doss-up", "start doss-up", "restart doss-up", "enable --now doss-up"}, action)
	if action != "start doss-up" {
		m.server.Stop()
	}
	if action != "stop doss-up" {
		m.launch()
		awaitReady(harness.NewClient(m.t, "http://"+m.address).As("", ""), m.server)
	}
}

func (m *machine) launch() {
	m.server.Env = []string{"DOSS_LISTEN=" + m.address, "DOSS_S3_LISTEN=off"}
	unit := m.localize(string(read(m.t, m.path("etc/systemd/system/doss-up.service"))))
	for _, line := range regexp.MustCompile(`(?m)^(\w+)=-?(.*)`).FindAllStringSubmatch(unit, -1) {
		switch line[1] {
		case "ExecStart":
			m.server.Args = strings.Fields(line[2])
		case "Environment":
			m.server.Env = append(m.server.Env, line[2])
		case "EnvironmentFile":
			settings, _ := os.ReadFile(line[2]) // each is optional
			m.server.Env = append(m.server.Env, strings.Fields(string(settings))...)
		}
	}
	m.server.Start()
}

// refusal starts a server that must exit, and returns what it says.
func (m *machine) refusal() string {
	m.t.Helper()
	before := len(m.server.Output())
	m.launch()
	require.NotZero(m.t, m.server.Wait())
	return m.server.Output()[before:]
}

// awaitStatus waits until doss status matches a pattern, and returns it.
func (m *machine) awaitStatus(pattern string) (status string) {
	m.t.Helper()
	harness.Eventually(m.t, 2*time.Minute, func() error {
		if status = m.run("doss status --profile local"); !regexp.MustCompile(pattern).MatchString(status) {
			time.Sleep(200 * time.Millisecond)
			return fmt.Errorf("the status lacks %q:\n%s", pattern, status)
		}
		return nil
	})
	return status
}
