package dataserver

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/utils/durable"
)

const (
	watermarkFile   = "doss-disk.watermark"
	watermarkFormat = 1
	// watermarkSize is fixed and within a sector, so that the file is overwritten in one step and needs no free space.
	watermarkSize = 256
)

// storedWatermark is the file's content, which is padded with spaces.
type storedWatermark struct {
	Format  int       `json:"format"`
	Cluster common.ID `json:"cluster"`
	common.Watermark
	Check uint32 `json:"check"`
}

func (w storedWatermark) sum() uint32 {
	return crc32.ChecksumIEEE(fmt.Appendf(nil, "%d %s %d %d %t", w.Format, w.Cluster, w.Sequence, w.Time, w.Replaced))
}

// readWatermark takes a file that is missing, damaged or another cluster's for none: the other disks have theirs.
func readWatermark(fsys vfs.FS, dir string, cluster common.ID) (common.Watermark, error) {
	path := fsys.PathJoin(dir, watermarkFile)
	data, _ := readStart(fsys, path, watermarkSize)
	var w storedWatermark
	err := json.Unmarshal(data, &w)
	if w.Format > watermarkFormat {
		return common.Watermark{}, common.NewerFormat.Errorf("%s has format %d and this release reads up to %d: upgrade doss", path, w.Format, watermarkFormat)
	}
	if err != nil || w.Check != w.sum() || w.Cluster != cluster {
		return common.Watermark{}, nil
	}
	return w.Watermark, nil
}

// loadWatermark must come before the disk is put to use.
func (d *Disk) loadWatermark(cluster common.ID) error {
	w, err := readWatermark(d.fs, d.dir, cluster)
	d.watermark.Store(&w)
	return err
}

// RaiseWatermark implements shard.Keeper.
func (d *Disk) RaiseWatermark(_ context.Context, w common.Watermark) error {
	d.raising.Lock()
	defer d.raising.Unlock()
	if err := d.present(); err != nil {
		return err
	}
	old := *d.watermark.Load()
	if old.Max(w) == old {
		return nil
	}
	if old.Sequence > w.Sequence { // only Replaced is new
		w.Sequence, w.Time = old.Sequence, old.Time
	}
	stored := storedWatermark{Format: watermarkFormat, Cluster: d.state.Load().label.Cluster, Watermark: w}
	stored.Check = stored.sum()
	text, err := json.Marshal(stored)
	if err == nil {
		err = d.writeWatermark(fmt.Appendf(nil, "%-*s\n", watermarkSize-1, text))
	}
	if err == nil {
		d.watermark.Store(&w)
	}
	return d.classifyWrite(err)
}

func (d *Disk) writeWatermark(data []byte) error {
	path := d.fs.PathJoin(d.dir, watermarkFile)
	if found, err := d.look(path); err != nil || found.size != watermarkSize {
		return durable.Replace(d.fs, path, path+durable.TempSuffix, func(w io.Writer) error {
			_, err := w.Write(data)
			return err
		})
	}
	f, err := d.fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, 0); err == nil {
		err = f.SyncData()
	}
	return errors.Join(err, f.Close())
}
