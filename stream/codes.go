// Package stream turns bytes into erasure-coded stripes on disks, and back.
package stream

import (
	"sync"

	"github.com/klauspost/reedsolomon"

	"doss/shard"
)

// codes keeps one encoder for each geometry, since each caches the matrices that it has inverted.
type codes struct {
	mu   sync.Mutex
	made map[shard.Geometry]reedsolomon.Encoder
}

func (c *codes) get(g shard.Geometry) (reedsolomon.Encoder, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if code, ok := c.made[g]; ok {
		return code, nil
	}
	// One goroutine: a stripe is coded in less time than it takes to wake another.
	code, err := reedsolomon.New(g.Data, g.Parity, reedsolomon.WithMaxGoroutines(1))
	if err == nil {
		if c.made == nil {
			c.made = map[shard.Geometry]reedsolomon.Encoder{}
		}
		c.made[g] = code
	}
	return code, err
}
