package dataserver

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/shard"
	"doss/utils/durable"
)

const (
	labelFile   = "doss-disk.json"
	labelFormat = 1
)

// label is the file that makes a directory a disk of one cluster.
type label struct {
	Format  int       `json:"format"`
	Cluster common.ID `json:"cluster"`
	Disk    common.ID `json:"disk"`
	// Label is new each time that a blank directory takes the disk's place.
	Label common.ID `json:"label"`
	// Check keeps decay from passing for another disk's label.
	Check uint32 `json:"check"`
}

func (l label) sum() uint32 {
	return crc32.ChecksumIEEE(fmt.Appendf(nil, "%d %s %s %s", l.Format, l.Cluster, l.Disk, l.Label))
}

// readLabel fails with NotFound if the directory has no label, and with Corrupt if that is not one.
func readLabel(fsys vfs.FS, dir string) (label, error) {
	path := fsys.PathJoin(dir, labelFile)
	data, err := readStart(fsys, path, common.KiB)
	if errors.Is(err, fs.ErrNotExist) {
		return label{}, common.NotFound.Errorf("%s is missing", path)
	}
	if err != nil {
		return label{}, err
	}
	var l label
	err = json.Unmarshal(data, &l)
	if l.Format > labelFormat {
		return label{}, common.NewerFormat.Errorf("%s has format %d and this release reads up to %d: upgrade doss", path, l.Format, labelFormat)
	}
	if err != nil || l.Check != l.sum() {
		return label{}, common.Corrupt.Errorf("%s is damaged", path)
	}
	return l, nil
}

func readStart(fsys vfs.FS, path string, n int64) ([]byte, error) {
	f, err := fsys.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, n))
}

func writeLabel(fsys vfs.FS, dir string, cluster, disk common.ID) (label, error) {
	l := label{Format: labelFormat, Cluster: cluster, Disk: disk, Label: common.NewID()}
	l.Check = l.sum()
	path := fsys.PathJoin(dir, labelFile)
	return l, durable.Replace(fsys, path, path+durable.TempSuffix, func(w io.Writer) error { return json.NewEncoder(w).Encode(l) })
}

// owner returns the cluster whose data is in a directory, going by its label or else its shard files. It is zero if there is none.
func owner(fsys vfs.FS, dir string) (common.ID, error) {
	l, err := readLabel(fsys, dir)
	if err == nil || errors.Is(err, common.NewerFormat) {
		return l.Cluster, err
	}
	files, _ := fsys.List(dir) // attaching reports a directory that cannot be read
	for _, file := range files {
		if name, err := shard.ParseName(file); err == nil {
			start, _ := readStart(fsys, fsys.PathJoin(dir, file), shard.HeaderSize)
			if header, err := shard.DecodeHeader(name, start); !errors.Is(err, common.Corrupt) {
				return header.Cluster, err
			}
		}
	}
	return common.ID{}, nil
}
