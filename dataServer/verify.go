package dataserver

import (
	"context"
	"io"

	"doss/common"
	"doss/stream/shard"
)

// Verify implements shard.Keeper.
func (d *Disk) Verify(_ context.Context, name shard.Name, length int64) error {
	f, err := d.fs.Open(d.path(name))
	if err != nil {
		return d.classify(err)
	}
	defer f.Close()
	return d.classify(d.verify(f, name, length))
}

func (d *Disk) verify(file io.Reader, name shard.Name, length int64) error {
	header, err := shard.Verify(file, name, length)
	if err == nil && header.Cluster != d.state.Load().label.Cluster {
		return common.Corrupt.Errorf("%s belongs to cluster %s", name, header.Cluster)
	}
	return err
}
