package journal

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// Stored data depends on these bytes. A change to them needs a new Format.
func TestFramesArePinnedAndNewerOnesRefused(t *testing.T) {
	stripes := frame{Kind: snapshotEnd, ID: common.ID{1}, Prev: common.ID{2}, Log: common.ID{3}, Time: 4}.split([]byte("abcde"), frameSize+3)
	require.Len(t, stripes, 2)
	zeros := strings.Repeat("00", 15)
	require.Equal(t, "0104"+"01"+zeros+"02"+zeros+"03"+zeros+"0400000000000000"+"01000000"+"02000000"+"02000000"+"6465", hex.EncodeToString(stripes[1]))
	_, err := parseFrame(stripes[1][:frameSize+1])
	require.ErrorIs(t, err, common.Corrupt)
	stripes[1][0]++
	_, err = parseFrame(stripes[1])
	require.ErrorIs(t, err, common.NewerFormat)
	_, _, err = Import(t.Context(), nil, strings.NewReader("doss metadata 2\n"), nil)
	require.ErrorIs(t, err, common.NewerFormat)
}

// catalogOf reads entries written as KIND ID PREV LOG, one letter each, in the order of their times.
func catalogOf(entries string) *catalog {
	c := &catalog{entries: map[common.ID]*entry{}}
	kinds := map[byte]kind{'L': logEntry, 'S': snapshotStart, 'P': snapshotPage, 'E': snapshotEnd}
	for i, e := range strings.Fields(entries) {
		f := frame{Kind: kinds[e[0]], ID: common.ID{e[1]}, Prev: common.ID{e[2]}, Log: common.ID{e[3]}, Time: common.Time(i), Pieces: 1}
		c.entries[f.ID] = &entry{f, map[uint32]meta.Extent{0: {}}}
	}
	return c
}

func TestWhatIsReplayed(t *testing.T) {
	const base = "La__ Sx_a Pyx_ Lba_ Ezyb "
	for name, c := range map[string]struct {
		entries, replay string
		later           bool
	}{
		"a snapshot and its log":                {base + "Lcb_", "xyzbc", false},
		"the newest snapshot":                   {base + "Su_b Evub Lcb_", "uvc", false},
		"not one that is unfinished":            {base + "Su_b Pvu_ Lcb_", "xyzbc", false},
		"not one that lacks a page":             {base + "Su_b Ewvb Lcb_", "xyzbc", false},
		"not one whose log is short of its end": {base + "Su_b Evud", "xyzb", false},
		"past a deposed leader's late entry":    {base + "Lcb_ Ldc_ Lqb_", "xyzbcd", false},
		"up to a gap":                           {base + "Ldc_", "xyzb", true},
		"not a new log without a snapshot":      {base + "Ln0_", "xyzb", true},
	} {
		catalog := catalogOf(c.entries)
		replay, tip := catalog.latest()
		var ids []byte
		for _, e := range replay {
			ids = append(ids, e.ID[0])
		}
		require.Equal(t, c.replay, string(ids), name)
		require.Equal(t, c.later, catalog.hasLater(replay, tip), name)
	}
	_, tip := catalogOf("La__ Lba_ Sx_b").latest()
	require.Nil(t, tip)
}
