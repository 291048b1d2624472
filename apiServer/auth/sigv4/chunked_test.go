package sigv4

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	miniosigner "github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"doss/common"
)

type closingHash struct{ hash.Hash }

func (closingHash) Close() {}

// signChunks has minio-go frame and sign data, with a trailer.
func signChunks(t testing.TB, data []byte) (Payload, []byte) {
	r := httptest.NewRequest(http.MethodPut, "http://store.test/bucket/name", bytes.NewReader(data))
	r.Trailer = http.Header{"x-amz-checksum-crc32": {"sum"}}
	r = miniosigner.StreamingSignV4(r, key, secret, "", Region, int64(len(data)), noon(), closingHash{sha256.New()})
	payload, err := verify(r, noon())
	require.NoError(t, err)
	framed, err := io.ReadAll(r.Body)
	require.NoError(t, err)
	return payload, framed
}

func decode(p Payload, body io.Reader) ([]byte, http.Header, error) {
	trailer := http.Header{}
	data, err := io.ReadAll(newChunkReader(body, p, trailer))
	return data, trailer, err
}

// FuzzSignedChunks checks that a body which is accepted has exactly the content and the trailer that were signed.
func FuzzSignedChunks(f *testing.F) {
	const content = "signed\r\n0\r\ncontent"
	payload, framed := signChunks(f, []byte(content))
	f.Add(framed)
	for i := 0; i < len(framed); i += 7 {
		f.Add(framed[:i])
		f.Add(framed[i:])
		f.Add(slices.Concat(framed[:i], []byte{framed[i] ^ 1}, framed[i+1:]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data, trailer, err := decode(payload, bytes.NewReader(body))
		if err != nil && !bytes.Equal(body, framed) {
			require.Contains(t, []common.Kind{common.IncompleteBody, common.Unauthenticated}, common.KindOf(err), "%v", err)
			return
		}
		require.NoError(t, err)
		require.Equal(t, content, string(data))
		require.Equal(t, http.Header{"X-Amz-Checksum-Crc32": {"sum"}}, trailer)
	})
}

// FuzzUnsignedChunks takes its input both as content to frame and as a body to decode.
func FuzzUnsignedChunks(f *testing.F) {
	f.Add([]byte("5\r\nhello\r\n0\r\nname:value\r\n\r\n"), uint8(3))
	f.Add([]byte("ffffffffffffffff\r\n"), uint8(0))
	f.Add([]byte("-1\r\n"), uint8(200))
	f.Fuzz(func(t *testing.T, input []byte, size uint8) {
		var framed bytes.Buffer
		for chunk := range slices.Chunk(input, int(size)+1) {
			fmt.Fprintf(&framed, "%x\r\n%s\r\n", len(chunk), chunk)
		}
		_, _, err := decode(Payload{}, bytes.NewReader(framed.Bytes()))
		require.ErrorIs(t, err, common.IncompleteBody, "it lacks its last chunk")
		framed.WriteString("0\r\n\r\n")
		data, _, err := decode(Payload{}, iotest.DataErrReader(iotest.OneByteReader(&framed)))
		require.NoError(t, err)
		require.Equal(t, string(input), string(data))

		if _, _, err = decode(Payload{}, bytes.NewReader(input)); err != nil {
			require.ErrorIs(t, err, common.IncompleteBody)
		}
	})
}

func TestSignedChunksCannotChangePlaces(t *testing.T) {
	const size = 64 * common.KiB // minio-go's
	payload, framed := signChunks(t, []byte(strings.Repeat("a", size)+strings.Repeat("b", size)))
	data, _, err := decode(payload, bytes.NewReader(framed))
	require.NoError(t, err)
	require.Len(t, data, 2*size)

	end := bytes.Index(framed, []byte("\r\n0;")) + 2
	first, second, last := framed[:end/2], framed[end/2:end], framed[end:]
	for _, body := range [][][]byte{{second, first, last}, {first, last}, {first, first, last}, {last}} {
		_, _, err := decode(payload, bytes.NewReader(slices.Concat(body...)))
		require.Equal(t, "SignatureDoesNotMatch", common.CodeOf(err))
	}
}

func TestFramingIsBounded(t *testing.T) {
	for _, body := range []string{strings.Repeat("0", 5000) + "\r\n\r\n", "0\r\n" + strings.Repeat("a:b\r\n", 100), "0\r\n" + strings.Repeat("\r\n", 100)} {
		_, _, err := decode(Payload{}, strings.NewReader(body))
		require.ErrorIs(t, err, common.IncompleteBody)
	}
}
