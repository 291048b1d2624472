package stream

import (
	"doss/common"
	"doss/meta"
	"doss/shard"
)

// column returns, for each shard, a piece in which the block is good, and the shards whose block is needed and is in none.
func (s *stripeRead) column(block int) (sources [common.MaxShards]*piece, lacking meta.ShardSet) {
	for _, p := range s.pieces {
		if p.good.has(block) {
			sources[p.shard] = p
		}
	}
	for i := range s.chunk.Shards {
		if sources[i] == nil && s.need[i].has(block) {
			lacking = lacking.With(i)
		}
	}
	return sources, lacking
}

// rebuild computes the needed blocks that did not come, in runs of columns that have the same sources.
func (s *stripeRead) rebuild() error {
	var columns blockSet
	for i := range s.chunk.Shards {
		columns |= s.need[i] &^ s.good[i]
	}
	for columns != 0 {
		first, limit := columns.bounds()
		sources, lacking := s.column(first)
		end := first + 1
		for ; end < limit; end++ {
			if next, nextLacking := s.column(end); next != sources || nextLacking != lacking {
				break
			}
		}
		if err := s.rebuildRun(first, end, sources, lacking); err != nil {
			return err
		}
		columns &^= blocks(first, end)
	}
	return nil
}

func (s *stripeRead) rebuildRun(first, end int, sources [common.MaxShards]*piece, lacking meta.ShardSet) error {
	code, err := s.reader.codes.get(s.chunk.Geometry())
	if err != nil {
		return err
	}
	size := min(end*shard.BlockSize, s.cell) - first*shard.BlockSize
	cells, required := make([][]byte, len(s.chunk.Shards)), make([]bool, len(s.chunk.Shards))
	wantsParity := lacking>>s.chunk.Data != 0
	var rebuilt []*piece
	for i := range cells {
		if p := sources[i]; p != nil {
			cells[i] = p.data[(first-p.first)*shard.BlockSize:][:size]
		} else if required[i] = lacking.Has(i) || wantsParity && i < s.chunk.Data; required[i] { // parity comes from all the data
			p = &piece{shard: i, first: first, end: end, buf: s.reader.buffers.Get(size), good: blocks(first, end)}
			cells[i], rebuilt = p.buf.Bytes[:0], append(rebuilt, p)
		}
	}
	if err := code.ReconstructSome(cells, required); err != nil {
		return err
	}
	for _, p := range rebuilt {
		p.data = cells[p.shard]
	}
	s.pieces = append(s.pieces, rebuilt...)
	return nil
}
