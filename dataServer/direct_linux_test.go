package dataserver

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
)

// appendRandom makes a shard of a chunk of 4+2 with appends of some sizes, and returns what its file should hold.
func appendRandom(t *testing.T, s *Server, index int, sizes ...int) (shard.Name, []byte) {
	d, random := s.disks[0], rand.NewChaCha8([32]byte{byte(index)})
	header := shard.Header{Name: shard.Name{Chunk: common.NewID(), Index: index}, Cluster: s.cluster.ID, Data: 4, Parity: 2}
	require.NoError(t, d.Create(t.Context(), header))
	file := header.Encode()
	for i, size := range sizes {
		cells := d.buffers.GetFor(size, int64(len(file))).Bytes
		_, _ = random.Read(cells)
		require.NoError(t, d.Append(t.Context(), header.Name, int64(len(file)), cells, i == len(sizes)-1))
		file = append(file, cells...)
	}
	return header.Name, file
}

func TestDirectWritesAndReadsCarryEveryByte(t *testing.T) {
	s := newFixture(t).mustOpen("a")
	d := s.disks[0]
	// They end on a block's edge, start on one, and follow a short append.
	name, file := appendRandom(t, s, 5, common.MiB-shard.HeaderSize, common.MiB, common.MiB+1, 7, minDirectWrite, common.MiB+buffers.Align-9)
	require.True(t, d.untouched(name))
	stored, err := os.ReadFile(d.path(name))
	require.NoError(t, err)
	require.True(t, bytes.Equal(file, stored))

	f, err := vfs.Default.Open(d.path(name))
	require.NoError(t, err)
	defer f.Close()
	for _, offset := range []int{0, 1, buffers.Align - 1, buffers.Align, len(file) - minDirectRead, len(file) - 1, len(file) + 1} {
		for _, n := range []int{minDirectRead - 1, minDirectRead, minDirectRead + 1, 2 * common.MiB} {
			uncache(f, 0)
			d.missed.Purge()
			buf := d.buffers.GetFor(n, int64(offset)).Bytes
			got, err := d.ReadAt(t.Context(), name, int64(offset), buf)
			require.NoError(t, err)
			require.True(t, bytes.Equal(file[min(offset, len(file)):min(offset+n, len(file))], buf[:got]), "%d bytes at %d", n, offset)
		}
	}
}

func TestALongUploadEntersTheCacheOnlyWhenItIsReadAgain(t *testing.T) {
	s := newFixture(t).mustOpen("a")
	d := s.disks[0]
	name, _ := appendRandom(t, s, 0, common.MiB, 1)
	packed, _ := appendRandom(t, s, 1, common.MiB)
	f, err := vfs.Default.Open(d.path(name))
	require.NoError(t, err)
	defer f.Close()
	buf := d.buffers.GetFor(shard.MaxCell, shard.HeaderSize).Bytes
	read := func() {
		_, err := d.ReadAt(t.Context(), name, shard.HeaderSize, buf)
		require.NoError(t, err)
	}
	cached := func() bool { return mostlyCached(f, shard.HeaderSize, len(buf)) }
	afterWrite := cached()
	if deviceBytes(t, func() { require.NoError(t, d.Verify(t.Context(), name, 0)) }) == 0 || !setDirect(f, true) || os.Getpagesize() > buffers.Align {
		t.Skip("the temporary directory is not on a block device that takes direct I/O")
	}
	require.False(t, afterWrite)
	require.False(t, d.Holds(name, shard.HeaderSize, len(buf)))
	require.True(t, d.Holds(packed, shard.HeaderSize, len(buf)), "small objects stay cached")
	read()
	require.False(t, cached())
	require.False(t, mostlyResident(f, shard.HeaderSize, len(buf)))
	read()
	require.True(t, cached())
	require.True(t, mostlyResident(f, shard.HeaderSize, len(buf)))
}
