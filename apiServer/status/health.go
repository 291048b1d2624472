package status

import (
	"context"
	"maps"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/wire"
)

// sample is the most chunks that one report reads from the queue, and from all offline disks together.
const sample = 5000

// addHealth looks at the chunks that are in the repair queue or on an offline disk. All others are healthy.
func (r *Reporter) addHealth(ctx context.Context, s *wire.Status) error {
	queue, err := meta.Scan[meta.Repair](ctx, r.Store, meta.Range{}, sample)
	if err != nil {
		return err
	}
	troubled := map[common.ID]bool{}
	for _, row := range queue {
		troubled[row.Chunk] = true
	}
	unrecorded := r.Repairer.Reader.Unrecorded()
	for _, d := range unrecorded {
		troubled[d.Name.Chunk] = true
	}
	s.Chunks.Partial = len(queue) == sample
	offline, suspect, room, failing := 0, 0, sample, false
	// The fleet has forgotten the disks that were removed, and those removed by force still have shards.
	disks, err := meta.All[meta.Disk](ctx, r.Store, meta.Range{})
	if err != nil {
		return err
	}
	for _, disk := range disks {
		m := r.Fleet.Member(disk.ID)
		if m.Online() {
			failing = failing || m.Beat.ReadOnly && !m.Draining
			if m.Beat.Unrecorded {
				suspect++
			}
			continue
		}
		rows, err := meta.Scan[meta.Placement](ctx, r.Store, meta.OnDisk(disk.ID), room+1)
		if err != nil {
			return err
		}
		for _, row := range rows {
			troubled[row.Chunk] = true
		}
		if len(rows) > 0 || !m.Draining && !m.Removed {
			offline++
		}
		s.Chunks.Partial, room = s.Chunks.Partial || len(rows) > room, max(room-len(rows), 0)
	}
	chunks, err := meta.ChunksOf(ctx, r.Store, slices.Collect(maps.Keys(troubled)), func(id common.ID) common.ID { return id })
	if err != nil {
		return err
	}

	s.Survives = s.ParityShards
	if s.Chunks.Partial {
		// What we did not look at is no worse than the last in the queue that we did, with every offline disk on top.
		if len(queue) == sample {
			s.Survives = queue[sample-1].Good - queue[sample-1].Data
		}
		s.Survives = max(s.Survives-offline, 0)
	}
	for _, chunk := range chunks {
		for _, d := range unrecorded {
			if chunk.Has(d.Disk, d.Name) {
				chunk.Bad = chunk.Bad.With(d.Name.Index)
			}
		}
		spare := r.Fleet.Usable(chunk) - chunk.Data
		if chunk.Live > 0 {
			s.Survives = min(s.Survives, spare)
		}
		switch {
		case chunk.Journal:
		case spare < 0 && chunk.Live > 0:
			s.Chunks.Unreadable++
		default:
			s.Chunks.Degraded++
		}
	}
	s.Survives -= suspect
	s.Chunks.Healthy = max(s.Chunks.Total-s.Chunks.Degraded-s.Chunks.Unreadable, 0)
	switch {
	case s.Survives <= 0:
		s.Health = wire.Critical
	case len(chunks) > 0 || offline > 0 || suspect > 0 || failing:
		s.Health = wire.Degraded
	default:
		s.Health = wire.Healthy
	}
	return nil
}
