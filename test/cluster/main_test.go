// Package cluster tests what only a cluster has: separate servers, and services that fail.
package cluster

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/wire"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// ownMongo starts a MongoDB that the test may break.
func ownMongo(t *testing.T, size int) *services.Mongo {
	mongo, err := services.StartMongo(t.TempDir(), size)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	return mongo
}

// objects is what a store should hold, by name.
type objects map[string][]byte

// fill stores objects of every shape: empty, packed with others, of one stripe and of several.
func fill(c harness.Client, seed int) objects {
	stored := objects{}
	for i, size := range []int{0, 1, 4096, 300_000, common.MiB, 5*common.MiB + 7} {
		name := fmt.Sprint(seed, "/", size)
		stored[name] = harness.Random(seed*100+i, size)
		c.Put(name, stored[name])
	}
	return stored
}

// check requires that each apiServer that is running returns every object.
func (o objects) check(s *harness.Store) {
	s.T.Helper()
	for _, api := range s.APIs {
		for name, data := range o {
			if api.Running() {
				require.NoError(s.T, s.At(api.URL).Has(name, data), api.Name)
			}
		}
	}
}

// load writes and reads back objects on both apiServers.
type load struct {
	t      *testing.T
	rounds atomic.Int64
	end    func()

	mu           sync.Mutex
	acknowledged objects
	failures     []error
}

func startLoad(t *testing.T, s *harness.Store) *load {
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	l := &load{t: t, acknowledged: objects{}, end: func() { cancel(); wg.Wait() }}
	t.Cleanup(l.end)
	for worker := range 4 {
		c := s.At(s.APIs[worker%2].URL)
		wg.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				size := 1000 + i
				if i%16 == 15 {
					size += common.MiB
				}
				l.round(c, fmt.Sprint("load/", worker, "/", i), harness.Random(worker<<20+i, size))
				time.Sleep(20 * time.Millisecond) // leaves some of the machine to other tests
			}
		})
	}
	l.await()
	return l
}

func (l *load) round(c harness.Client, name string, data []byte) {
	err := c.Try(http.MethodPut, harness.Object(name), data).Is(http.StatusOK)
	stored := err == nil
	if stored {
		err = c.Has(name, data)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if stored {
		l.acknowledged[name] = data
	}
	if err != nil {
		l.failures = append(l.failures, err)
	} else {
		l.rounds.Add(1)
	}
}

// await waits until the load has made some more progress.
func (l *load) await() {
	l.t.Helper()
	goal := l.rounds.Load() + 40
	harness.Eventually(l.t, time.Minute, func() error {
		if l.rounds.Load() >= goal {
			return nil
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		return fmt.Errorf("the load makes no progress: %v", l.failures[max(len(l.failures)-3, 0):])
	})
}

// finish requires that all that was acknowledged is there, and returns the requests that failed.
func (l *load) finish(s *harness.Store) []error {
	l.t.Helper()
	l.await()
	l.end()
	l.acknowledged.check(s)
	return l.failures
}

func awaitOutput(t *testing.T, p *harness.Process, text string, times int) {
	t.Helper()
	harness.Eventually(t, time.Minute, func() error {
		if n := strings.Count(p.Output(), text); n < times {
			return fmt.Errorf("%s has said %q %d times, not %d", p.Name, text, n, times)
		}
		return nil
	})
}

// awaitState waits until both apiServers have the disk of a dataServer in a state.
func awaitState(s *harness.Store, server *harness.Process, state string) {
	s.T.Helper()
	for _, api := range s.APIs {
		harness.Eventually(s.T, 30*time.Second, func() error {
			disks := harness.Decode[[]wire.Disk](s.T, s.At(api.URL).Want(http.StatusOK, http.MethodGet, "/disks", nil))
			if !slices.ContainsFunc(disks, func(d wire.Disk) bool { return d.Address == server.URL && d.State == state }) {
				return fmt.Errorf("%s does not have %s %s: %+v", api.Name, server.URL, state, disks)
			}
			return nil
		})
	}
}

// shards lists the shards of every chunk that an object lies in.
func shards(c harness.Client, name string) (all []wire.Shard) {
	c.T.Helper()
	for _, chunk := range harness.Decode[wire.Location](c.T, c.Want(http.StatusOK, http.MethodGet, "/locate/"+name, nil)).Chunks {
		assert.Len(c.T, chunk.Shards, 6)
		all = append(all, chunk.Shards...)
	}
	require.NotEmpty(c.T, all)
	return all
}

// setFlag gives a process another value for a flag at its next start.
func setFlag(p *harness.Process, flag, value string) {
	p.Args[slices.Index(p.Args, flag)+1] = value
}

func flagOf(p *harness.Process, flag string) string { return p.Args[slices.Index(p.Args, flag)+1] }

// loggedAt returns the time of the first line of a server's log that holds some text.
func loggedAt(t *testing.T, p *harness.Process, text string) time.Time {
	t.Helper()
	awaitOutput(t, p, text, 1)
	before, _, _ := strings.Cut(p.Output(), text)
	stamp, _, _ := strings.Cut(before[strings.LastIndex(before, "time=")+len("time="):], " ")
	at, err := time.Parse(time.RFC3339, stamp)
	require.NoError(t, err)
	return at
}
