package sums

import (
	"encoding/binary"
	"slices"

	"github.com/klauspost/cpuid/v2"
)

const (
	block = 64
	// slice bounds one call, because the garbage collector cannot interrupt assembly.
	slice = 1024 * block
)

// compressOne takes whole blocks through both hashes, with their instructions interleaved. Each step of MD5 waits for the
// one before, which leaves the processor idle enough to do SHA-256 in the same time.
//
//go:noescape
func compressOne(w *words, blocks []byte)

// compressTwo does so for two streams of the same length. Each is a little slower than alone, and both cost a third less.
//
//go:noescape
func compressTwo(w, v *words, blocks, others []byte)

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
	r := &run{blocks: b[:whole]}
	state(shaState).read(r.sha[:], shaOrder)
	state(mdState).read(r.md[:], mdOrder)
	p.hasher.compress(r)
	state(shaState).advance(r.sha[:], shaOrder, whole)
	state(mdState).advance(r.md[:], mdOrder, whole)
	if p.sha.UnmarshalBinary(shaState) != nil || p.md.UnmarshalBinary(mdState) != nil {
		panic("sums: a hash refuses its own state")
	}
	p.writeApart(b[whole:])
	return true
}

func sharesThreads() bool {
	return cpuid.CPU.Supports(cpuid.SHA, cpuid.AVX512F, cpuid.AVX512VL, cpuid.AVX512DQ)
}

func (h *Hasher) compress(r *run) {
	if len(r.blocks) < worthAThread || !sharesThreads() {
		for part := range slices.Chunk(r.blocks, slice) {
			compressOne(&r.words, part)
		}
		return
	}
	r.released = make(chan struct{}, 1)
	defer h.leave(r)
	for len(r.blocks) > 0 {
		n := min(len(r.blocks), slice)
		switch guest, hosted := h.arrange(r); {
		case hosted:
			<-r.released
		case guest == nil:
			compressOne(&r.words, r.take(n))
		default:
			n = min(n, len(guest.blocks))
			compressTwo(&r.words, &guest.words, r.take(n), guest.take(n))
		}
	}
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
