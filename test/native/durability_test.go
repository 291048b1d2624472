package native

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// sample is content to store, read from a file or made from a seed.
type sample struct {
	name string
	data func() []byte
}

// toolchain returns the Go source tree or a sample of it, and the largest programs that come with it.
func toolchain(t *testing.T) (sources, binaries []sample) {
	out, err := exec.Command("go", "env", "GOROOT").Output()
	require.NoError(t, err)
	root := strings.TrimSpace(string(out))
	file := func(path string) sample {
		return sample{strings.TrimPrefix(path, root), func() []byte {
			data, err := os.ReadFile(path)
			assert.NoError(t, err)
			return data
		}}
	}
	require.NoError(t, filepath.WalkDir(filepath.Join(root, "src")+"/", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			sources = append(sources, file(path))
		}
		return err
	}))
	compilers, err := filepath.Glob(filepath.Join(root, "pkg/tool/*/compile"))
	require.NoError(t, err)
	require.Greater(t, len(sources), 5000)
	if !harness.Long() {
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(sources), func(i, j int) { sources[i], sources[j] = sources[j], sources[i] })
		sources = sources[:1000]
	}
	return sources, []sample{file(filepath.Join(root, "bin/go")), file(compilers[0])}
}

func boundaries() (samples []sample) {
	for _, edge := range []int{1, 4 * common.KiB, 16 * common.KiB, 256 * common.KiB, common.MiB, 2 * common.MiB, common.ChunkSize} {
		for size := edge - 1; size <= edge+1; size++ {
			samples = append(samples, sample{fmt.Sprint("size/", size), func() []byte { return harness.Random(size, size) }})
		}
	}
	return samples
}

// check reads each sample whole, and the larger ones by ranges too: at random, and around the edges of the layout.
func check(c harness.Client, samples []sample) {
	c.T.Helper()
	workload.Each(c.T, samples, func(s sample) error {
		data := s.data()
		if err := c.Has(s.name, data); err != nil || len(data) == 0 || len(data) < 50_000 && !strings.HasPrefix(s.name, "size/") {
			return err
		}
		rng := rand.New(rand.NewPCG(uint64(len(data)), 0))
		firsts := []int{rng.IntN(len(data))}
		if len(data) >= common.MiB || strings.HasPrefix(s.name, "size/") {
			firsts = append(firsts, 0, len(data)-1, 4095, 256*common.KiB-1, common.MiB-1, common.ChunkSize-2)
		}
		for _, first := range firsts {
			first = min(first, len(data)-1)
			last := min(first+rng.IntN(1<<rng.IntN(21)+1), len(data)-1)
			reply := c.Try(get, harness.Object(s.name), nil, "Range", fmt.Sprintf("bytes=%d-%d", first, last))
			if err := reply.Is(206); err != nil || !bytes.Equal(reply.Body, data[first:last+1]) {
				return fmt.Errorf("%s, bytes %d to %d: wrong bytes or %w", s.name, first, last, err)
			}
		}
		return nil
	})
}

func TestRealFilesSurviveARestartAndLostDisks(t *testing.T) {
	t.Parallel()
	sources, binaries := toolchain(t)
	edges := append(boundaries(), binaries...)
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		workload.Each(t, append(sources, edges...), func(o sample) error { return s.Try(put, harness.Object(o.name), o.data()).Is(200) })
		check(s.Client, edges)
		s.Stop()
		s.Start()
		require.Len(t, workload.List(s.Client, "/objects/", ""), len(sources)+len(edges))
		check(s.Client, append(sources[:len(sources)/2:len(sources)/2], edges...))
		workload.Pull(s, s.Disks[1:][:harness.Geometry().Parity]...)
		check(s.Client, append(sources[len(sources)/2:], edges...))
	})
}

