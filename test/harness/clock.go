package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Clock is the wall clock of a store's servers, which a test can set. Timers and MongoDB's clock run on undisturbed.
type Clock struct {
	t      testing.TB
	binary string
	link   string
}

// NewClock builds the binary that heeds a Clock. Give the result to Options.
func NewClock(t testing.TB) *Clock {
	t.Helper()
	dir := t.TempDir()
	c := &Clock{t: t, binary: filepath.Join(dir, "doss"), link: filepath.Join(dir, "offset")}
	out, err := exec.Command("go", "build", "-tags", "simclock", "-o", c.binary, "doss/cmd/doss").CombinedOutput()
	require.NoError(t, err, "%s", out)
	return c
}

// Set puts the clock ahead of the true time by an offset, which may be negative.
func (c *Clock) Set(offset time.Duration) {
	require.NoError(c.t, os.Symlink(offset.String(), c.link+".new"))
	require.NoError(c.t, os.Rename(c.link+".new", c.link))
}

// Fork returns a clock for another store, without building the binary again.
func (c *Clock) Fork(t testing.TB) *Clock {
	return &Clock{t: t, binary: c.binary, link: filepath.Join(t.TempDir(), "offset")}
}
