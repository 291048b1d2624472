// Package stream turns bytes into erasure-coded stripes on disks, and back.
package stream

import (
	"sync"

	"github.com/klauspost/reedsolomon"

	"doss/common"
	"doss/stream/shard"
)

// Geometry is how many data and parity shards a chunk has.
type Geometry struct{ Data, Parity int }

// Width is the number of shards.
func (g Geometry) Width() int { return g.Data + g.Parity }

// StripeSize is the most object data in one stripe: about 1 MiB, in whole blocks.
func (g Geometry) StripeSize() int {
	return g.Data * min(shard.MaxCell, common.MiB/g.Data/shard.BlockSize*shard.BlockSize)
}

// cell is the size of each cell in a stripe of n bytes.
func (g Geometry) cell(n int) int { return (n + g.Data - 1) / g.Data }

// codes keeps one encoder for each geometry, since each caches the matrices that it has inverted.
type codes struct {
	mu   sync.Mutex
	made map[Geometry]reedsolomon.Encoder
}

func (c *codes) get(g Geometry) (reedsolomon.Encoder, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if code, ok := c.made[g]; ok {
		return code, nil
	}
	// One goroutine: a stripe is coded in less time than it takes to wake another.
	code, err := reedsolomon.New(g.Data, g.Parity, reedsolomon.WithMaxGoroutines(1))
	if err == nil {
		if c.made == nil {
			c.made = map[Geometry]reedsolomon.Encoder{}
		}
		c.made[g] = code
	}
	return code, err
}
