package shard

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func sampleName() Name { return Name{Chunk: common.ID{1, 2, 3}, Index: 4, Generation: 7} }

func sampleFile(cells ...[]byte) []byte {
	file := Header{Name: sampleName(), Cluster: common.ID{9}, Data: 4, Parity: 2}.Encode()
	for _, cell := range cells {
		file = append(file, sampleName().Framer().Cell(nil, int64(len(file)), cell)...)
	}
	return file
}

func verify(file []byte, name Name, length int) error {
	_, err := Verify(bytes.NewReader(file), name, int64(length))
	return err
}

// Stored data depends on these bytes. A change to them needs a new Format.
func TestFormatIsPinned(t *testing.T) {
	require.Equal(t, "01020300000000000000000000000000-4-7.shard", sampleName().String())
	require.Equal(t, "444f5353484152440100040402000100"+"09000000000000000000000000000000"+"01020300000000000000000000000000"+"56dd2f63"+
		"04000000d84a72bd"+"646f7373d49843b4", hex.EncodeToString(sampleFile([]byte("doss"))))
}

func TestEveryByteIsChecked(t *testing.T) {
	data := make([]byte, BlockSize+9)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	file := sampleFile(data, []byte{0})
	require.NoError(t, verify(file, sampleName(), len(file)))
	for i := range file {
		file[i] ^= 0x10
		require.ErrorIs(t, verify(file, sampleName(), len(file)), common.Corrupt, "flipped byte %d", i)
		file[i] ^= 0x10
		require.ErrorIs(t, verify(file[:i], sampleName(), len(file)), common.Corrupt, "cut at %d", i)
	}
}

func TestBlocksAreWrongInAnyOtherPlace(t *testing.T) {
	const offset = HeaderSize + CellHeader
	blocks := sampleFile(make([]byte, 2*BlockSize))[offset:]
	badBlocks := func(name Name, at int64, have int) uint64 {
		_, bad := name.Framer().Unframe(at, bytes.Clone(blocks), have)
		return bad
	}
	otherIndex, otherChunk := sampleName(), sampleName()
	otherIndex.Index++
	otherChunk.Chunk[15]++
	require.Zero(t, badBlocks(sampleName(), offset, len(blocks)))
	require.EqualValues(t, 0b10, badBlocks(sampleName(), offset, len(blocks)-1))
	require.EqualValues(t, 0b11, badBlocks(sampleName(), offset+blockSpan, len(blocks)))
	require.EqualValues(t, 0b11, badBlocks(otherIndex, offset, len(blocks)))
	require.EqualValues(t, 0b11, badBlocks(otherChunk, offset, len(blocks)))
	require.ErrorIs(t, verify(sampleFile(), otherIndex, 0), common.Corrupt)
}

func TestNewerFormatIsRefused(t *testing.T) {
	header := sampleFile()[:HeaderSize-crcSize]
	header[8]++
	header = binary.LittleEndian.AppendUint32(header, checksum(0, header))
	require.ErrorIs(t, verify(header, sampleName(), 0), common.NewerFormat)
}

// Whatever passes verification must be exactly what the encoder writes for its content.
func FuzzVerify(f *testing.F) {
	f.Add(sampleFile([]byte("one"), make([]byte, BlockSize+1)))
	f.Add(sampleFile())
	f.Fuzz(func(t *testing.T, file []byte) {
		header, err := Verify(bytes.NewReader(file), sampleName(), int64(len(file)))
		if err != nil {
			require.Contains(t, []common.Kind{common.Corrupt, common.NewerFormat}, common.KindOf(err))
			return
		}
		again, framer := header.Encode(), sampleName().Framer()
		for len(again) < len(file) {
			at := len(again)
			n, _ := framer.CellLength(int64(at), file[at:])
			blocks := bytes.Clone(file[at+CellHeader : at+Span(n)])
			data, _ := framer.Unframe(int64(at+CellHeader), blocks, len(blocks))
			again = append(again, framer.Cell(nil, int64(at), data)...)
		}
		require.Equal(t, file, again)
	})
}

func FuzzParseName(f *testing.F) {
	f.Add(sampleName().String())
	f.Add("../" + sampleName().String())
	f.Fuzz(func(t *testing.T, file string) {
		if _, err := ParseName(file); err == nil {
			require.Regexp(t, `^[0-9a-f]{32}-\d+-\d+\.(shard|journal)$`, file)
		}
	})
}
