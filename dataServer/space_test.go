package dataserver

import (
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/utils/loop"
)

// smallFS is one filesystem of some capacity, of which other programs have taken a part.
type smallFS struct {
	vfs.FS
	capacity int64
	taken    atomic.Int64
}

func (s *smallFS) GetDiskUsage(string) (vfs.DiskUsage, error) {
	free := s.capacity - s.taken.Load()
	for _, dir := range []string{"/a", "/b"} {
		files, _ := s.List(dir)
		for _, file := range files {
			if info, err := s.Stat(s.PathJoin(dir, file)); err == nil {
				free -= info.Size()
			}
		}
	}
	return vfs.DiskUsage{TotalBytes: uint64(s.capacity), AvailBytes: uint64(max(free, 0))}, nil
}

// leave has other programs take all but so many bytes.
func (s *smallFS) leave(free int64) {
	s.taken.Store(0)
	usage, _ := s.GetDiskUsage("")
	s.taken.Store(int64(usage.AvailBytes) - free)
}

func openSmall(t *testing.T, capacity int64, metadataDir string) (*Server, *smallFS) {
	fs := &smallFS{FS: vfs.NewMem(), capacity: capacity}
	s, err := Open(t.Context(), newFixture(t).store, Options{FS: fs, Dirs: []string{"/a", "/b"}, MetadataDir: metadataDir, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s, fs
}

// keepBallasts runs until the test ends, and returns a function that waits and then tells how much ballast there is.
func keepBallasts(t *testing.T, s *Server) func(time.Duration) int64 {
	for _, d := range s.disks {
		t.Cleanup(loop.Start(d.keepBallast))
	}
	return func(wait time.Duration) (size int64) {
		time.Sleep(wait)
		synctest.Wait()
		for _, d := range s.disks {
			found, _ := d.look(d.fs.PathJoin(d.dir, ballastFile))
			size += found.size
		}
		require.Equal(t, size, s.disks[0].space().Ballast)
		return size
	}
}

func TestEachKindOfFileStopsAtItsOwnFloor(t *testing.T) {
	const step = 64 * common.KiB
	for metadataDir, journalFloor := range map[string]int64{"": 0, "/meta": 1152 * common.KiB} {
		s, fs := openSmall(t, 32*common.MiB, metadataDir)
		d, ctx := s.disks[0], t.Context()
		fs.leave(10 * common.MiB)
		for _, c := range []struct {
			header shard.Header
			floor  int64
		}{{shard.Header{}, 8 * common.MiB}, {shard.Header{Compacting: true}, 2 * common.MiB}, {shard.Header{Name: shard.Name{Journal: true}}, journalFloor}} {
			c.header.Name.Chunk = common.NewID()
			length, err := int64(shard.HeaderSize-step), d.Create(ctx, c.header)
			for err == nil {
				length += step
				err = d.Append(ctx, c.header.Name, length, make([]byte, step), false)
			}
			require.ErrorIs(t, err, common.Full)
			require.GreaterOrEqual(t, d.space().Free, c.floor)
			require.Less(t, d.space().Free, c.floor+step)
			require.NoError(t, d.Append(ctx, c.header.Name, length, nil, true), "a refusal leaves the file open")
		}
	}
}

func TestTheJournalGetsTheBallastAndObjectsDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, fs := openSmall(t, 64*common.MiB, "")
		d, room := s.disks[0], s.disks[0].space().Room()
		ballast := keepBallasts(t, s)
		require.EqualValues(t, common.MiB, ballast(0))
		require.Equal(t, room, d.space().Room(), "it is part of the reserve")

		fs.leave(0)
		require.ErrorIs(t, d.Create(t.Context(), shard.Header{Compacting: true}), common.Full)
		require.EqualValues(t, common.MiB, ballast(time.Minute))
		require.NoError(t, d.Create(t.Context(), shard.Header{Name: shard.Name{Journal: true}}))
		require.Zero(t, ballast(time.Minute))
		fs.taken.Store(0)
		require.EqualValues(t, common.MiB, ballast(3*time.Second))
	})
}

func TestBallastIsGivenUpForTheMetadata(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, fs := openSmall(t, 64*common.MiB, "/meta")
		ballast := keepBallasts(t, s)
		require.Positive(t, ballast(0))
		fs.leave(0)
		require.Zero(t, ballast(3*ballastVigil))
		require.Zero(t, ballast(time.Minute))
		require.Greater(t, s.disks[0].space().Free, s.disks[0].floor(s.disks[0].space()))
	})
}

func TestARoomyFilesystemHasNoBallast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, fs := openSmall(t, common.TiB, "")
		ballast := keepBallasts(t, s)
		require.Zero(t, ballast(time.Minute))
		fs.leave(2 * common.GiB)
		require.Positive(t, ballast(3*time.Second))
		fs.leave(3 * common.GiB)
		require.Zero(t, ballast(3*time.Second))
	})
}

func TestDirectoriesOnOneFilesystemSaySo(t *testing.T) {
	s := newFixture(t).mustOpen("a", "b")
	beat, err := s.disks[0].Probe(t.Context())
	require.NoError(t, err)
	require.NotEmpty(t, beat.Filesystem)
	require.Len(t, s.disks[0].sharing(), 2)
	require.NotEqual(t, beat.Filesystem, s.options.filesystemOf("/dev"))
}
