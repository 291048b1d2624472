// Package heal tests that the store repairs, rebalances and cleans itself, the same way in both modes.
package heal

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const (
	get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

	// promptly is the time in which damage is promised to be healed.
	promptly = 15 * time.Second
)

// contents reads files.
func contents(t *testing.T, files []string) map[string][]byte {
	require.NotEmpty(t, files)
	all := map[string][]byte{}
	for _, file := range files {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		all[file] = data
	}
	return all
}

// awaitFiles waits, with no request to the store, until the files are as they were.
func awaitFiles(t *testing.T, want map[string][]byte) {
	t.Helper()
	harness.Eventually(t, promptly, func() error {
		for file, data := range want {
			if now, err := os.ReadFile(file); !bytes.Equal(now, data) {
				return fmt.Errorf("%s is not whole: %w", file, err)
			}
		}
		return nil
	})
}

// logged counts the apiServers' log lines that have all the words.
func logged(s *harness.Store, words ...string) (n int) {
	for _, api := range s.APIs {
	lines:
		for line := range strings.Lines(api.Output()) {
			for _, word := range words {
				if !strings.Contains(line, word) {
					continue lines
				}
			}
			n++
		}
	}
	return n
}

func parity() int { return harness.Geometry().Parity }

// spare returns options for so many disks more than a chunk needs.
func spare(disks int, env ...string) harness.Options {
	return harness.Options{Disks: harness.Geometry().Width() + disks, Env: env}
}

// fixed is spare for a store that keeps its geometry when it loses disks.
func fixed(disks int) harness.Options { return spare(disks, harness.Fixed(harness.Geometry())...) }

// andMore adds disks to two, up to as many as the store can lose.
func andMore(s *harness.Store, first, second string) []string {
	others := slices.DeleteFunc(slices.Clone(s.Disks[1:]), func(disk string) bool { return disk == first || disk == second })
	return append([]string{first, second}, others[:parity()-2]...)
}

// proveWhole reads the objects without two disks, and more if there is more parity.
func proveWhole(s *harness.Store, objects []workload.Object, first, second string) {
	s.T.Helper()
	putBack := workload.Pull(s, andMore(s, first, second)...)
	workload.Check(s.Client, objects...)
	putBack()
	workload.AwaitStatus(s, time.Minute, workload.Settled)
}

func TestDamageHealsUnasked(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		var objects []workload.Object
		for _, damage := range []struct {
			name string
			do   func(a, b string) error
		}{
			{"deleted", func(a, _ string) error { return os.Remove(a) }},
			{"truncated", func(a, _ string) error { return os.Truncate(a, 100) }},
			{"overwritten", func(a, _ string) error {
				f, err := os.OpenFile(a, os.O_WRONLY, 0)
				require.NoError(t, err)
				_, err = f.WriteAt([]byte("overwritten"), 60)
				return errors.Join(err, f.Close())
			}},
			{"swapped", func(a, b string) error { return errors.Join(os.Rename(a, a+"~"), os.Rename(b, a), os.Rename(a+"~", b)) }},
		} {
			// Each round meets a chunk that is still open, and those that the rounds before it sealed.
			added := workload.Assorted(damage.name)
			workload.Put(s.Client, added...)
			objects = append(objects, added...)
			want, first, second := contents(t, s.ShardFiles()), s.ShardFiles(s.Disks[0]), s.ShardFiles(s.Disks[1])
			before, repairs := logged(s, "rebuilt a shard", ".shard"), len(first)
			for i := range first {
				require.NoError(t, damage.do(first[i], second[i]))
			}
			awaitFiles(t, want)
			workload.AwaitStatus(s, promptly, workload.Settled)
			if damage.name == "swapped" {
				repairs *= 2
			}
			harness.Eventually(t, promptly, func() error {
				if n := logged(s, "rebuilt a shard", ".shard") - before; n != repairs {
					return fmt.Errorf("%d shards were %s, and %d were rebuilt", repairs, damage.name, n)
				}
				return nil
			})
		}
		proveWhole(s, objects, s.Disks[2], s.Disks[3])

		want := contents(t, s.ShardFiles())
		workload.Empty(s, s.Disks[2])
		awaitFiles(t, want)
		workload.AwaitStatus(s, promptly, workload.Settled)
		proveWhole(s, objects, s.Disks[4], s.Disks[5])
	})
}

func TestOurOwnWritesRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	// The scrub is so slow that maintenance removes shards which it has yet to read.
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_SCRUB_RATE=2MiB"}})
	objects := spread(s, 30)
	load := workload.Start("w", 8, s.Client)
	load.Await(t, 500)
	workload.Delete(s.Client, objects...)
	s.Want(204, post, "/scrub", nil)
	workload.Maintain(s.Client)
	load.Verify(s.Client)
	require.Zero(t, workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return !s.Scrub.Running }).Scrub.Damaged)
	s.Stop()
	require.NotContains(t, s.APIs[0].Output(), "damaged")
}

func TestDamageDoneWhileStoppedOrInSilenceIsFound(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		objects := workload.Series("o", 1, 3*common.MiB)
		workload.Put(s.Client, objects...)
		s.Stop()
		want := contents(t, s.ShardFiles())
		flip := func(file string) {
			data := bytes.Clone(want[file])
			data[len(data)/2] ^= 1
			require.NoError(t, os.WriteFile(file, data, 0o600))
		}
		flip(s.ShardFiles()[0])
		require.NoError(t, os.Remove(s.ShardFiles()[1]))
		s.Start()
		awaitFiles(t, want)

		// Decay changes no file time, so neither the watcher nor a start finds it.
		chunk := harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+objects[0].Name, nil)).Chunks[0]
		decay := func(index int) {
			s.Stop()
			for file := range want {
				if filepath.Base(file) == chunk.Shards[index].File {
					flip(file)
					require.NoError(t, os.Chtimes(file, time.Time{}, time.Now().Add(-time.Hour)))
				}
			}
			s.Start()
		}
		decay(0)
		workload.Check(s.Client, objects...)
		awaitFiles(t, want)

		decay(len(s.Disks) - 1) // parity, which no read touches
		require.Zero(t, s.Doss("scrub").Code)
		awaitFiles(t, want)
		status := workload.AwaitStatus(s, promptly, workload.Settled)
		require.EqualValues(t, 1, status.Scrub.Damaged)
		require.GreaterOrEqual(t, status.Scrub.Bytes, s.ShardBytes())
	})
}

func TestScrubbingRecursByItself(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_SCRUB_PERIOD=1s"}})
	s.Put("o", []byte("data"))
	since := time.Now()
	workload.AwaitStatus(s, promptly, func(s wire.Status) bool { return s.Scrub.Oldest.After(since) && s.Scrub.Shards >= 6 })
}

func TestADiskThatWasAwayCatchesUpOnWhatItMissed(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		before, during := workload.Assorted("before"), workload.Assorted("during")
		workload.Put(s.Client, before...)
		workload.Maintain(s.Client) // seals the chunks
		had := s.ShardFiles(s.Disks[0])
		putBack := workload.Pull(s, s.Disks[0])
		status := workload.AwaitStatus(s, promptly, workload.Offline(1))
		require.Equal(t, wire.Degraded, status.Health)
		require.Equal(t, parity()-1, status.SurvivesDisks)
		require.Equal(t, status.Chunks.Total, status.Chunks.Degraded)
		workload.Put(s.Client, during...)
		putBack()
		require.Equal(t, parity(), workload.AwaitStatus(s, promptly, workload.Settled).SurvivesDisks)
		for _, file := range had {
			require.Zero(t, logged(s, filepath.Base(file)), "%s was rebuilt", file)
		}
		proveWhole(s, append(before, during...), s.Disks[1], s.Disks[2])
	})
}

func TestADiskThatStaysAwayIsRebuiltOnOthers(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, spare(1, "DOSS_REPLACE_AFTER=2s"), func(t *testing.T, s *harness.Store) {
		objects := spread(s, 8)
		require.NotEmpty(t, s.ShardFiles(s.Disks[0]))
		workload.Pull(s, s.Disks[0])
		workload.AwaitStatus(s, promptly, workload.Offline(1))
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.SurvivesDisks == parity() && s.Chunks.Degraded == 0 })
		workload.Pull(s, andMore(s, s.Disks[1], s.Disks[2])...)
		workload.Check(s.Client, objects...)
	})
}

