package dataserver

import (
	"context"
	"io"

	"doss/common"
	"doss/shard"
)

// Verify implements shard.Keeper. It reads from the device, since the page cache can outlive what it is a copy of.
func (d *Disk) Verify(_ context.Context, name shard.Name, length int64) error {
	size := max(length, shard.HeaderSize)
	f, err := d.openUncached(name, size)
	if err != nil {
		return d.classify(err)
	}
	defer f.Close()
	return d.classify(d.verify(io.NewSectionReader(f, 0, size), name, length))
}

func (d *Disk) verify(file io.Reader, name shard.Name, length int64) error {
	header, err := shard.Verify(file, name, length)
	if err == nil && header.Cluster != d.state.Load().label.Cluster {
		return common.Corrupt.Errorf("%s belongs to cluster %s", name, header.Cluster)
	}
	return err
}

// ReadDevice implements shard.Reader.
func (d *Disk) ReadDevice(_ context.Context, name shard.Name, offset int64, buf []byte) (int, error) {
	f, err := d.openUncached(name, int64(len(buf)))
	if err != nil {
		return 0, d.classify(err)
	}
	defer f.Close()
	return d.readAt(f, offset, buf)
}
