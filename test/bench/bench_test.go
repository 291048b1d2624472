// Package bench measures the built binary, for the figures in docs/performance.md. Run it with make bench on an idle machine.
package bench

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const get, put, post = http.MethodGet, http.MethodPut, http.MethodPost

func TestMain(m *testing.M) {
	flag.Int("shrink", 1, "divide the sizes of GetsBeside, IdleMaintenance, Overwrite and Reclaim by this, to try them out")
	os.Exit(harness.Main(m))
}

func shrink(size int) int { return size / flag.Lookup("shrink").Value.(flag.Getter).Get().(int) }

func bothModes(b *testing.B, measure func(*testing.B, *harness.Store)) {
	b.Run("up", func(b *testing.B) { measure(b, harness.Up(b, harness.Options{})) })
	b.Run("cluster", func(b *testing.B) { measure(b, harness.Cluster(b, harness.Options{})) })
}

// usage counts the files under a directory whose names have a suffix.
func usage(b *testing.B, dir, suffix string) (files, size float64) {
	require.NoError(b, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() && strings.HasSuffix(path, suffix) {
			files, size = files+1, size+float64(info.Size())
		}
		return nil // the store may have removed it meanwhile
	}))
	return files, size
}

func timed(do func()) float64 {
	started := time.Now()
	do()
	return time.Since(started).Seconds()
}

func BenchmarkSpace(b *testing.B) {
	const count, size = 20_000, 4 * common.KiB
	for _, clients := range []int{1, 32} {
		b.Run(fmt.Sprint(clients, " at a time"), func(b *testing.B) {
			s, objects := harness.Up(b, harness.Options{}), workload.Series("o", count, size)
			for batch := range slices.Chunk(objects, clients) {
				workload.Put(s.Client, batch...)
			}
			large := harness.Random(1, 100*common.MiB)
			files, _ := usage(b, filepath.Dir(s.Disks[0]), "")
			_, journal := usage(b, filepath.Dir(s.Disks[0]), ".journal")
			b.ReportMetric(float64(s.ShardBytes())/(count*size), "shards/data")
			b.ReportMetric(journal/(count*size), "journal/data")
			b.ReportMetric(files, "files")

			s.Put("large", large)
			before := s.ShardBytes()
			workload.Each(b, append(objects[:1000], workload.Object{Name: "large", Seed: 1, Size: len(large)}), func(o workload.Object) error {
				data := o.Data()
				return s.Try(put, harness.Object("again/"+o.Name), data, "Digest", "SHA-256="+harness.Hash(data)).Is(200)
			})
			b.ReportMetric(float64(s.ShardBytes()-before), "B-added-again")
		})
	}
}

// stream reads an object into w.
func stream(s *harness.Store, name string, w io.Writer) {
	request, err := http.NewRequest(get, s.URL+harness.Object(name), nil)
	require.NoError(s.T, err)
	request.SetBasicAuth(s.Key, s.Secret)
	response, err := s.HTTP.Do(request)
	require.NoError(s.T, err)
	defer response.Body.Close()
	require.Equal(s.T, 200, response.StatusCode)
	_, err = io.CopyBuffer(struct{ io.Writer }{w}, response.Body, make([]byte, 256*common.KiB))
	require.NoError(s.T, err)
}

func BenchmarkFiveGiB(b *testing.B) {
	const size = 5 * common.GiB
	s, sent, received := harness.Up(b, harness.Options{}), sha256.New(), sha256.New()
	s.HTTP.Timeout = 0
	body := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), size), sent)
	require.NoError(b, s.Send(put, "/objects/huge", body, "Size", fmt.Sprint(size)).Is(200))
	stream(s, "huge", received)
	require.True(b, bytes.Equal(sent.Sum(nil), received.Sum(nil)))
	b.ReportMetric(float64(workload.PeakMemory(b, s.APIs[0]))/common.MiB, "peak-MiB")
}

// fill stores objects of 4 KiB by the thousand.
func fill(s *harness.Store, prefix string, count int) []workload.Object {
	objects := workload.Series(prefix, count, 4*common.KiB)
	transact(s, objects, func(o workload.Object) wire.Operation { return wire.Operation{Op: "put", Name: o.Name, Data: o.Data()} })
	return objects
}

// transact carries out an operation on each object, a thousand to a transaction.
func transact(s *harness.Store, objects []workload.Object, operation func(workload.Object) wire.Operation) {
	for batches := range slices.Chunk(slices.Collect(slices.Chunk(objects, 1000)), 2) {
		workload.Each(s.T, batches, func(batch []workload.Object) error {
			var t wire.Transaction
			for _, o := range batch {
				t.Operations = append(t.Operations, operation(o))
			}
			body, _ := json.Marshal(t)
			return s.Try(post, "/transactions", body).Is(200)
		})
	}
}

