// Package cluster tests what only a cluster has: separate servers, and services that fail.
package cluster

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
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

// progress is how many writes show that a load goes on.
const progress = 40

func startLoad(t *testing.T, s *harness.Store) *workload.Load {
	load := workload.Start("load", 4, workload.Clients(s)...)
	load.Await(t, progress)
	return load
}

// finish requires that the load still goes on and that each apiServer keeps its promises. It returns the requests that failed.
func finish(s *harness.Store, load *workload.Load) []error {
	s.T.Helper()
	load.Await(s.T, progress)
	for _, c := range workload.Clients(s) {
		load.Verify(c)
	}
	return load.Failures()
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
