package sums

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// The scheduler decides which streams meet, so this test makes two of them meet.
func TestAGuestIsHashedAsItWouldBeAlone(t *testing.T) {
	if !sharesThreads() {
		t.Skip("this processor hashes one stream at a time")
	}
	data := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{2}).Read(data)
	for _, size := range []int{block, slice + block, worthAThread, 3 * worthAThread} {
		guest := &run{words: words{md: [4]uint32{1, 2, 3, 4}}, blocks: data[7:][:size], released: make(chan struct{}, 1)}
		host := &run{words: words{sha: [8]uint32{5, 6, 7, 8}}, blocks: data[1<<19:][:2*worthAThread], guest: guest}
		wantHost, wantGuest, shared := host.words, guest.words, min(size, len(host.blocks))
		compressOne(&wantHost, host.blocks)
		compressOne(&wantGuest, guest.blocks[:shared])

		hasher := NewHasher(1)
		hasher.compress(host)
		require.Equal(t, wantHost, host.words)
		require.Equal(t, wantGuest, guest.words)
		require.Len(t, guest.blocks, size-shared)
		require.Len(t, guest.released, 1)
		require.Empty(t, hasher.running)
	}
}
