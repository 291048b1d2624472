package shard

import (
	"cmp"
	"fmt"

	"doss/common"
)

// Geometry is how many data and parity shards a chunk has.
type Geometry struct{ Data, Parity int }

func (g Geometry) String() string { return fmt.Sprintf("%d+%d", g.Data, g.Parity) }

// Compare puts the weaker geometry first, and of two with the same parity the narrower.
func (g Geometry) Compare(other Geometry) int {
	return cmp.Or(cmp.Compare(g.Parity, other.Parity), cmp.Compare(g.Data, other.Data))
}

// Width is the number of shards.
func (g Geometry) Width() int { return g.Data + g.Parity }

// StripeSize is the most object data in one stripe: up to 1 MiB, in whole blocks. It is never under MaxCell.
func (g Geometry) StripeSize() int {
	return g.Data * min(MaxCell, common.MiB/g.Data/BlockSize*BlockSize)
}

// Cell is the size of each cell in a stripe of n bytes.
func (g Geometry) Cell(n int) int { return (n + g.Data - 1) / g.Data }
