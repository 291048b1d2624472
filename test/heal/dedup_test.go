package heal

import (
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// decay damages all the data in some shards of a chunk. Like a failing device, it changes no file time and raises no
// event: it writes through a link in a directory that nobody watches.
func decay(s *harness.Store, chunk string, indexes ...int) {
	t, link, found := s.T, filepath.Join(s.T.TempDir(), "link"), 0
	for _, path := range s.ShardFiles() {
		name, err := shard.ParseName(filepath.Base(path))
		require.NoError(t, err)
		for _, i := range indexes {
			if name.Chunk.String() != chunk || name.Index != i {
				continue
			}
			info, err := os.Stat(path)
			require.NoError(t, errors.Join(err, os.Link(path, link)))
			f, err := os.OpenFile(link, os.O_WRONLY, 0)
			require.NoError(t, err)
			_, err = f.WriteAt(harness.Random(i, int(info.Size()-shard.HeaderSize)), shard.HeaderSize)
			require.NoError(t, errors.Join(err, f.Close(), os.Chtimes(link, time.Time{}, info.ModTime()), os.Remove(link)))
			found++
		}
	}
	require.Equal(t, len(indexes), found)
}

// tooMany returns one more shard than a chunk can lose, from the first on at a stride.
func tooMany(first, stride int) (indexes []int) {
	for i := range parity() + 1 {
		indexes = append(indexes, (first+i*stride)%harness.Geometry().Width())
	}
	return indexes
}

func chunkOf(s *harness.Store, name string) wire.Chunk {
	return harness.Decode[wire.Location](s.T, s.Want(200, get, "/locate/"+name, nil)).Chunks[0]
}

func beginUpload(c harness.Client, name string, data []byte) harness.Reply {
	return c.Try(post, harness.Object(name), nil, "Size", fmt.Sprint(len(data)), "Digest", "SHA-256="+harness.Hash(data))
}

func TestAnUploadIsNotGivenUpForADecayedCopy(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		c, g := s.At(s.APIs[0].URL), harness.Geometry()
		plain := func(name string, data []byte) { c.Put(name, data) }
		declared := func(name string, data []byte) { c.Put(name, data, "Digest", "SHA-256="+harness.Hash(data)) }
		transaction := func(name string, data []byte) {
			c.Want(200, post, "/transactions", fmt.Appendf(nil, `{"operations": [{"op": "put", "name": %q, "data": %q}]}`, name, base64.StdEncoding.EncodeToString(data)))
		}
		instant := func(name string, data []byte) {
			if reply := beginUpload(c, name, data); reply.Status != 200 {
				c.Want(200, put, reply.Header.Get("Location"), data)
			}
		}
		for i, way := range []struct {
			size   int
			upload func(name string, data []byte)
			shards []int
		}{
			{5000, plain, tooMany(0, 1)},
			{5000, plain, tooMany(g.Data, 1)[:g.Parity]}, // it reads well, and has no parity left
			{3 * common.MiB, plain, tooMany(0, 2)},
			{3 * common.MiB, declared, tooMany(1, 1)},
			{5000, transaction, tooMany(g.Data, 1)},
			{3 * common.MiB, instant, tooMany(g.Data-1, 1)},
		} {
			first, second, data := fmt.Sprint("first", i), fmt.Sprint("second", i), harness.Random(i, way.size)
			c.Put(first, data)
			decayed := chunkOf(s, first).ID
			decay(s, decayed, way.shards...)
			way.upload(second, data)
			require.NoError(t, errors.Join(s.Has(second, data), s.Has(first, data)), "way %d", i)
			require.NotEqual(t, decayed, chunkOf(s, second).ID, "way %d", i)

			before, kept := s.ShardBytes(), chunkOf(s, second).ID
			way.upload(second, data)
			require.Equal(t, kept, chunkOf(s, first).ID)
			if i == 0 {
				require.Equal(t, before, s.ShardBytes(), "an intact copy is not written again")
			}
			// The next way decays the chunk that these are in.
			workload.Delete(c, workload.Object{Name: first}, workload.Object{Name: second})
		}
		workload.Maintain(c) // which drops the decayed chunks
		workload.Audit(s)
	})
}

func TestDamageThatADuplicateMeetsIsRepaired(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	data := harness.Random(1, 5000)
	s.Put("neighbour", harness.Random(2, 5000))
	s.Put("first", data)
	want := contents(t, s.ShardFiles())
	decay(s, chunkOf(s, "first").ID, len(s.Disks)-1)
	s.Put("second", data)
	awaitFiles(t, want)
}

func TestAResumedUploadKeepsACopyThatCanBeRead(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		c, half := s.At(s.APIs[0].URL), 5000
		start := func(name string, data []byte) string { return beginUpload(c, name, data).Header.Get("Location") }
		finish := func(status int, location string, data []byte) harness.Reply {
			return c.Want(status, put, location, data[half:], "Range", fmt.Sprintf("bytes=%d-", half))
		}

		data := harness.Random(1, 2*half)
		location := start("own", data)
		c.Put("rival", data)
		decayed := chunkOf(s, "rival").ID
		decay(s, decayed, tooMany(0, 1)...)
		c.Want(204, put, location, data[:half])
		finish(200, location, data)
		require.NoError(t, errors.Join(s.Has("own", data), s.Has("rival", data)))
		require.NotEqual(t, decayed, chunkOf(s, "own").ID)

		shared, alone := harness.Random(2, 2*half), harness.Random(3, 2*half)
		doomed, location := start("alone", alone), start("shared", shared)
		c.Want(204, put, doomed, alone[:half])
		c.Want(204, put, location, shared[:half])
		decay(s, chunkOf(s, "own").ID, tooMany(0, 1)...) // which is still open, and has those pieces too
		c.Put("twin", shared)
		require.Contains(t, string(finish(404, doomed, alone).Body), "start it again")
		finish(200, location, shared)
		require.NoError(t, s.Has("shared", shared))
	})
}

func TestADuplicateGetsTodaysGeometry(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Want(204, post, "/rebalance/pause", nil) // and re-encoding with it
	args, data := s.APIs[0].Args, harness.Random(1, 5000)
	restart := func(flags ...string) {
		s.Stop()
		s.APIs[0].Args = slices.Concat(args, flags)
		s.Start()
	}
	restart("--data-shards=2", "--parity-shards=1")
	s.Put("first", data)
	restart()
	s.Put("second", data)
	require.Len(t, chunkOf(s, "second").Shards, len(s.Disks))
	restart("--data-shards=2", "--parity-shards=1")
	s.Put("third", data)
	require.Len(t, chunkOf(s, "first").Shards, len(s.Disks), "a stronger copy stays")
}
