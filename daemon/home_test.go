package daemon

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestDefaultDisksGoOnPastAGap(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"disk1", "disk10", "disk4", "disk05", "disk4.old"} {
		require.NoError(t, os.Mkdir(filepath.Join(dir, name), 0o700))
	}
	var names []string
	for _, disk := range defaultDisks(dir, 2) {
		names = append(names, filepath.Base(disk))
	}
	require.Equal(t, []string{"disk1", "disk2", "disk4", "disk10"}, names)
}
