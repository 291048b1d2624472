package status

import (
	"context"
	"errors"
	"maps"
	"slices"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/shard"
)

const (
	// sample is the most chunks that one report reads from the queue, from all offline disks together, and from the rest.
	sample = 5000
	// leastParity is that of the weakest geometry in a store of format 1.
	leastParity = 1
)

// trouble is what is known to be wrong.
type trouble struct {
	// chunks are in the repair queue or on an offline disk, or a read has just found them damaged.
	chunks map[common.ID]bool
	// partial says that there are more. Those in the queue have at least queued shards to spare, by their records.
	partial bool
	queued  int
	// away has the offline disks that hold shards or are meant to. holding counts the former.
	away    []meta.Disk
	holding int
	online  []fleet.Member
}

func (r *Reporter) findTrouble(ctx context.Context) (trouble, error) {
	t := trouble{chunks: map[common.ID]bool{}, queued: common.MaxShards}
	queue, err := meta.Scan[meta.Repair](ctx, r.Store, meta.Range{}, sample)
	if err != nil {
		return t, err
	}
	for _, row := range queue {
		t.chunks[row.Chunk] = true
	}
	if t.partial = len(queue) == sample; t.partial {
		t.queued = queue[sample-1].Good - queue[sample-1].Data
	}
	// The fleet has forgotten the disks that were removed, and those removed by force still have shards.
	disks, err := meta.All[meta.Disk](ctx, r.Store, meta.Range{})
	if err != nil {
		return t, err
	}
	room := sample
	for _, disk := range disks {
		m := r.Fleet.Member(disk.ID)
		if m.Online() {
			t.online = append(t.online, m)
			continue
		}
		rows, err := meta.Scan[meta.Placement](ctx, r.Store, meta.OnDisk(disk.ID), room+1)
		if err != nil {
			return t, err
		}
		for _, row := range rows {
			t.chunks[row.Chunk] = true
		}
		if len(rows) > 0 {
			t.holding++
		}
		if len(rows) > 0 || !m.Draining && !m.Removed {
			t.away = append(t.away, disk)
		}
		t.partial, room = t.partial || len(rows) > room, max(room-len(rows), 0)
	}
	return t, nil
}

// onOneDevice takes a disk that is away to be on the device of an online one under the same mount point.
func (t trouble) onOneDevice(d domains) bool {
	return d.count() == 1 && (len(t.online) > 1 || len(t.away) == 0) && !slices.ContainsFunc(t.away, func(away meta.Disk) bool {
		return !slices.ContainsFunc(t.online, func(m fleet.Member) bool { return m.Host == away.Host && m.Mount == away.Mount })
	})
}

// survey is the chunks that a report looks at one by one, and what is known of the others.
type survey struct {
	chunks []meta.Chunk
	// all says that there are no others. Otherwise they have one of geometries, or any at all if unknown is set.
	all, unknown bool
	geometries   []shard.Geometry
}

// survey reads every chunk of a small store if a bound could fall short of the truth, and else only those in doubt.
func (r *Reporter) survey(ctx context.Context, t trouble, shared bool, total int64) (s survey, err error) {
	counted, err := meta.Backfilled(ctx, r.Store)
	geometries, countErr := meta.CountGeometries(ctx, r.Store)
	if err = errors.Join(err, countErr); err != nil {
		return s, err
	}
	s.unknown, s.geometries = !counted, slices.Collect(maps.Keys(geometries))
	if total < sample && (shared || t.partial || s.unknown || len(s.geometries) > 1) {
		every, err := meta.Scan[meta.Chunk](ctx, r.Store, meta.Range{}, sample)
		if err != nil || len(every) < sample {
			return survey{chunks: every, all: true}, err
		}
	}
	s.chunks, err = meta.ChunksOf(ctx, r.Store, slices.Collect(maps.Keys(t.chunks)), func(id common.ID) common.ID { return id })
	return s, err
}

// bound is the least margin of the chunks that were not looked at.
func (s survey) bound(t trouble, d domains) margin {
	spare := common.MaxShards
	for _, g := range s.geometries {
		spare = min(spare, g.Parity)
	}
	if s.unknown {
		spare = min(spare, leastParity)
	}
	if t.partial {
		// They are no worse than the last in the queue that we saw, with every offline disk on top.
		spare = min(spare, t.queued) - t.holding
	}
	return d.bound(spare)
}
