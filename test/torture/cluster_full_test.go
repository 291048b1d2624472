package torture

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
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

// churn overwrites the names of a ledger as fast as the store lets it, and reads them back.
type churn struct {
	ledger
	written atomic.Int64

	mu       sync.Mutex
	failures []error
}

// churnLive is about what the names hold together.
const churnLive = 23 * common.MiB

// step gives each name sizes of one class, so that the live bytes stay about the same.
func (c *churn) step(rng *rand.Rand) {
	i, client := rng.IntN(len(c.accounts)), c.clients[rng.IntN(len(c.clients))]
	o := workload.Object{Seed: rng.Int(), Size: 1 + rng.IntN(40_000)}
	switch class := i % 15; {
	case class == 0:
		o.Size = common.MiB + rng.IntN(common.MiB)
	case class < 5:
		o.Size = 1 + rng.IntN(640_000)
	case class == 5:
		o.Seed, o.Size = rng.IntN(20), 7000 // content that is garbage may be wanted again
	case class == 6 && rng.IntN(2) == 0:
		o = workload.Object{}
	}
	err := c.change(client, i, o)
	if err == nil {
		c.written.Add(int64(o.Size))
	}
	if err = errors.Join(err, c.readOne(client, rng.IntN(len(c.accounts)))); err != nil {
		c.mu.Lock()
		c.failures = append(c.failures, err)
		c.mu.Unlock()
		time.Sleep(100 * time.Millisecond)
	}
}

// takeFailures returns the requests that have failed since the last call.
func (c *churn) takeFailures() (failures []error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	failures, c.failures = c.failures, nil
	return failures
}

func (c *churn) await(t *testing.T, total int64) {
	t.Helper()
	harness.Eventually(t, 3*time.Minute, func() error {
		if written := c.written.Load(); written < total {
			return fmt.Errorf("%d of %d bytes are written", written, total)
		}
		return nil
	})
}

func faultsWhileReclaiming(t *testing.T) {
	t.Parallel()
	n, clients := newNemesis(t, random(4), harness.Options{
		Disks: 7, Env: []string{"DOSS_LEASE=2s"}, Place: func(dir string) { harness.Mount(t, dir, 16*common.MiB) },
	})
	capacity := workload.AwaitStatus(n.Store, time.Minute, workload.Settled).Space.CapacityBytes
	require.InDelta(t, 0.5, churnLive/float64(capacity), 0.1, "the share of the store that is live")
	n.Want(http.StatusCreated, http.MethodPut, "/buckets/ledger", []byte(`{"versioning": "off"}`))
	c, h := &churn{ledger: ledger{clients: clients}}, newHistory(t)
	for w := range 6 {
		rng := random(300 + w)
		h.repeat(func() { c.step(rng) })
	}

	c.await(t, capacity)
	strikes := n.strikeAll()
	struck := c.written.Load()
	// What was under way in the last fault may still fail, and nothing after it.
	c.await(t, struck+capacity/2)
	failures := c.takeFailures()
	require.NotErrorIs(t, errors.Join(failures...), errWrong)
	c.await(t, max(c.written.Load()+capacity, 3*capacity))
	// A server that was killed counts from nothing again.
	harness.Eventually(t, time.Minute, func() error {
		for _, api := range n.APIs {
			if did := counters.ReclaimedBy(n.At(api.URL)); did.Purged+did.Compacted == 0 {
				return fmt.Errorf("%s has neither purged nor compacted", api.Name)
			}
		}
		return nil
	})
	h.stop()
	require.NoError(t, errors.Join(c.takeFailures()...), "after the faults")
	require.NoError(t, c.read())

	did := counters.ReclaimedBy(workload.Clients(n.Store)...)
	t.Logf("%d strikes in %s; %.1f times the capacity was written, %.1f by the end of the faults, in which %d requests failed; reclaimed: %+v",
		strikes, time.Since(h.start).Round(time.Second), float64(c.written.Load())/float64(capacity), float64(struck)/float64(capacity), len(failures), did)
	require.Positive(t, did.Compacted)
	workload.Audit(n.Store)
}
