package space

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const (
	// bucket has no versions, so what is deleted from it or overwritten is garbage.
	bucket = "plain"
	// smallDisk makes a store of about 90 MiB.
	smallDisk = 32 * common.MiB
	// promptly is half of the time for which a write may wait for room.
	promptly = 10 * time.Second
)

// store is a running store that has the bucket.
type store struct {
	*harness.Store
	// clients has one for each apiServer, in the bucket.
	clients []harness.Client
	// capacity is how much object data it takes.
	capacity int64
	series   int
}

// disksOf gives each disk a filesystem of its own. The sizes repeat if there are more disks.
func disksOf(sizes ...int) func(*testing.T) harness.Options {
	return func(t *testing.T) harness.Options {
		placed := 0
		return harness.Options{Place: func(dir string) {
			if filepath.Base(dir) != "meta" {
				harness.Mount(t, dir, sizes[placed%len(sizes)])
				placed++
			}
		}}
	}
}

// inBothModes runs the two at once, since most of their time is waiting.
func inBothModes(t *testing.T, options func(*testing.T) harness.Options, test func(*testing.T, *store)) {
	var wg sync.WaitGroup
	for mode, start := range map[string]func(testing.TB, harness.Options) *harness.Store{"up": harness.Up, "cluster": harness.Cluster} {
		wg.Go(func() { t.Run(mode, func(t *testing.T) { test(t, open(start(t, options(t)))) }) })
	}
	wg.Wait()
}

// costly is inBothModes for a test whose cluster runs only in the long form.
func costly(t *testing.T, options func(*testing.T) harness.Options, test func(*testing.T, *store)) {
	if harness.Long() {
		inBothModes(t, options, test)
	} else {
		test(t, open(harness.Up(t, options(t))))
	}
}

func open(running *harness.Store) *store {
	s := &store{Store: running}
	s.Want(201, put, "/buckets/"+bucket, []byte(`{"versioning": "off"}`))
	for _, c := range workload.Clients(running) {
		s.clients = append(s.clients, c.In(bucket))
	}
	s.capacity = s.status().Space.CapacityBytes
	require.Positive(s.T, s.capacity)
	return s
}

// client takes the apiServers in turn.
func (s *store) client(i int) harness.Client { return s.clients[i%len(s.clients)] }

func (s *store) status() wire.Status {
	return harness.Decode[wire.Status](s.T, s.Want(200, get, "/status", nil))
}

// fresh returns new objects that add up to at least some bytes.
func (s *store) fresh(bytes int64, size int) []workload.Object {
	s.series++
	return workload.Series(fmt.Sprint(s.series, "/"), int(bytes-1)/size+1, size)
}

// put stores objects through all apiServers, and allows no error.
func (s *store) put(objects ...workload.Object) {
	s.T.Helper()
	workload.Each(s.T, objects, func(o workload.Object) error { return s.try(o).Is(http.StatusOK) })
}

func (s *store) try(o workload.Object) harness.Reply {
	return s.client(o.Seed).Try(put, harness.Object(o.Name), o.Data())
}

func (s *store) delete(objects ...workload.Object) {
	s.T.Helper()
	workload.Delete(s.client(0), objects...)
}

func (s *store) check(objects ...workload.Object) {
	s.T.Helper()
	workload.Check(s.client(1), objects...)
}

// fill stores objects of one size until a whole batch is refused, and returns those that were taken.
func (s *store) fill(size int) (stored []workload.Object) {
	s.T.Helper()
	var mu sync.Mutex
	for batch := range slices.Chunk(s.fresh(2*s.capacity, size), max(4, common.MiB/size)) {
		before := len(stored)
		workload.Each(s.T, batch, func(o workload.Object) error {
			reply := s.try(o)
			if reply.Status != http.StatusOK {
				return reply.Is(http.StatusInsufficientStorage)
			}
			mu.Lock()
			defer mu.Unlock()
			stored = append(stored, o)
			return nil
		})
		if len(stored) == before {
			return stored
		}
	}
	require.Fail(s.T, "the store took twice its capacity")
	return nil
}

// keepsRefusing requires that every apiServer answers writes with 507, without a long wait, for as long as a few rounds
// of reclaiming take. They are too large for the last scraps of room.
func (s *store) keepsRefusing() {
	s.T.Helper()
	data := make([]byte, 8*common.MiB)
	for end := time.Now().Add(2 * time.Second); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
		for _, c := range s.clients {
			started := time.Now()
			c.Want(http.StatusInsufficientStorage, put, "/objects/refused", data)
			require.Less(s.T, time.Since(started), promptly)
		}
	}
}

// thin deletes a scattered percentage of some objects, and returns the rest.
func (s *store) thin(objects []workload.Object, percent int) []workload.Object {
	s.T.Helper()
	objects = slices.Clone(objects)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(objects), func(i, j int) { objects[i], objects[j] = objects[j], objects[i] })
	n := len(objects) * percent / 100
	s.delete(objects[:n]...)
	return objects[n:]
}

func sizeOf(objects []workload.Object) (total int64) {
	for _, o := range objects {
		total += int64(o.Size)
	}
	return total
}

func (s *store) maintain(query string) wire.Maintenance {
	s.T.Helper()
	report := harness.Decode[wire.Maintenance](s.T, s.client(0).Want(200, post, "/maintain?"+query, nil))
	require.Empty(s.T, report.Error)
	return report
}

// holdsLittleBut requires that the shards are no more than compaction may leave for some objects: twice their size, and parity.
func (s *store) holdsLittleBut(objects []workload.Object) {
	s.T.Helper()
	require.LessOrEqual(s.T, s.ShardBytes(), 2*sizeOf(objects)*6/4+common.MiB)
}

// counter adds up a metric of all apiServers.
func (s *store) counter(name string) (total int64) {
	s.T.Helper()
	for _, c := range s.clients {
		_, rest, found := strings.Cut(string(c.Want(200, get, "/metrics", nil).Body), "\n"+name+" ")
		require.True(s.T, found, "there is no metric %s", name)
		value, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
		require.NoError(s.T, err)
		total += int64(value)
	}
	return total
}

// looksWell requires what an operator would: a healthy store, and logs with few complaints but those of failed requests.
func (s *store) looksWell() {
	s.T.Helper()
	workload.AwaitStatus(s.Store, time.Minute, func(status wire.Status) bool { return workload.Settled(status) && status.Chunks.Degraded == 0 })
	for _, p := range s.Servers() {
		var complaints []string
		for line := range strings.Lines(p.Output()) {
			if strings.Contains(line, "level=WARN") || strings.Contains(line, "level=ERROR") && !strings.Contains(line, "msg=request") {
				complaints = append(complaints, line)
			}
		}
		require.Less(s.T, len(complaints), 10, "%s: %s", p.Name, complaints)
	}
}
