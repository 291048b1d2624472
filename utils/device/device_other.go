//go:build !linux && !darwin

package device

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// under knows only the volume.
func under(dir string) []string {
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil
	}
	info, err := vfs.Default.Stat(dir)
	if err != nil {
		return nil
	}
	return []string{cmp.Or(strings.ToUpper(filepath.VolumeName(dir)), info.DeviceID().String())}
}
