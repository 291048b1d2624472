package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

// Mount puts a small filesystem, which is a device of its own, on a directory until the test ends.
func Mount(t testing.TB, dir string, size int) {
	t.Helper()
	require.NoError(t, os.MkdirAll(dir, 0o700))
	if out, err := exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprint("size=", size), "doss-test", dir).CombinedOutput(); err != nil {
		Missing(t, fmt.Sprintf("the right to mount a tmpfs: %v: %s", err, out))
	}
	t.Cleanup(func() { _ = exec.Command("umount", "--lazy", dir).Run() }) // a test may have done it
}

// Fill takes all the room on a filesystem that Mount made, and returns the function that gives it back.
func Fill(t testing.TB, mount string) (free func()) {
	t.Helper()
	f, err := os.CreateTemp(mount, "filler")
	require.NoError(t, err)
	for block, total := make([]byte, common.MiB), 0; err == nil; total += len(block) {
		require.Less(t, total, 2*common.GiB, "%s is no small filesystem", filepath.Clean(mount))
		_, err = f.Write(block)
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.NoError(t, f.Close())
	return func() { require.NoError(t, os.Remove(f.Name())) }
}