func TestAnyDisksUpToTheParityMayFailAndMoreGiveNoWrongByte(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		objects := workload.Assorted("o")
		workload.Put(s.Client, objects...)
		s.Stop()
		s.Start()
		intact := map[string][]byte{}
		for _, file := range s.ShardFiles() {
			data, err := os.ReadFile(file)
			require.NoError(t, err)
			intact[file] = data
		}
		undo := func() {
			for file, data := range intact {
				require.NoError(t, os.WriteFile(file, data, 0o600))
			}
		}
		// Faster than the store heals, so that reads meet the damage. With more parity, further disks go with each pair.
		parity := harness.Geometry().Parity
		for i, first := range s.Disks[:6] {
			for _, second := range s.Disks[:i] {
				failing := append([]string{first, second}, s.Disks[6:][:parity-2]...)
				workload.Scramble(s, s.ShardFiles(failing...)...)
				workload.Check(s.Client, objects...)
				undo()
				for _, file := range s.ShardFiles(failing...) {
					require.NoError(t, os.Remove(file))
				}
				workload.Check(s.Client, objects...)
				undo()
			}
		}

		s.Stop()
		workload.Scramble(s, workload.Files(s, s.Disks[0])...)
		require.NoError(t, os.RemoveAll(s.Disks[1]))
		s.Start()
		workload.Check(s.Client, objects...)
		workload.AwaitStatus(s, time.Minute, workload.Settled)

		s.Stop()
		workload.Scramble(s, s.ShardFiles(s.Disks[:parity+1]...)...)
		s.Start()
		failed := 0
		for _, o := range objects {
			// A small object may lie wholly on a disk that is left.
			if reply := s.Try(get, harness.Object(o.Name), nil); reply.Status == 200 {
				require.True(t, bytes.HasPrefix(o.Data(), reply.Body), o.Name)
				require.True(t, reply.Err != nil || len(reply.Body) == o.Size && o.Size < common.MiB, o.Name)
			} else {
				refused(t, reply, common.Corrupt, "cannot be rebuilt")
				failed++
			}
		}
		require.Positive(t, failed)
	})
}

func TestWritesGoOnAsDisksGoUntilOneIsLeft(t *testing.T) {
	t.Parallel()
	g := harness.Geometry()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		states := func(o workload.Object) map[string]int {
			count := map[string]int{}
			for _, shard := range harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+o.Name, nil)).Chunks[0].Shards {
				count[shard.State]++
			}
			return count
		}
		before, after, narrow := workload.Assorted("before"), workload.Assorted("after"), workload.Assorted("narrow")
		workload.Put(s.Client, before...)
		require.NoError(t, os.RemoveAll(s.Disks[0]))
		workload.Put(s.Client, after...)
		s.Want(200, get, "/readyz", nil)
		require.Equal(t, map[string]int{wire.ShardOK: g.Width() - 1, wire.ShardOffline: 1}, states(after[0]))

		workload.Pull(s, s.Disks[1:g.Parity]...)
		workload.Put(s.Client, narrow...)
		require.Equal(t, map[string]int{wire.ShardOK: g.Data}, states(narrow[0]))
		status := workload.AwaitStatus(s, 30*time.Second, workload.Offline(g.Parity))
		require.Equal(t, wire.Critical, status.Health)
		require.Zero(t, status.Survives)
		require.Equal(t, &wire.Geometry{DataShards: g.Data - g.Parity, ParityShards: g.Parity}, status.Narrowed)
		workload.Check(s.Client, slices.Concat(before, after, narrow)...)

		workload.Pull(s, s.Disks[g.Parity+1:]...)
		workload.AwaitStatus(s, 30*time.Second, workload.Offline(g.Width()-1))
		reply := s.Try(put, harness.Object(before[0].Name), []byte("new"))
		refused(t, reply, common.Unavailable, "a write needs 2")
		require.NotEmpty(t, reply.Header.Get("Retry-After"))
		s.As("", "").Want(503, get, "/readyz", nil)
		s.As("", "").Want(200, get, "/healthz", nil)
	})
}

func TestAQuorumThatIsGivenIsNeverLowered(t *testing.T) {
	t.Parallel()
	g := harness.Geometry()
	s := harness.Up(t, harness.Options{Env: []string{fmt.Sprint("DOSS_WRITE_QUORUM=", g.Data+1)}})
	workload.Pull(s, s.Disks[1:g.Parity]...)
	s.Put("o", []byte("old"))
	workload.Pull(s, s.Disks[0])
	refused(t, s.Try(put, "/objects/o", []byte("new")), common.Unavailable, fmt.Sprint(g.Data+1))
	require.NoError(t, s.Has("o", []byte("old")))
}

func TestKillUnderLoadLosesNothingAcknowledged(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		load := workload.Start("k", 16, s.Client)
		for range 3 {
			load.Await(t, 150)
			s.Kill()
			s.Start()
		}
		load.Verify(s.Client)
		require.NotEmpty(t, load.Failures(), "the kills cut no request off")
	})
}
