package crypt_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/utils/crypt"
)

func noise(rng *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(rng.Uint32())
	}
	return data
}

// source hands out stored bytes in writes of random lengths, and counts them.
func source(rng *rand.Rand, stored []byte, fetched *int64) crypt.Source {
	return func(w io.Writer, offset, length int64) (written int64, err error) {
		*fetched += length
		for rest := stored[offset:][:length]; len(rest) > 0 && err == nil; {
			var n int
			n, err = w.Write(rest[:min(1+rng.IntN(3*crypt.RecordSize), len(rest))])
			rest, written = rest[n:], written+int64(n)
		}
		return written, err
	}
}

func encrypt(t *testing.T, key crypt.Key, rng *rand.Rand, content []byte) ([]byte, crypt.Section) {
	e, stored := key.Encrypter(), &bytes.Buffer{}
	if rng.IntN(2) == 0 {
		return e.Encrypt(nil, content), e.Section()
	}
	w := e.Writer(stored)
	for part := range slices.Chunk(content, 1+rng.IntN(9000)) {
		_, err := w.Write(part)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return stored.Bytes(), e.Section()
}

// Plain content is encrypted a range at a time in any order, as compaction does it.
func TestAnyRangeReadsBackAtEveryStep(t *testing.T) {
	rng, key := rand.New(rand.NewPCG(1, 2)), crypt.NewKey()
	for range 60 {
		var parts [][]byte
		for range 1 + rng.IntN(5) {
			parts = append(parts, noise(rng, []int{1, 4079, 4080, 4081, 8160, 1 + rng.IntN(300_000)}[rng.IntN(6)]))
		}
		content, stored := slices.Concat(parts...), slices.Clone(parts)
		var sections crypt.Sections
		for _, i := range rng.Perm(len(parts)) {
			at := int64(len(slices.Concat(stored[:i]...)))
			require.False(t, sections.Cover(int64(len(content))))
			require.True(t, sections.PlainAt(at))
			var section crypt.Section
			stored[i], section = encrypt(t, key, rng, parts[i])
			sections = sections.With(at, section)
			require.False(t, sections.PlainAt(at))
			all := slices.Concat(stored...)
			require.EqualValues(t, len(all)-len(content), sections.Overhead())
			for range 8 {
				offset := rng.Int64N(int64(len(content)))
				length, fetched, got := 1+rng.Int64N(int64(len(content))-offset), int64(0), &bytes.Buffer{}
				n, err := key.Decrypt(got, source(rng, all, &fetched), sections, offset, length, make([]byte, crypt.BufferSize(length)))
				require.NoError(t, err)
				require.Equal(t, length, n)
				require.True(t, bytes.Equal(content[offset:][:length], got.Bytes()))
				require.LessOrEqual(t, fetched, crypt.StoredSize(length)+2*crypt.RecordSize+int64(16*len(parts)))
			}
		}
		require.True(t, sections.Cover(int64(len(content))))
	}
}

func TestAlteredRecordsGiveNoByte(t *testing.T) {
	rng, key := rand.New(rand.NewPCG(3, 4)), crypt.NewKey()
	content := noise(rng, 3*crypt.RecordSize)
	stored, section := encrypt(t, key, rng, content)
	again, _ := encrypt(t, key, rng, content)
	const r = crypt.RecordSize
	for name, altered := range map[string][]byte{
		"a bit":               slices.Concat(stored[:r+5], []byte{stored[r+5] ^ 1}, stored[r+6:]),
		"two records swapped": slices.Concat(stored[:r], stored[2*r:3*r], stored[r:2*r], stored[3*r:]),
		"another write's":     slices.Concat(stored[:r], again[r:]),
	} {
		got := &bytes.Buffer{}
		_, err := key.Decrypt(got, source(rng, altered, new(int64)), crypt.Sections{section}, 0, int64(len(content)), make([]byte, r))
		require.ErrorIs(t, err, crypt.ErrAltered, name)
		require.True(t, got.Len() < r && bytes.HasPrefix(content, got.Bytes()), name)
	}
}

// The bytes were computed with another implementation of HMAC and AES-GCM.
func TestTheFormatIsPinned(t *testing.T) {
	stored, err := hex.DecodeString("50281afc8c65d89e74885eb87f6edffcc95ec078")
	require.NoError(t, err)
	got, sections := &bytes.Buffer{}, crypt.Sections{{Length: 4, Salt: []byte("salt")}}
	_, err = crypt.Key{1}.Decrypt(got, source(rand.New(rand.NewPCG(5, 6)), stored, new(int64)), sections, 0, 4, make([]byte, 100))
	require.NoError(t, err)
	require.Equal(t, "text", got.String())
}

func TestOnlyTheWrappingKeyUnwraps(t *testing.T) {
	root, key := crypt.NewKey(), crypt.NewKey()
	wrapped := root.Wrap(key)
	got, ok := root.Unwrap(wrapped)
	require.True(t, ok && got == key && len(wrapped) == crypt.WrappedSize)
	_, ok = key.Unwrap(wrapped)
	require.False(t, ok)
	require.Equal(t, "[key] [key]", fmt.Sprintf("%v %s", key, &key))
}
