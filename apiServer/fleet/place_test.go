package fleet

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"

	hashring "doss/hashRing"
)

func TestAKeptRingIsNotConfusedByItsCallersEdits(t *testing.T) {
	var kept rings
	g, disks := shard.Geometry{Data: 1, Parity: 1}, []hashring.Disk{{ID: common.ID{1}, Weight: 1}, {ID: common.ID{2}, Weight: 1}}
	kept.get(disks, g)
	disks[1].ID = common.ID{3}
	require.ElementsMatch(t, []common.ID{{1}, {3}}, kept.get(disks, g).Place(common.ID{}))
}
