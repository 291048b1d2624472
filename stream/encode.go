package stream

import (
	"doss/shard"
	"doss/utils/buffers"
)

// stripe is object data on its way into cells of one size. Zeros fill what it leaves of them.
type stripe struct {
	data []byte
	cell int
}

// encode returns what each shard's file gains at an offset. It goes a column of blocks at a time, so that each block is
// copied, coded and summed while it is in the processor's nearest cache.
func (c *openChunk) encode(stripes []stripe, offset int64) ([]*buffers.Buffer, error) {
	g, span := c.plan.Geometry, 0
	code, err := c.w.codes.get(g)
	if err != nil {
		return nil, err
	}
	for _, s := range stripes {
		span += shard.Span(s.cell)
	}
	out, framers := make([]*buffers.Buffer, g.Width()), make([]shard.Framer, g.Width())
	for i := range out {
		out[i], framers[i] = c.w.Buffers.GetFor(span, offset), c.record.ShardName(i).Framer()
		out[i].Bytes = out[i].Bytes[:0]
	}
	column := make([][]byte, g.Width())
	for _, s := range stripes {
		cell := s.cell
		for i, file := range out {
			file.Bytes = framers[i].StartCell(file.Bytes, offset, cell)
		}
		for at := 0; at < cell; at += shard.BlockSize {
			start, n := len(out[0].Bytes), min(cell-at, shard.BlockSize)
			for i, file := range out {
				if column[i] = file.Bytes[start : start+n]; i < g.Data {
					clear(column[i][copy(column[i], s.data[min(i*cell+at, len(s.data)):]):])
				}
			}
			if err := code.Encode(column); err != nil {
				return nil, err
			}
			for i, file := range out {
				file.Bytes = framers[i].Seal(file.Bytes[:start+n], start, offset)
			}
		}
	}
	return out, nil
}
