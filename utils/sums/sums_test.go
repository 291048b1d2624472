package sums_test

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding"
	"hash"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/utils/sums"
)

func stateOf(t *testing.T, h hash.Hash) []byte {
	state, err := h.(encoding.BinaryMarshaler).MarshalBinary()
	require.NoError(t, err)
	return state
}

func TestAnyCutsAndPausesAgreeWithTheStandardLibrary(t *testing.T) {
	checkSums(t, sums.NewHasher(1), 1)
}

func TestStreamsThatShareAThreadKeepTheirOwnSums(t *testing.T) {
	hasher := sums.NewHasher(1)
	var wg sync.WaitGroup
	for seed := range byte(5) {
		wg.Go(func() { t.Run(strconv.Itoa(int(seed)), func(t *testing.T) { checkSums(t, hasher, seed) }) })
	}
	wg.Wait()
}

// checkSums compares the states too, because an upload that is begun on one processor may be finished on another.
func checkSums(t *testing.T, hasher *sums.Hasher, seed byte) {
	data := make([]byte, 1<<20)
	source := rand.NewChaCha8([32]byte{seed})
	_, _ = source.Read(data)
	rng := rand.New(source)
	for range 100 {
		pair, sha, md := hasher.New(), sha256.New(), md5.New()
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
				pair, err = hasher.Resume(shaState, mdState)
				require.NoError(t, err)
			}
		}
	}
}

func TestADamagedStateIsRefused(t *testing.T) {
	hasher := sums.NewHasher(1)
	sha, md := hasher.New().State()
	for _, states := range [][2][]byte{{sha, nil}, {nil, md}, {md, sha}, {sha[1:], md}} {
		_, err := hasher.Resume(states[0], states[1])
		require.Error(t, err)
	}
}

func BenchmarkSums(b *testing.B) {
	data, hasher := make([]byte, 1<<20), sums.NewHasher(1)
	for name, sum := range map[string]func(){
		"both": func() { _, _ = hasher.New().Write(data) },
		"two streams": func() {
			var wg sync.WaitGroup
			for half := range slices.Chunk(data, len(data)/2) {
				wg.Go(func() { _, _ = hasher.New().Write(half) })
			}
			wg.Wait()
		},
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
