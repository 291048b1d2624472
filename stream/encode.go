package stream

import (
	"doss/stream/shard"
	"doss/utils/buffers"
)

// encode returns what each shard's file gains at an offset. It goes a column of blocks at a time, so that each block is
// copied, coded and summed while it is in the processor's nearest cache.
func (c *openChunk) encode(stripes [][]byte, offset int64) ([]*buffers.Buffer, error) {
	g, span := c.w.Geometry, 0
	for _, stripe := range stripes {
		span += shard.Span(len(stripe) / g.Data)
	}
	out, framers := make([]*buffers.Buffer, g.Width()), make([]shard.Framer, g.Width())
	for i := range out {
		out[i], framers[i] = c.w.Buffers.Get(span), c.record.ShardName(i).Framer()
		out[i].Bytes = out[i].Bytes[:0]
	}
	column := make([][]byte, g.Width())
	for _, stripe := range stripes {
		cell := len(stripe) / g.Data
		for i, file := range out {
			file.Bytes = framers[i].StartCell(file.Bytes, offset, cell)
		}
		for at := 0; at < cell; at += shard.BlockSize {
			start, n := len(out[0].Bytes), min(cell-at, shard.BlockSize)
			for i, file := range out {
				if column[i] = file.Bytes[start : start+n]; i < g.Data {
					copy(column[i], stripe[i*cell+at:])
				}
			}
			if err := c.w.code.Encode(column); err != nil {
				return nil, err
			}
			for i, file := range out {
				file.Bytes = framers[i].Seal(file.Bytes[:start+n], start, offset)
			}
		}
	}
	return out, nil
}
