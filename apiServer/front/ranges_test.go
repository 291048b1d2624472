package front

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func FuzzParseRange(f *testing.F) {
	for _, seed := range []string{"bytes=0-0", "bytes=-5", "bytes=3-", "bytes=-", "bytes=1-2,4-5", "items=1-2", "bytes=-99999999999999999999"} {
		f.Add(seed, uint32(10))
	}
	f.Fuzz(func(t *testing.T, header string, size uint32) {
		span, err := parseRange(header, int64(size))
		if err != nil {
			require.Contains(t, []common.Kind{common.Invalid, common.BadRange}, common.KindOf(err))
		} else if span != nil {
			require.True(t, span.Offset >= 0 && span.Length > 0 && span.Offset+span.Length <= int64(size), "%+v", span)
			again, err := parseRange(fmt.Sprintf("bytes=%d-%d", span.Offset, span.Offset+span.Length-1), int64(size))
			require.NoError(t, err)
			require.Equal(t, span, again)
		}
	})
}
