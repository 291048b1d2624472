package device

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// maxDepth ends a search that leads in a circle, as the path of a loop device's file may after a mount over it.
const maxDepth = 16

// system is the kernel's account of its mounts and block devices.
type system struct {
	sysfs  string
	mounts []*mountinfo.Info
	depth  int
}

func under(dir string) []string {
	mounts, _ := mountinfo.GetMounts(nil) // without them, each filesystem is a device of its own
	return system{sysfs: "/sys", mounts: mounts}.underPath(dir)
}

func number(dev uint64) string { return fmt.Sprintf("%d:%d", unix.Major(dev), unix.Minor(dev)) }

func (s system) underPath(path string) []string {
	var info unix.Stat_t
	path, err := filepath.EvalSymlinks(path)
	if s.depth++; err != nil || s.depth > maxDepth || unix.Stat(path, &info) != nil {
		return nil
	}
	return s.underFilesystem(path, number(uint64(info.Dev))) //nolint:unconvert // it has 32 bits on some processors
}

// underFilesystem takes a path and its device number, which is made up unless it names a block device.
func (s system) underFilesystem(path, dev string) []string {
	if names := s.underBlock(filepath.Join(s.sysfs, "dev/block", dev)); names != nil {
		return names
	}
	mount := s.mountOf(path, dev)
	if mount == nil {
		return []string{dev}
	}
	var names []string
	switch mount.FSType {
	case "zfs":
		pool, _, _ := strings.Cut(mount.Source, "/")
		names = []string{"zfs:" + pool}
	case "nfs", "nfs4":
		server, _, _ := strings.Cut(mount.Source, ":/")
		names = []string{"server:" + server}
	case "cifs", "smb3":
		server, _, _ := strings.Cut(strings.TrimLeft(mount.Source, "/"), "/")
		names = []string{"server:" + server}
	case "overlay":
		for option := range strings.SplitSeq(mount.VFSOptions, ",") {
			if upper, ok := strings.CutPrefix(option, "upperdir="); ok {
				names = s.underPath(upper)
			}
		}
	case "btrfs", "bcachefs", "fuseblk":
		for source := range strings.SplitSeq(mount.Source, ":") {
			names = append(names, s.underSource(source)...)
		}
	}
	if names == nil {
		return []string{fmt.Sprintf("%s:%d", mount.FSType, mount.Minor)}
	}
	return names
}

// mountOf goes by the number first, and then by the path: each btrfs subvolume has a number that no mount has.
func (s system) mountOf(path, dev string) (found *mountinfo.Info) {
	for _, m := range s.mounts {
		if fmt.Sprintf("%d:%d", m.Major, m.Minor) == dev {
			return m
		}
		above := strings.HasPrefix(path+"/", strings.TrimSuffix(m.Mountpoint, "/")+"/")
		if above && (found == nil || len(m.Mountpoint) >= len(found.Mountpoint)) {
			found = m
		}
	}
	return found
}

// underSource takes a device file, and adds the other members of a btrfs filesystem on it.
func (s system) underSource(source string) (names []string) {
	if resolved, err := filepath.EvalSymlinks(source); err == nil {
		source = resolved
	}
	name := filepath.Base(source)
	members := []string{filepath.Join(s.sysfs, "class/block", name)}
	if found, _ := filepath.Glob(filepath.Join(s.sysfs, "fs/btrfs/*/devices", name)); len(found) > 0 {
		members = entries(filepath.Dir(found[0]))
	}
	for _, member := range members {
		names = append(names, s.underBlock(member)...)
	}
	return names
}

// underBlock follows a block device in sysfs down to whole drives.
func (s system) underBlock(link string) (names []string) {
	dir, err := filepath.EvalSymlinks(link)
	if s.depth++; err != nil || s.depth > maxDepth {
		return nil
	}
	if _, err := os.Stat(filepath.Join(dir, "partition")); err == nil {
		dir = filepath.Dir(dir)
	}
	for _, lower := range entries(filepath.Join(dir, "slaves")) {
		names = append(names, s.underBlock(lower)...)
	}
	if file, err := os.ReadFile(filepath.Join(dir, "loop/backing_file")); err == nil {
		names = s.underPath(strings.TrimSuffix(string(file), "\n"))
	}
	if names != nil {
		return names
	}
	var drive, namespace int
	if _, err := fmt.Sscanf(filepath.Base(dir), "nvme%dn%d", &drive, &namespace); err == nil {
		return []string{fmt.Sprint("nvme", drive)}
	}
	return []string{filepath.Base(dir)}
}

func entries(dir string) (paths []string) {
	list, _ := os.ReadDir(dir) // one that is absent has none
	for _, entry := range list {
		paths = append(paths, filepath.Join(dir, entry.Name()))
	}
	return paths
}
