package sums_test

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding"
	"hash"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/utils/sums"
)

func stateOf(t *testing.T, h hash.Hash) []byte {
	state, err := h.(encoding.BinaryMarshaler).MarshalBinary()
	require.NoError(t, err)
	return state
}

// The states are compared too, because an upload that is begun on one processor may be finished on another.
func TestAnyCutsAndPausesAgreeWithTheStandardLibrary(t *testing.T) {
	data := make([]byte, 1<<20)
	source := rand.NewChaCha8([32]byte{1})
	_, _ = source.Read(data)
	rng := rand.New(source)
	for range 300 {
		pair, sha, md := sums.New(), sha256.New(), md5.New()
		for range 8 {
			piece := data[rng.IntN(1<<19):][:rng.IntN(1<<rng.IntN(20))]
			if rng.IntN(3) == 0 {
				piece = piece[:len(piece)/64*64]
			}
			n, err := pair.Write(piece)
			require.NoError(t, err)
			require.Equal(t, len(piece), n)
			sha.Write(piece)
			md.Write(piece)

			shaSum, mdSum := pair.Sums()
			require.Equal(t, sha.Sum(nil), shaSum[:])
			require.Equal(t, md.Sum(nil), mdSum[:])
			shaState, mdState := pair.State()
			require.Equal(t, stateOf(t, sha), shaState)
			require.Equal(t, stateOf(t, md), mdState)
			if rng.IntN(2) == 0 {
				pair, err = sums.Resume(shaState, mdState)
				require.NoError(t, err)
			}
		}
	}
}

func TestADamagedStateIsRefused(t *testing.T) {
	sha, md := sums.New().State()
	for _, states := range [][2][]byte{{sha, nil}, {nil, md}, {md, sha}, {sha[1:], md}} {
		_, err := sums.Resume(states[0], states[1])
		require.Error(t, err)
	}
}

func BenchmarkSums(b *testing.B) {
	data := make([]byte, 1<<20)
	for name, sum := range map[string]func(){
		"both":   func() { _, _ = sums.New().Write(data) },
		"md5":    func() { md5.Sum(data) },
		"sha256": func() { sha256.Sum256(data) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				sum()
			}
		})
	}
}
