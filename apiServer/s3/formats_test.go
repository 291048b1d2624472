package s3

import (
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

func TestVersionIDsNeverChange(t *testing.T) {
	const id = "000001b8dac5b400000000000000002a"
	require.Equal(t, id, meta.Result{Entry: meta.Entry{Time: 0x1b8dac5b400, Number: 42}}.VersionID())
	which, err := parseVersionID(id)
	require.NoError(t, err)
	require.Equal(t, objects.Selector{Time: 0x1b8dac5b400, Number: 42, SourceID: "000001b8dac5b400000000000000002a"}, which)
	// A zero would select the newest version, or any with the number.
	for _, bad := range []string{"", id[1:], id + "00", strings.Repeat("0", 32), id[:16] + strings.Repeat("0", 16), strings.Repeat("0", 16) + id[16:]} {
		_, err := parseVersionID(bad)
		require.ErrorIs(t, err, common.Invalid, bad)
	}
}

func TestHostNamesTheBucket(t *testing.T) {
	a := New(nil, nil, nil, Settings{Domains: []string{"example.com", "S3.example.com"}})
	for host, want := range map[string]string{
		"b.example.com": "b", "a.b.s3.example.com:9000": "a.b", "B.Example.com": "b",
		"s3.example.com": "", "example.com:9000": "", "notexample.com": "", "[::1]:9000": "",
	} {
		bucket, hosted := a.hostBucket(host)
		require.Equal(t, want, bucket, host)
		require.Equal(t, want != "", hosted, host)
	}
}

// FuzzJoinChecksums checks that the parts' CRCs join to the CRC of the whole.
func FuzzJoinChecksums(f *testing.F) {
	f.Add([]byte("first"), []byte{}, []byte(strings.Repeat("third", 1000)))
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		for _, name := range []string{"CRC32", "CRC32C", "CRC64NVME"} {
			found, err := findAlgorithm(name)
			require.NoError(t, err)
			whole, parts := found.new(), []meta.Part{}
			for _, data := range [][]byte{a, b, c} {
				part := found.new()
				part.Write(data)
				whole.Write(data)
				parts = append(parts, meta.Part{Segment: meta.Segment{Size: int64(len(data)), Checksum: base64.StdEncoding.EncodeToString(part.Sum(nil))}})
			}
			joined, err := joinChecksums(meta.Checksum{Algorithm: name, Type: fullObject}, parts)
			require.NoError(t, err)
			require.Equal(t, base64.StdEncoding.EncodeToString(whole.Sum(nil)), joined.Value, name)
		}
	})
}

// FuzzDocument checks our encoder against the standard decoder.
func FuzzDocument(f *testing.F) {
	f.Add("a<b>&amp;]]>\"'\r\n\tü", int64(1_893_456_000_007))
	f.Add("\x00\x1f\xff\uffff", int64(0))
	api := &API{}
	f.Fuzz(func(t *testing.T, text string, ms int64) {
		at := common.Time(uint64(ms) % (1 << 45))
		// XML cannot carry the others: for those there is encoding-type=url.
		carried := utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && !strings.ContainsRune("\t\r\n", r) || r|1 == 0xffff })
		recorder := httptest.NewRecorder()
		d := api.document(&front.Exchange{ResponseWriter: recorder}, http.StatusOK, "Root")
		if d.prose("Message", text); carried {
			d.text("Text", text)
		}
		d.time("Time", at)
		require.NoError(t, d.finish())

		var got struct {
			Text string
			Time time.Time
		}
		require.NoError(t, xml.Unmarshal(recorder.Body.Bytes(), &got))
		require.Equal(t, at, common.At(got.Time))
		require.True(t, !carried || got.Text == text, "%q became %q", text, got.Text)
	})
}

// FuzzFormPolicy checks that no policy lets a form through without naming its bucket and its key.
func FuzzFormPolicy(f *testing.F) {
	f.Add(`{"expiration":"2030-01-01T00:00:00.000Z","conditions":[{"bucket":"photos"},["starts-with","$key","up/"],["content-length-range",1,"9"]]}`)
	f.Add(`{"expiration":"2030-01-01T00:00:00Z","conditions":[{"bucket":"photos"},[null,1,2],{}]}`)
	f.Add(`{"expiration":"2030-01-01T00:00:00Z","conditions":[{"key":"up/a"}]}`)
	f.Fuzz(func(t *testing.T, policy string) {
		upload := form{fields: http.Header{"Key": {"up/a"}, "Policy": {base64.StdEncoding.EncodeToString([]byte(policy))}}}
		if err := upload.applyPolicy("photos", time.Unix(0, 0)); err != nil {
			require.Contains(t, []common.Kind{common.Invalid, common.Denied}, common.KindOf(err), "%v", err)
		} else if lower := strings.ToLower(policy); !strings.Contains(policy, `\u`) {
			require.Contains(t, lower, "bucket")
			require.Contains(t, lower, "key")
		}
	})
}
