// Package buffers recycles byte slices, because fresh pages cost more than the work that we do on them.
package buffers

import (
	"math/bits"
	"sync"
)

const (
	smallest = 12 // 4 KiB
	classes  = 12 // up to 8 MiB
)

// Pool hands out buffers. The zero value is ready to use.
type Pool struct{ classes [classes]sync.Pool }

// Buffer is borrowed memory. Its bytes are whatever the last user left.
type Buffer struct {
	Bytes []byte
	whole []byte
	home  *sync.Pool
}

// capacity is a little over a power of two, so that such a size still fits its class with checksums and alignment added.
func capacity(class int) int {
	size := 1 << (class + smallest)
	return size + size/32
}

// Get returns a buffer of n bytes.
func (p *Pool) Get(n int) *Buffer {
	class := max(bits.Len(uint(n))-1-smallest, 0)
	if n > capacity(class) {
		class++
	}
	if class >= classes {
		return &Buffer{Bytes: make([]byte, n)}
	}
	b, ok := p.classes[class].Get().(*Buffer)
	if !ok {
		b = &Buffer{whole: make([]byte, capacity(class)), home: &p.classes[class]}
	}
	b.Bytes = b.whole[:n]
	return b
}

// Free returns the buffer, which must not be used again. A nil buffer is ignored.
func (b *Buffer) Free() {
	if b != nil && b.home != nil {
		b.home.Put(b)
	}
}
