package rest

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

// A Digest header is refused or yields a sum: it is never passed over.
func FuzzDigests(f *testing.F) {
	sum := common.Hash{0xfb, 0xff}
	for _, seed := range []string{"SHA-256=" + sum.String(), "sha-256=:" + sum.String() + ":;p=1", "sha256=" + sum.Hex() + ",md5=AAAAAAAAAAAAAAAAAAAAAA==", "sha-256=%zz", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		d, err := parseDigests(http.Header{"Digest": {value}})
		if err != nil {
			require.Equal(t, http.StatusBadRequest, common.KindOf(err).Status())
			return
		}
		require.True(t, !d.sha256.IsZero() || d.md5 != nil)
		if !d.sha256.IsZero() {
			_, err = parseDigests(http.Header{"Digest": {value}, "Repr-Digest": {"sha-256=" + d.sha256.Hex()}})
			require.NoError(t, err)
		}
	})
}

func FuzzPieceRange(f *testing.F) {
	for _, seed := range []string{"bytes=0-", "byte=5-9", "bytes 5-9/10", "bytes=9-5", "bytes=0-9223372036854775807"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		first, length, err := pieceRange(http.Header{"Range": {value}})
		if err != nil {
			require.ErrorIs(t, err, common.Invalid)
		} else {
			require.True(t, first >= 0 && (length == -1 || length > 0 && first+length <= common.MaxUpload), "%d %d", first, length)
		}
	})
}

// A string in a body reads as what was written, or not at all.
func FuzzJSONStrings(f *testing.F) {
	for _, seed := range []string{`a`, `\ud83d\ude00`, `\ud83d`, `\\ud83d`, `\ude00\ud83d`, "\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		quoted := []byte(`"` + text + `"`)
		var lenient string
		if json.Unmarshal(quoted, &lenient) != nil || strings.Contains(text, "\ufffd") || strings.Contains(strings.ToLower(text), "fffd") {
			return
		}
		err := decodeStrictly(quoted, func(d *json.Decoder) error { return d.Decode(new(string)) })
		require.Equal(t, strings.Contains(lenient, "\ufffd"), err != nil, "%v", err)
	})
}
