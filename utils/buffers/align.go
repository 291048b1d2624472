package buffers

import "unsafe"

const (
	// Align is what direct reads and writes ask of their offset, length and memory, on any common device.
	Align = 4096
	// MinAligned is the shortest buffer that GetFor aligns.
	MinAligned = 32 * Align
)

// GetFor returns a buffer for n bytes at an offset of a file, which is aligned if it is long.
func (p *Pool) GetFor(n int, offset int64) *Buffer {
	if n < MinAligned {
		return p.Get(n)
	}
	return p.GetAligned(n, offset)
}

// GetAligned returns a buffer for n bytes at an offset of a file, in which each of the file's blocks starts at a
// multiple of Align. A device can take or fill those where they lie.
func (p *Pool) GetAligned(n int, offset int64) *Buffer {
	b := p.Get(n + Align - 1)
	b.Bytes = b.Bytes[misalignment(b.Bytes, offset):][:n]
	return b
}

// Aligned reports whether b lies as GetAligned would place it.
func Aligned(b []byte, offset int64) bool { return misalignment(b, offset) == 0 }

func misalignment(b []byte, offset int64) int {
	return int((uintptr(offset) - uintptr(unsafe.Pointer(unsafe.SliceData(b)))) % Align)
}
