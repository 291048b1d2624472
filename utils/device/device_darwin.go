package device

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// under takes the volumes of one drive or APFS container, such as disk3s1 and disk3s5, for one device.
func under(dir string) []string {
	var info unix.Statfs_t
	if unix.Statfs(dir, &info) != nil {
		return nil
	}
	source, drive := unix.ByteSliceToString(info.Mntfromname[:]), 0
	if _, err := fmt.Sscanf(source, "/dev/disk%d", &drive); err == nil {
		return []string{fmt.Sprint("disk", drive)}
	}
	return []string{source}
}