func TestWhatCannotBeRepairedIsNamedAndKept(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		lost, again := workload.Series("lost", 1, 2*common.MiB), workload.Series("again", 1, 2*common.MiB)
		workload.Put(s.Client, append(lost, again...)...)
		s.Stop()
		want := contents(t, s.ShardFiles())
		for _, file := range s.ShardFiles(s.Disks[:parity()+1]...) {
			require.NoError(t, os.Remove(file))
		}
		left := contents(t, s.ShardFiles())
		s.Start()
		workload.Put(s.Client, workload.Assorted("safe")...)
		status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Repair.LostVersions == 2 })
		require.Equal(t, []string{"default/" + again[0].Name, "default/" + lost[0].Name}, status.Repair.LostObjects)
		require.Equal(t, wire.Critical, status.Health)
		require.Negative(t, status.Survives)

		// Uploading lost content must store it, and not take the lost copy for a duplicate. That mends the old version too.
		s.Put("copy", again[0].Data(), "Digest", "SHA-256="+harness.Hash(again[0].Data()))
		workload.Check(s.Client, again...)
		require.NoError(t, s.Try(get, harness.Object(lost[0].Name), nil).Is(500))
		chunk := harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+lost[0].Name, nil)).Chunks[0]
		workload.Maintain(s.Client)
		for file, data := range want {
			if !strings.Contains(file, chunk.ID) {
				delete(want, file)
			} else if left[file] != nil {
				require.FileExists(t, file)
			} else if filepath.Dir(file) == s.Disks[0] {
				require.NoError(t, os.WriteFile(file, data, 0o600))
			}
		}
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return workload.Settled(s) && s.Repair.LostVersions == 0 })
		awaitFiles(t, want)
		workload.Check(s.Client, lost...)
	})
}

func TestAnotherServerFinishesTheRepairsOfOneThatIsKilled(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{Env: []string{"DOSS_LEASE=2s"}})
	workload.Put(s.Client, workload.Series("o", 1, common.ChunkSize)...)
	workload.Maintain(s.Client)
	first, second := s.APIs[0], s.APIs[1]
	file := s.ShardFiles(s.Disks[0])[0]
	want := contents(t, []string{file})
	for caught := false; !caught; {
		second.Stop()
		require.NoError(t, os.Remove(file))
		// The file that is being rebuilt shows that the first has the lease. It must not have finished when it stops.
		for end := time.Now().Add(promptly); ; time.Sleep(time.Millisecond) {
			require.True(t, time.Now().Before(end), "no repair began")
			if temps, _ := filepath.Glob(filepath.Join(s.Disks[0], "*-tmp")); len(temps) > 0 || len(s.ShardFiles(s.Disks[0])) > 0 {
				break
			}
		}
		first.Signal(syscall.SIGKILL)
		first.Wait()
		second.Start()
		awaitFiles(t, want)
		workload.AwaitStatus(s, promptly, workload.Settled)
		if caught = strings.Contains(second.Output(), filepath.Base(file)); !caught {
			s.Start()
		}
	}
	require.Equal(t, 1, strings.Count(second.Output(), filepath.Base(file)))
	require.Empty(t, slices.DeleteFunc(workload.Files(s, s.Disks[0]), func(f string) bool { return !strings.HasSuffix(f, "-tmp") }))
}

func TestTheWrongMetadataIsRefusedAndDeletesNothing(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		workload.Put(s.Client, workload.Assorted("o")...)
		s.Stop()
		var files []string
		for _, disk := range s.Disks {
			files = append(files, workload.Files(s, disk)...)
		}
		want, holder := contents(t, files), s.Servers()[len(s.Servers())-1]
		refuses := func(words string) {
			holder.Start()
			require.NotZero(t, holder.Wait())
			require.Contains(t, holder.Output(), words)
			require.Equal(t, want, contents(t, files))
		}
		s.LoseMetadata()
		refuses("the metadata store is empty")

		// Blank disks found another cluster in that store.
		founder := harness.NewProcess(t, "founder", holder.Env, slices.Clone(holder.Args)...)
		at := slices.Index(founder.Args, "--disks") + 1
		founder.Args[at] = strings.ReplaceAll(founder.Args[at], "/disk", "/other")
		founder.Start()
		require.Eventually(t, func() bool { return strings.Contains(founder.Output(), "serving") }, time.Minute, 20*time.Millisecond)
		founder.Stop()
		refuses("belongs to cluster")
	})
}
