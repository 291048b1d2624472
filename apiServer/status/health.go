package status

import (
	"context"
	"maps"
	"slices"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/shard"
	"doss/stream"
	"doss/wire"
)

// addHealth finds how much more the store can lose, from the chunks as they are stored.
func (r *Reporter) addHealth(ctx context.Context, s *wire.Status, target fleet.Target) error {
	// First, since damage leaves this list only after it is in the queue.
	unrecorded := map[common.ID][]stream.Damage{}
	for _, found := range r.Repairer.Reader.Unrecorded() {
		unrecorded[found.Name.Chunk] = append(unrecorded[found.Name.Chunk], found)
	}
	t, err := r.findTrouble(ctx)
	if err != nil {
		return err
	}
	for id := range unrecorded {
		t.chunks[id] = true
	}
	d := newDomains(t.online)
	s.OneDevice = t.onOneDevice(d)
	shared := d.count() < len(t.online) && !s.OneDevice
	seen, err := r.survey(ctx, t, shared, s.Chunks.Total)
	if err != nil {
		return err
	}

	least, whole := margin{common.MaxShards, common.MaxShards}, true
	geometries := map[shard.Geometry]bool{}
	for _, g := range seen.geometries {
		geometries[g] = true
	}
	for _, chunk := range seen.chunks {
		for _, found := range unrecorded[chunk.ID] {
			if chunk.Has(found.Disk, found.Name) {
				chunk.Bad = chunk.Bad.With(found.Name.Index)
			}
		}
		m, usable := d.exact(chunk)
		if chunk.Live > 0 {
			least, geometries[chunk.Geometry()] = least.least(m), true
		}
		whole = whole && usable == len(chunk.Shards)
		switch {
		case chunk.Journal || usable == len(chunk.Shards):
		case usable < chunk.Data && chunk.Live > 0:
			s.Chunks.Unreadable++
		default:
			s.Chunks.Degraded++
		}
	}
	s.Chunks.Partial = t.partial && !seen.all || len(d.suspect) > 0
	s.Chunks.Healthy = max(s.Chunks.Total-s.Chunks.Degraded-s.Chunks.Unreadable, 0)
	if !seen.all && (len(seen.geometries) > 0 || seen.unknown || t.partial) {
		least = least.least(seen.bound(t, d))
	}
	if least.disks == common.MaxShards {
		least = d.bound(s.ParityShards) // nothing is stored, so we speak of what will be
	}
	s.Survives, s.SurvivesDisks = least.devices, least.disks
	s.Estimated = len(d.suspect) > 0 || !seen.all && (shared || seen.unknown || t.partial)
	for _, g := range slices.SortedFunc(maps.Keys(geometries), shard.Geometry.Compare) {
		s.Geometries = append(s.Geometries, wire.Geometry{DataShards: g.Data, ParityShards: g.Parity})
	}

	failing := slices.ContainsFunc(t.online, func(m fleet.Member) bool { return m.Beat.Unrecorded || m.Beat.ReadOnly && !m.Draining })
	switch {
	// A store of one disk has nothing to spare by design.
	case s.SurvivesDisks < 0 || !target.OneDisk() && (s.SurvivesDisks == 0 || s.Survives <= 0 && !s.OneDevice):
		s.Health = wire.Critical
	case !whole || len(t.away) > 0 || failing:
		s.Health = wire.Degraded
	default:
		s.Health = wire.Healthy
	}
	return nil
}
