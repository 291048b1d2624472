package config

import (
	"encoding/csv"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const maxDrives = 1024

// MinIODir is the directory that makes another one a drive of MinIO's.
const MinIODir = ".minio.sys"

// OwnDir is where doss server keeps its files in one of MinIO's drives. MinIO takes no name with a dot in front for a bucket.
func OwnDir(drive string) string { return filepath.Join(drive, ".doss") }

func diskIn(drive string) string { return filepath.Join(OwnDir(drive), "disk") }

// HoldsDisk reports whether doss server has used a drive.
func HoldsDisk(drive string) bool { return exists(filepath.Join(diskIn(drive), diskLabel)) }

// ExpandDrives spells out the ranges in MinIO's arguments, such as /mnt/disk{1...4}.
func ExpandDrives(args []string) (drives []string, err error) {
	ranges := regexp.MustCompile(`\{(\d{1,9})\.\.\.(\d{1,9})\}`)
	for todo := slices.Clone(args); len(todo) > 0; {
		arg := todo[0]
		at := ranges.FindStringSubmatchIndex(arg)
		switch todo = todo[1:]; {
		case strings.Contains(arg, "://"):
			return nil, fmt.Errorf("%q is an address of a distributed MinIO. Doss spreads over machines in another way: run doss data and doss api as docs/deployment.md shows, and then doss import", arg)
		case at == nil && (arg == "" || strings.Contains(arg, "{") && strings.Contains(arg, "..")):
			return nil, fmt.Errorf("%q is no directory and no range of them, such as /mnt/disk{1...4}", arg)
		case at == nil:
			drives = append(drives, arg)
			continue
		}
		digits := arg[at[2]:at[3]]
		first, _ := strconv.Atoi(digits) // the pattern lets only numbers by
		last, _ := strconv.Atoi(arg[at[4]:at[5]])
		if first > last || len(drives)+len(todo)+last-first >= maxDrives {
			return nil, fmt.Errorf("%q must count upwards, to %d directories at most", arg, maxDrives)
		}
		for n := last; n >= first; n-- {
			todo = slices.Insert(todo, 0, fmt.Sprintf("%s%0*d%s", arg[:at[0]], len(digits), n, arg[at[1]:]))
		}
	}
	return drives, nil
}

func (m *MinIO) findDrives(settings map[string]string) (err error) {
	args := strings.Fields(m.take("MINIO_VOLUMES", "MINIO_ARGS", "MINIO_ENDPOINTS"))
	if len(m.Volumes) > 0 {
		args = m.Volumes
	}
	if m.Drives, err = ExpandDrives(args); err != nil {
		return err
	} else if len(m.Drives) == 0 {
		return errors.New("give the directories for the data, as in doss server /data, or set MINIO_VOLUMES")
	}
	disks := make([]string, len(m.Drives))
	for i, drive := range m.Drives {
		disks[i] = diskIn(drive)
	}
	var list strings.Builder // in the form that a flag takes, which keeps a comma in a path
	if err := csv.NewWriter(&list).WriteAll([][]string{disks}); err != nil {
		return err
	}
	settings["disks"] = strings.TrimSuffix(list.String(), "\n")

	// A drive that MinIO has used is known to be mounted.
	used := slices.IndexFunc(m.Drives, func(drive string) bool { return exists(filepath.Join(drive, MinIODir)) })
	home := slices.IndexFunc(m.Drives, func(drive string) bool { return exists(filepath.Join(OwnDir(drive), "meta")) })
	if survivor := slices.IndexFunc(m.Drives, HoldsDisk); home < 0 && survivor >= 0 {
		return fmt.Errorf("none of the directories has the store's metadata, in .doss/meta. If a drive is not mounted, mount it. If it is lost, rebuild the metadata from the others:\n"+
			"  doss recover --dir %q --disks %q", OwnDir(m.Drives[survivor]), settings["disks"])
	} else if home < 0 {
		home = max(used, 0)
	}
	settings["dir"] = OwnDir(m.Drives[home])
	return nil
}
