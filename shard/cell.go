package shard

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"doss/common"
)

// Blocks returns the number of blocks in a cell of n bytes.
func Blocks(n int) int { return (n + BlockSize - 1) / BlockSize }

// Span returns the room that a cell of n bytes takes in the file.
func Span(n int) int { return CellHeader + n + Blocks(n)*crcSize }

// BlockRange returns where blocks first to end-1 of a cell of n bytes lie, counted from the cell's start.
func BlockRange(n, first, end int) (offset, length int) {
	offset = CellHeader + first*blockSpan
	return offset, min(CellHeader+end*blockSpan, Span(n)) - offset
}

// Framer writes and checks the cells of one shard.
type Framer struct{ seed uint32 }

// Framer returns the framer for the named shard.
func (n Name) Framer() Framer {
	return Framer{checksum(0, append(n.Chunk[:], byte(n.Index)))}
}

func (f Framer) sum(offset int64, b []byte) uint32 { return checksum(f.seed^uint32(offset), b) }

// Seal ends b, which will lie at the given offset of the file, with the checksum of its bytes from start on.
func (f Framer) Seal(b []byte, start int, offset int64) []byte {
	return binary.LittleEndian.AppendUint32(b, f.sum(offset+int64(start), b[start:]))
}

// valid checks bytes that end in their checksum.
func (f Framer) valid(offset int64, b []byte) bool {
	n := len(b) - crcSize
	return n > 0 && f.sum(offset, b[:n]) == binary.LittleEndian.Uint32(b[n:])
}

// StartCell appends the header of a cell of n bytes to b, which will lie at the given offset of the file.
// Each of its blocks must then be appended and sealed.
func (f Framer) StartCell(b []byte, offset int64, n int) []byte {
	return f.Seal(binary.LittleEndian.AppendUint32(b, uint32(n)), len(b), offset)
}

// Cell writes over buf the cell that holds data and will lie at the given offset of the file.
func (f Framer) Cell(buf []byte, offset int64, data []byte) []byte {
	b := f.StartCell(buf[:0], offset, len(data))
	for block := range slices.Chunk(data, BlockSize) {
		b = f.Seal(append(b, block...), len(b), offset)
	}
	return b
}

// CellLength reads the cell header that b, read from the given offset, starts with.
func (f Framer) CellLength(offset int64, b []byte) (n int, ok bool) {
	if len(b) < CellHeader || !f.valid(offset, b[:CellHeader]) {
		return 0, false
	}
	length := binary.LittleEndian.Uint32(b)
	return int(length), length > 0 && length <= MaxCell
}

// Unframe checks the blocks in b, of which only the first have bytes could be read, and packs their data at b's start.
// b lies at the given offset and spans whole blocks of one cell. Bit i of bad is set if block i must not be used.
func (f Framer) Unframe(offset int64, b []byte, have int) (data []byte, bad uint64) {
	size := 0
	for i, at := 0, 0; at < len(b); i, at = i+1, at+blockSpan {
		end := min(at+blockSpan, len(b))
		if end > have || !f.valid(offset+int64(at), b[at:end]) {
			bad |= 1 << i
		}
		size += copy(b[size:], b[at:end-crcSize])
	}
	return b[:size], bad
}

// Verify reads the first length bytes of a shard file and checks every one of them. A length of 0 checks the header.
func Verify(r io.Reader, name Name, length int64) (Header, error) {
	buffered := bufio.NewReaderSize(io.LimitReader(r, max(length, HeaderSize)), Span(MaxCell))
	next := func(n int) ([]byte, error) {
		b, err := buffered.Peek(n)
		if errors.Is(err, io.EOF) {
			return nil, common.Corrupt.Errorf("%s is shorter than its %d bytes", name, max(length, HeaderSize))
		}
		_, _ = buffered.Discard(len(b)) // buffered, so it cannot fail
		return b, err
	}
	b, err := next(HeaderSize)
	if err != nil {
		return Header{}, err
	}
	header, err := DecodeHeader(name, b)
	if err != nil {
		return Header{}, err
	}
	framer := name.Framer()
	for offset := int64(HeaderSize); offset < length; offset += CellHeader + int64(len(b)) {
		if b, err = next(CellHeader); err != nil {
			return Header{}, err
		}
		n, ok := framer.CellLength(offset, b)
		if !ok {
			return Header{}, common.Corrupt.Errorf("%s has a damaged cell header at offset %d", name, offset)
		}
		if b, err = next(Span(n) - CellHeader); err != nil {
			return Header{}, err
		}
		if _, bad := framer.Unframe(offset+CellHeader, b, len(b)); bad != 0 {
			return Header{}, common.Corrupt.Errorf("%s fails a checksum in the cell at offset %d", name, offset)
		}
	}
	return header, nil
}