// BenchmarkRefill empties a disk, and times it from then until every shard is back.
func BenchmarkRefill(b *testing.B) {
	for _, load := range []struct {
		name  string
		store func(*harness.Store)
	}{
		{"4KiB", func(s *harness.Store) { fill(s, "o", 150_000) }},
		{"128MiB", func(s *harness.Store) {
			for _, o := range workload.Series("o", 8, 128*common.MiB) {
				workload.Put(s.Client, o)
			}
		}},
	} {
		b.Run(load.name, func(b *testing.B) {
			bothModes(b, func(b *testing.B, s *harness.Store) {
				load.store(s)
				data, files := workload.AwaitStatus(s, time.Minute, workload.Settled).Usage.ContentBytes, len(s.ShardFiles(s.Disks[0]))
				workload.Empty(s, s.Disks[0])
				b.ReportMetric(float64(data)/common.MiB/timed(func() {
					require.Eventually(b, func() bool { return len(s.ShardFiles(s.Disks[0])) >= files }, 10*time.Minute, 20*time.Millisecond)
				}), "MiB/s")
			})
		})
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func BenchmarkDegradedRead(b *testing.B) {
	bothModes(b, func(b *testing.B, s *harness.Store) {
		objects := workload.Series("o", 6, 128*common.MiB)
		for _, o := range objects {
			workload.Put(s.Client, o)
		}
		rate := func() float64 {
			return 6 * 128 / timed(func() {
				for pair := range slices.Chunk(objects, 2) {
					workload.Each(b, pair, func(o workload.Object) error {
						stream(s, o.Name, io.Discard)
						return nil
					})
				}
			})
		}
		var whole, degraded []float64
		for round := range 5 {
			whole = append(whole, rate())
			putBack := workload.Pull(s, s.Disks[round], s.Disks[round+1])
			workload.AwaitStatus(s, time.Minute, workload.Offline(2))
			degraded = append(degraded, rate())
			putBack()
			workload.AwaitStatus(s, time.Minute, workload.Settled)
			time.Sleep(time.Second) // the disks are rescanned
		}
		b.ReportMetric(median(whole), "whole-MiB/s")
		b.ReportMetric(median(degraded), "degraded-MiB/s")
		b.ReportMetric(median(degraded)/median(whole), "ratio")
	})
}

// BenchmarkMillion compares two stores in turn, so that the machine's moods touch both alike.
func BenchmarkMillion(b *testing.B) {
	type subject struct {
		*harness.Store
		objects []workload.Object
		rates   map[string][]float64
	}
	var subjects []subject
	for _, count := range []int{100_000, 1_000_000} {
		s := harness.Up(b, harness.Options{})
		subjects = append(subjects, subject{s, fill(s, "o", count), map[string][]float64{}})
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for round := range 7 {
		for _, s := range subjects {
			sample, added := make([]workload.Object, 5000), workload.Series(fmt.Sprint("new", round), 3000, 4*common.KiB)
			for i := range sample {
				sample[i] = s.objects[rng.IntN(len(s.objects))]
			}
			for i := range added {
				added[i].Name = sample[i].Name + added[i].Name // all over the listing
			}
			s.rates["put"] = append(s.rates["put"], 3000/timed(func() { workload.Put(s.Client, added...) }))
			s.rates["get"] = append(s.rates["get"], 5000/timed(func() { workload.Check(s.Client, sample...) }))
			s.rates["list"] = append(s.rates["list"], 100/timed(func() {
				for _, o := range sample[:100] {
					s.Want(200, get, "/objects/?after="+o.Name, nil)
				}
			}))
		}
	}
	small, large := subjects[0], subjects[1]
	for operation, rates := range large.rates {
		b.ReportMetric(median(rates), operation+"/s")
		b.ReportMetric(median(rates)/median(small.rates[operation]), operation+"-ratio")
	}
	b.ReportMetric(float64(workload.PeakMemory(b, large.APIs[0]))/common.MiB, "peak-MiB")
	large.Kill()
	b.ReportMetric(timed(large.Start), "s-start-after-kill")
	large.Stop()
	b.ReportMetric(timed(large.Start), "s-start")
	workload.Maintain(large.Client)
	_, metadata := usage(b, filepath.Join(filepath.Dir(large.Disks[0]), "meta"), ".sst")
	_, journal := usage(b, filepath.Dir(large.Disks[0]), ".journal")
	b.ReportMetric(metadata/1e6, "metadata-B/object")
	b.ReportMetric(journal/1e6, "journal-B/object")
	b.ReportMetric(float64(workload.PeakMemory(b, large.APIs[0]))/common.MiB, "maintain-peak-MiB")
}
