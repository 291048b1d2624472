package dataserver

import (
	"bytes"
	"os"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"doss/common"
	"doss/shard"
)

// deviceBytes returns how much the process reads from devices during a call.
func deviceBytes(t *testing.T, call func()) int64 {
	var before, after unix.Rusage
	require.NoError(t, unix.Getrusage(unix.RUSAGE_SELF, &before))
	call()
	require.NoError(t, unix.Getrusage(unix.RUSAGE_SELF, &after))
	return (after.Inblock - before.Inblock) * 512
}

func cachedPages(t *testing.T, f *os.File, length int) (n int) {
	mapped, err := unix.Mmap(int(f.Fd()), 0, length, unix.PROT_READ, unix.MAP_SHARED)
	require.NoError(t, err)
	defer func() { require.NoError(t, unix.Munmap(mapped)) }()
	pages := make([]byte, (length+os.Getpagesize()-1)/os.Getpagesize())
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), uintptr(length), uintptr(unsafe.Pointer(&pages[0])))
	require.Zero(t, errno)
	for _, page := range pages {
		n += int(page & 1)
	}
	return n
}

func TestVerifyReadsTheDeviceAndLeavesTheCacheAlone(t *testing.T) {
	s, ctx := newFixture(t).mustOpen("a"), t.Context()
	d := s.disks[0]
	chunk, file := sample(s)
	name := chunk.ShardName(0)
	for range 9 {
		file = append(file, name.Framer().Cell(nil, int64(len(file)), make([]byte, shard.MaxCell))...)
	}
	length := int64(len(file))
	require.NoError(t, d.Install(ctx, name, length, bytes.NewReader(file)))
	f, err := os.Open(d.path(name))
	require.NoError(t, err)
	defer f.Close()
	evict := func() { require.NoError(t, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)) }
	load := func() {
		_, err := f.ReadAt(make([]byte, length), 0)
		require.NoError(t, err)
	}
	if evict(); deviceBytes(t, load) < length {
		t.Skip("the temporary directory is not on a block device")
	}
	verify := func() { require.NoError(t, d.Verify(ctx, name, length)) }
	for range 2 {
		require.GreaterOrEqual(t, deviceBytes(t, verify), length)
	}
	require.Positive(t, cachedPages(t, f, len(file)), "what was cached stays so")
	evict()
	verify()
	require.Zero(t, cachedPages(t, f, len(file)))
	require.ErrorIs(t, d.Verify(ctx, name, length+1), common.Corrupt)
}
