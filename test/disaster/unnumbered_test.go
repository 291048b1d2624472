package disaster

import (
	"archive/zip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// unpack returns a stopped store from the archive, which the first release wrote: its journal has no numbers, and its
// disks no watermarks. "stale" got the objects early and late, and then its metadata from before late was put back.
// Its file "export" is of that metadata. "forked" is that store after it ran on, got two more objects, and lost its metadata.
func unpack(t *testing.T, name string) *harness.Store {
	s := harness.Up(t, harness.Options{})
	s.Stop()
	archive, err := zip.OpenReader("testdata/unnumbered.zip")
	require.NoError(t, err)
	defer archive.Close()
	files, err := fs.Sub(archive, name)
	dir := filepath.Dir(s.Disks[0])
	require.NoError(t, errors.Join(err, os.RemoveAll(dir), os.CopyFS(dir, files)))
	return s
}

func TestOldMetadataIsNoticedAtAnUpgrade(t *testing.T) {
	t.Parallel()
	s := unpack(t, "stale")
	startRefused(s)
	result := catchUp(s)
	require.Zero(t, result.Code, result.Stderr)
	s.Start()
	require.NoError(t, errors.Join(s.Has("early", []byte("early")), s.Has("late", []byte("late"))))
}

func TestAForkThatAnEarlierReleaseMadeIsReported(t *testing.T) {
	t.Parallel()
	s := unpack(t, "forked")
	refused := catchUp(s)
	require.Contains(t, refused.Stderr, "has forked")
	names := regexp.MustCompile(`(?m)^  (\w+)  from`).FindAllStringSubmatch(refused.Stderr, -1)
	require.Len(t, names, 2, refused.Stderr)
	require.Zero(t, catchUp(s, "--branch", names[1][1]).Code)
	s.Start()
	require.NoError(t, s.Has("late", []byte("late")))
}

func TestAnOldExportOfTheFirstReleaseIsNoticed(t *testing.T) {
	t.Parallel()
	s := unpack(t, "stale")
	s.LoseMetadata()
	require.Zero(t, offline(s, "meta", "import", filepath.Join(filepath.Dir(s.Disks[0]), "export")).Code)
	startRefused(s)
	require.Contains(t, catchUp(s).Stdout, ": 2 objects")
}
