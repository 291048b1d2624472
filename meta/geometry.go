package meta

import (
	"context"
	"maps"

	"doss/shard"
)

const (
	geometryTallies = "geometry/"
	// geometrySlots is fewer than tallySlots, since only commits that make, seal or drop a chunk change these tallies.
	geometrySlots = 8
)

// ClassOf is the class that every chunk of object data with a geometry is in.
func ClassOf(g shard.Geometry) Class { return Class(g.String()) }

// CountGeometries returns, for each geometry that chunks have, their Chunks, their JournalChunks and, of the sealed ones,
// their ChunkBytes. It falls short until Backfill is done.
func CountGeometries(ctx context.Context, r Reader) (map[shard.Geometry]Counts, error) {
	counts := map[shard.Geometry]Counts{}
	for t, err := range Each[Tally](ctx, r, Prefix(geometryTallies)) {
		if err != nil {
			return nil, err
		}
		g := shard.Geometry{Data: t.Data, Parity: t.Parity}
		counts[g] = counts[g].plus(t.Counts, 1)
	}
	maps.DeleteFunc(counts, func(_ shard.Geometry, c Counts) bool { return c == Counts{} })
	return counts, nil
}

// geometryCounts is what the chunk adds to its geometry's tallies. Appends leave it as it is.
func (c Chunk) geometryCounts() Counts {
	switch {
	case c.Journal:
		return Counts{JournalChunks: 1}
	case c.Sealed:
		return Counts{Chunks: 1, ChunkBytes: c.dataBytes()}
	}
	return Counts{Chunks: 1}
}

func (d *deriver) tallyGeometries(ctx context.Context) error {
	for g, gain := range d.geometries {
		if gain == (Counts{}) {
			continue
		}
		tally := Tally{Data: g.Data, Parity: g.Parity}
		if d.slot != 0 { // which a large transaction has to itself
			tally.Slot = 1 + d.slot%(geometrySlots-1)
		}
		if err := d.add(ctx, tally, gain); err != nil {
			return err
		}
	}
	return nil
}
