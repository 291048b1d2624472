package device

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moby/sys/mountinfo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestVolumesAreFollowedDownToTheirDrives(t *testing.T) {
	sysfs := t.TempDir()
	link := func(name, target string) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(sysfs, name)), 0o700))
		require.NoError(t, os.Symlink(filepath.Join(sysfs, "devices", target), filepath.Join(sysfs, name)))
	}
	for dev, dir := range map[string]string{
		"8:0": "sda", "8:1": "sda/sda1", "8:2": "sda/sda2", "8:17": "sdb/sdb1", "8:32": "sdc",
		"259:1": "nvme0n1/nvme0n1p1", "259:2": "nvme0n2", "253:0": "dm-0", "253:1": "dm-1", "9:0": "md0",
	} {
		require.NoError(t, os.MkdirAll(filepath.Join(sysfs, "devices", dir), 0o700))
		if strings.Contains(dir, "/") {
			require.NoError(t, os.WriteFile(filepath.Join(sysfs, "devices", dir, "partition"), nil, 0o600))
		}
		link("dev/block/"+dev, dir)
		link("class/block/"+filepath.Base(dir), dir)
	}
	link("devices/dm-0/slaves/sda2", "sda/sda2")
	link("devices/dm-1/slaves/dm-0", "dm-0")
	link("devices/md0/slaves/sda1", "sda/sda1")
	link("devices/md0/slaves/sdb1", "sdb/sdb1")
	link("fs/btrfs/1234/devices/sdb1", "sdb/sdb1")
	link("fs/btrfs/1234/devices/sdc", "sdc")
	mounts, err := mountinfo.GetMountsFromReader(strings.NewReader(`20 1 8:1 / / rw - ext4 /dev/sda1 rw
21 20 0:30 /@ /pool rw - btrfs /dev/sdc rw
22 20 0:31 / /tank/a rw - zfs tank/a rw
23 20 0:32 / /tank/b rw - zfs tank/b/c rw
24 20 0:33 / /ram1 rw - tmpfs /dev/sda1 rw
25 20 0:34 / /ram2 rw - tmpfs tmpfs rw
26 20 0:34 /sub /bound rw - tmpfs tmpfs rw
27 20 0:35 / /net rw - nfs4 filer:/export/a rw
`), nil)
	require.NoError(t, err)
	for _, c := range []struct{ path, dev, want string }{
		{"/a", "8:1", "sda"}, {"/a", "8:2", "sda"}, {"/a", "8:32", "sdc"},
		{"/a", "259:1", "nvme0"}, {"/a", "259:2", "nvme0"},
		{"/lvm-on-crypt", "253:1", "sda"}, {"/raid", "9:0", "sda sdb"},
		{"/pool/a", "0:30", "sdb sdc"}, {"/pool/subvolume", "0:77", "sdb sdc"},
		{"/tank/a", "0:31", "zfs:tank"}, {"/tank/b", "0:32", "zfs:tank"},
		{"/ram1", "0:33", "tmpfs:33"}, {"/ram2", "0:34", "tmpfs:34"}, {"/bound", "0:34", "tmpfs:34"},
		{"/net", "0:35", "server:filer"},
	} {
		assert.Equal(t, c.want, strings.Join(system{sysfs: sysfs, mounts: mounts}.underFilesystem(c.path, c.dev), " "), c)
	}
}

func TestDirectoriesOfOneFilesystemShareADevice(t *testing.T) {
	here, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.Symlink("/proc", link))
	assert.True(t, Shared(Of(here), Of(t.TempDir())))
	assert.False(t, Shared(Of(here), Of(link)))
	assert.False(t, Shared(Of("/absent"), Of("/absent")))
	assert.True(t, Shared("sda+sdb", "sdb+sdc"))
}
