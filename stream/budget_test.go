package stream

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func TestTransfersGetTheWidestBatchThatIsLeft(t *testing.T) {
	budget := NewBatchBudget(4 * UploadMemory)
	widthOf := func(size int64) (int, func()) { return budget.batchSize(size, UploadMemory) }
	short, _ := widthOf(common.MiB)
	first, release := widthOf(common.GiB)
	second, _ := widthOf(common.GiB)
	third, _ := widthOf(common.GiB)
	release()
	fourth, _ := widthOf(common.GiB)
	require.Equal(t, []int{1, 4, 2, 1, 4}, []int{short, first, second, third, fourth})
}
