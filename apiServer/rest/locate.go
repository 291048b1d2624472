package rest

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/wire"
)

func (a *API) locate(r *request) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	v, err := r.permit.Found(a.Objects.Stat(r.Context(), target))
	if err != nil {
		return err
	}
	chunks, err := a.Objects.Chunks(r.Context(), v)
	if err != nil {
		return err
	}
	body := wire.Location{Chunks: make([]wire.Chunk, len(chunks))}
	var probes errgroup.Group
	probes.SetLimit(32)
	for c, chunk := range chunks {
		body.Chunks[c] = wire.Chunk{ID: chunk.ID.String(), Data: chunk.Data, Shards: make([]wire.Shard, len(chunk.Shards))}
		for i, at := range chunk.Shards {
			probes.Go(func() error {
				disk := a.Fleet.Member(at.Disk)
				body.Chunks[c].Shards[i] = wire.Shard{
					Index: i, Disk: at.Disk.String(), Address: cmp.Or(disk.Address, disk.Path),
					State: a.probe(r.Context(), chunk, i), File: chunk.ShardName(i).String(),
				}
				return r.Context().Err()
			})
		}
	}
	if err := probes.Wait(); err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, body)
}

// probe asks the disk whether the shard is there, long enough, and itself.
func (a *API) probe(ctx context.Context, chunk meta.Chunk, i int) string {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var size int64
	disk, err := a.Fleet.Disk(chunk.Shards[i].Disk)
	if err == nil {
		size, err = disk.Size(ctx, chunk.ShardName(i))
	}
	if err == nil {
		err = disk.Verify(ctx, chunk.ShardName(i), shard.HeaderSize)
	}
	switch {
	case err != nil && !errors.Is(err, common.NotFound) && !errors.Is(err, common.Corrupt):
		return wire.ShardOffline
	case err != nil || size < chunk.Length || chunk.Bad.Has(i):
		return wire.ShardMissing
	}
	return wire.ShardOK
}
