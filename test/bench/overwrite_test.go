package bench

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/counters"
	"doss/test/harness"
	"doss/test/workload"
)

// mountDisk puts an ext4 on a loop device on a directory or, if it cannot, a tmpfs. It returns which.
func mountDisk(b *testing.B, dir string, size int) (kind string) {
	image := filepath.Join(b.TempDir(), "image")
	// Written in full, or the first writes to each block would be slower, which would flatter the steady state.
	file, err := os.Create(image)
	require.NoError(b, errors.Join(err, os.MkdirAll(dir, 0o700)))
	for block, written := make([]byte, common.MiB), 0; written < size && err == nil; written += len(block) {
		_, err = file.Write(block)
	}
	require.NoError(b, errors.Join(err, file.Sync(), file.Close()))
	format := exec.Command("mkfs.ext4", "-q", "-m", "0", "-T", "default", "-E", "nodiscard,lazy_itable_init=0,lazy_journal_init=0", image)
	if format.Run() != nil || exec.Command("mount", "-o", "loop", image, dir).Run() != nil {
		harness.Mount(b, dir, size)
		return "tmpfs"
	}
	b.Cleanup(func() { require.NoError(b, exec.Command("umount", "--lazy", dir).Run()) })
	return "ext4 on loop devices"
}

// overwriter is one client, with names of its own. Its objects differ only in a stamp, which costs nothing to make.
type overwriter struct {
	harness.Client
	id   int
	rng  *rand.Rand
	body []byte
	// stamps has that of each name's content.
	stamps   []uint64
	seconds  []float64
	failures []error
}

func (w *overwriter) path(i int) string { return fmt.Sprintf("/objects/%d/%d?bucket=plain", i, w.id) }

func (w *overwriter) put(i int) {
	w.stamps[i] = w.rng.Uint64()
	binary.BigEndian.PutUint64(w.body, w.stamps[i])
	w.seconds = append(w.seconds, timed(func() {
		if err := w.Try(put, w.path(i), w.body).Is(http.StatusOK); err != nil {
			w.failures = append(w.failures, err)
		}
	}))
}

func (w *overwriter) check() error {
	for i, stamp := range w.stamps {
		binary.BigEndian.PutUint64(w.body, stamp)
		if reply := w.Try(get, w.path(i), nil); !bytes.Equal(reply.Body, w.body) {
			return errors.Join(fmt.Errorf("%s is not what was last put", w.path(i)), reply.Is(http.StatusOK))
		}
	}
	return nil
}

// overwriting is a case of BenchmarkOverwrite.
type overwriting struct {
	mode          string
	size, clients int
	// live is the percentage of the capacity that the objects take.
	live int
}

func (o overwriting) start(b *testing.B) (s *harness.Store, capacity int) {
	start, disk, kind := harness.Up, 832*common.MiB, ""
	if o.mode == "cluster" {
		start, disk = harness.Cluster, 320*common.MiB
	}
	s = start(b, harness.Options{Place: func(dir string) {
		if filepath.Base(dir) != "meta" {
			kind = mountDisk(b, dir, shrink(disk))
		}
	}})
	capacity = int(workload.AwaitStatus(s, time.Minute, workload.Settled).Space.CapacityBytes)
	b.Logf("%d MiB of capacity, on %s", capacity/common.MiB, kind)
	s.Want(http.StatusCreated, put, "/buckets/plain", []byte(`{"versioning": "off"}`))
	return s, capacity
}

func (o overwriting) measure(b *testing.B) {
	s, capacity := o.start(b)
	names, writers := capacity*o.live/100/o.size/o.clients, make([]*overwriter, o.clients)
	for i := range writers {
		writers[i] = &overwriter{Client: s.Client, id: i, rng: rand.New(rand.NewPCG(1, uint64(i))), body: harness.Random(i, o.size), stamps: make([]uint64, names)}
	}
	together := func(work func(*overwriter)) (seconds float64) {
		var wg sync.WaitGroup
		return timed(func() {
			for _, w := range writers {
				w.seconds = nil
				wg.Go(func() { work(w) })
			}
			wg.Wait()
		})
	}
	var seconds []float64
	overwrite := func(puts int) (rate float64) {
		var begun atomic.Int64
		rate = float64(puts) / together(func(w *overwriter) {
			for begun.Add(1) <= int64(puts) {
				w.put(w.rng.IntN(names))
			}
		})
		for _, w := range writers {
			seconds = append(seconds, w.seconds...)
		}
		return rate
	}

	filling := float64(names*o.clients) / together(func(w *overwriter) {
		for i := range names {
			w.put(i)
		}
	})
	puts := capacity / o.size
	overwrite(puts * 3 / 2)
	before := counters.ReclaimedBy(workload.Clients(s)...)
	steady := overwrite(puts)
	moved := counters.ReclaimedBy(workload.Clients(s)...).Compacted - before.Compacted

	var failures []error
	for _, w := range writers {
		failures = append(failures, w.failures...)
	}
	slices.Sort(seconds)
	figures := map[string]float64{
		"filling-puts/s": filling, "steady-puts/s": steady, "ratio": steady / filling, "errors": float64(len(failures)),
		"p99-ms": 1000 * seconds[len(seconds)*99/100], "max-ms": 1000 * slices.Max(seconds), "rewritten/stored": moved / float64(puts*o.size),
	}
	if len(failures) > 0 {
		b.Fatalf("%v; the first error: %v", figures, failures[0])
	}
	for unit, figure := range figures {
		b.ReportMetric(figure, unit)
	}
	workload.Each(b, writers, (*overwriter).check)
}

// BenchmarkOverwrite fills part of a store with default settings, overwrites at random for one and a half times its
// capacity, and measures the steady state over once more. The puts' times are those of all the overwrites.
func BenchmarkOverwrite(b *testing.B) {
	for _, o := range []overwriting{
		{"up", common.MiB, 8, 70}, {"up", 64 * common.KiB, 32, 70}, {"up", common.MiB, 8, 15},
		{"cluster", common.MiB, 8, 70}, {"cluster", 64 * common.KiB, 32, 70},
	} {
		b.Run(fmt.Sprintf("%s/%dKiB/%dlive", o.mode, o.size/common.KiB, o.live), o.measure)
	}
}
