package sums

import (
	"encoding/binary"
	"slices"

	"github.com/klauspost/cpuid/v2"
)

const block = 64

// compress takes whole blocks through both hashes, with their instructions interleaved. Each step of MD5 waits for the
// one before, which leaves the processor idle enough to do SHA-256 in the same time.
//
//go:noescape
func compress(sha *[8]uint32, md *[4]uint32, blocks []byte)

// writeTogether reports whether it took b. It only stands in for the whole blocks: the standard library keeps the
// state, and does the ends and the padding.
func (p *Pair) writeTogether(b []byte) bool {
	if len(b) < 32*block || !cpuid.CPU.Supports(cpuid.SHA, cpuid.SSSE3) {
		return false
	}
	shaState, mdState := p.State()
	if begun := int(shaState[len(shaState)-1] % block); begun > 0 {
		p.writeApart(b[:block-begun])
		b = b[block-begun:]
		shaState, mdState = p.State()
	}
	whole := len(b) / block * block

	// The SHA instructions want the words A to H in this order.
	shaOrder, mdOrder := []int{5, 4, 1, 0, 7, 6, 3, 2}, []int{0, 1, 2, 3}
	var sha [8]uint32
	var md [4]uint32
	state(shaState).read(sha[:], shaOrder)
	state(mdState).read(md[:], mdOrder)
	// In parts, because the garbage collector cannot interrupt assembly.
	for part := range slices.Chunk(b[:whole], 1024*block) {
		compress(&sha, &md, part)
	}
	state(shaState).advance(sha[:], shaOrder, whole)
	state(mdState).advance(md[:], mdOrder, whole)
	if p.sha.UnmarshalBinary(shaState) != nil || p.md.UnmarshalBinary(mdState) != nil {
		panic("sums: a hash refuses its own state")
	}
	p.writeApart(b[whole:])
	return true
}

// state is a hash's binary form: 4 bytes of name, its words, an unfinished block and 8 bytes of length, all big-endian.
type state []byte

func (s state) read(words []uint32, order []int) {
	for i, at := range order {
		words[i] = binary.BigEndian.Uint32(s[4+4*at:])
	}
}

func (s state) advance(words []uint32, order []int, n int) {
	for i, at := range order {
		binary.BigEndian.PutUint32(s[4+4*at:], words[i])
	}
	length := s[len(s)-8:]
	binary.BigEndian.PutUint64(length, binary.BigEndian.Uint64(length)+uint64(n))
}
