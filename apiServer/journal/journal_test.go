package journal

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

// Stored data depends on these bytes. A change to them needs a new Format.
func TestFramesArePinnedAndNewerOnesRefused(t *testing.T) {
	stripes := frame{Kind: snapshotEnd, ID: common.ID{1}, Prev: common.ID{2}, Log: common.ID{3}, Time: 4}.split([]byte("abcde"), frameSize+3)
	require.Len(t, stripes, 2)
	zeros := strings.Repeat("00", 15)
	require.Equal(t, "0204"+"01"+zeros+"02"+zeros+"03"+zeros+"0400000000000000"+"01000000"+"02000000"+"02000000"+"6465", hex.EncodeToString(stripes[1]))
	_, err := parseFrame(stripes[1][:frameSize+1])
	require.ErrorIs(t, err, common.Corrupt)
	stripes[1][0] = 1
	earlier, err := parseFrame(stripes[1])
	require.NoError(t, err)
	require.Equal(t, common.ID{3}, earlier.Log)
	stripes[1][0] = Format + 1
	_, err = parseFrame(stripes[1])
	require.ErrorIs(t, err, common.NewerFormat)
	_, _, err = Import(t.Context(), nil, strings.NewReader("doss metadata 3\n"), nil)
	require.ErrorIs(t, err, common.NewerFormat)
}
