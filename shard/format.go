// Package shard defines the shard file: its name, its header and its checksummed cells.
//
//	file   = header cell...
//	header = "DOSSHARD" format:2 index:1 data:1 parity:1 kind:1 matrix:1 zero:1 cluster:16 chunk:16 crc:4
//	cell   = length:4 crc:4 block...
//	block  = up to 4096 bytes, crc:4
//
// Numbers are little-endian. All shards of a chunk have their cells at the same offsets, and the cells at one offset
// form a stripe. Every CRC-32C after the header starts from the chunk, the shard index and the offset of what it
// covers, so bytes that are right in one place are wrong in any other. No offset is ever written twice.
package shard

import (
	"encoding/binary"
	"hash/crc32"

	"doss/common"
)

const (
	// Format is the version of the layout above.
	Format = 1
	// HeaderSize is the offset of the first cell.
	HeaderSize = 52
	// BlockSize is the most data that one checksum covers.
	BlockSize = 4 * common.KiB
	// MaxCell is the most data that one cell holds.
	MaxCell = 256 * common.KiB
	// CellHeader is the size of what precedes a cell's first block.
	CellHeader = 8
	// MaxLength bounds a shard file, so that offsets fit the 32 bits that checksums take in.
	MaxLength = 2 * common.ChunkSize

	crcSize   = 4
	blockSpan = BlockSize + crcSize
	magic     = "DOSSHARD"
	// vandermonde is reedsolomon's default matrix. Other matrices give other parity.
	vandermonde = 1
)

func checksum(seed uint32, b []byte) uint32 {
	return crc32.Update(seed, crc32.MakeTable(crc32.Castagnoli), b)
}

// Header is what a shard file says of itself.
type Header struct {
	Name         Name
	Cluster      common.ID
	Data, Parity int
	// Compacting lets the file that Create makes use part of the disk's reserve. It is not stored.
	Compacting bool
}

// Encode returns the first HeaderSize bytes of the file.
func (h Header) Encode() []byte {
	var kind byte
	if h.Name.Journal {
		kind = 1
	}
	b := binary.LittleEndian.AppendUint16(append(make([]byte, 0, HeaderSize), magic...), Format)
	b = append(b, byte(h.Name.Index), byte(h.Data), byte(h.Parity), kind, vandermonde, 0)
	b = append(append(b, h.Cluster[:]...), h.Name.Chunk[:]...)
	return binary.LittleEndian.AppendUint32(b, checksum(0, b))
}

// DecodeHeader reads the start of the file that should be the named shard.
// It fails with Corrupt if the header is damaged or another shard's, and with NewerFormat if it is from a later release.
func DecodeHeader(name Name, b []byte) (Header, error) {
	const body = HeaderSize - crcSize
	if len(b) < HeaderSize || string(b[:8]) != magic || checksum(0, b[:body]) != binary.LittleEndian.Uint32(b[body:]) {
		return Header{}, common.Corrupt.Errorf("%s has no valid header", name)
	}
	if format := binary.LittleEndian.Uint16(b[8:]); format > Format {
		return Header{}, common.NewerFormat.Errorf("%s has format %d and this release reads up to %d: upgrade doss", name, format, Format)
	}
	h := Header{Name: name, Cluster: common.ID(b[16:32]), Data: int(b[11]), Parity: int(b[12])}
	if string(h.Encode()) != string(b[:HeaderSize]) || h.Data == 0 || h.Data+h.Parity > common.MaxShards || name.Index >= h.Data+h.Parity {
		return Header{}, common.Corrupt.Errorf("%s has the header of another shard", name)
	}
	return h, nil
}
