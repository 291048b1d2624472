package config

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// elsewhere gives the test a home and a working directory of its own.
func elsewhere(t *testing.T) (home, work string) {
	home, work = t.TempDir(), t.TempDir()
	t.Setenv("HOME", home)
	t.Chdir(work)
	return home, work
}

func write(t *testing.T, path, text string) {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

func loadDisks(t *testing.T, disks string) (Settings, error) {
	return load(t, Offline, "", nil, "--disks", disks)
}

func TestTildeIsTheHomeDirectoryInEveryPath(t *testing.T) {
	home, work := elsewhere(t)
	write(t, home+"/doss.json", `{"dir": "~", "tls-key": "~/key.pem"}`)
	s, err := load(t, Up, "", map[string]string{"DOSS_CONFIG": "~/doss.json", "DOSS_TLS_CERT": "~/cert.pem"}, "--disks", "~/a, ~/b,~//c/,./~/d,e~,f/~")
	require.NoError(t, err)
	require.Equal(t, []string{home, home + "/cert.pem", home + "/key.pem"}, []string{s.Dir, s.TLSCert, s.TLSKey})
	require.Equal(t, []string{home + "/a", home + "/b", home + "/c", work + "/~/d", work + "/e~", work + "/f/~"}, s.Disks)
	require.Empty(t, s.Unexpanded)

	me, err := user.Current()
	require.NoError(t, err)
	s, err = load(t, Offline, "", nil, "--tls-ca", "~"+me.Username+"/ca.pem")
	require.NoError(t, err)
	require.Equal(t, filepath.Join(me.HomeDir, "ca.pem"), s.TLSCA)

	_, err = loadDisks(t, "~/a,"+home+"/a")
	require.ErrorContains(t, err, "twice")
	_, err = loadDisks(t, "~no-such-user/a")
	require.ErrorContains(t, err, "cannot tell where ~no-such-user is")
	t.Setenv("HOME", "")
	_, err = loadDisks(t, "~/a")
	require.ErrorContains(t, err, "$HOME is not defined")
}

func TestPathsInUseUnderTildeStayThere(t *testing.T) {
	home, work := elsewhere(t)
	require.NoError(t, os.MkdirAll("~/emptied", 0o700))
	s, err := loadDisks(t, "~/emptied")
	require.NoError(t, err)
	require.Equal(t, []string{home + "/emptied"}, s.Disks, "an empty directory alone is no store")

	write(t, "~/old/"+diskLabel, "")
	s, err = loadDisks(t, "~/old,~/emptied,~/new")
	require.NoError(t, err)
	require.Equal(t, []string{work + "/~/old", work + "/~/emptied", home + "/new"}, s.Disks)
	require.Equal(t, []string{"~/old", "~/emptied"}, s.Unexpanded)

	// Whichever part of a store is left, doss recover must find it.
	for dir, file := range map[string]string{"~/1": "meta/LOCK", "~/2": "credentials.json", "~/3": "disk4/" + diskLabel} {
		write(t, filepath.Join(dir, file), "")
		s, err = load(t, Offline, "", nil, "--dir", dir)
		require.NoError(t, err)
		require.Equal(t, dir, s.Dir)
	}
}

func TestOneDirectoryUnderTwoNames(t *testing.T) {
	elsewhere(t)
	require.NoError(t, os.MkdirAll("real/sub", 0o700))
	for link, target := range map[string]string{
		"link": "real", "deep": "real/sub", "dangling": "later", "chain": "dangling", "real/sub/up": "../next", "loop": "loop",
	} {
		require.NoError(t, os.Symlink(target, link))
	}
	for _, disks := range []string{"real,link", "link/new/a,real/new/a", "later,dangling", "chain/a,other,later/a", "deep/up,real/next"} {
		_, err := loadDisks(t, disks)
		require.ErrorContains(t, err, "are one directory", disks)
	}
	_, err := loadDisks(t, "link,real/sub,link/a,real/b,dangling,next,deep/up,loop")
	require.NoError(t, err)
}
