package workload

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
)

// fate is what we know of an object.
type fate int

const (
	unknown fate = iota // a request on it got no clear answer
	stored
	deleted
)

// Load is clients that upload new and repeated content, read it back and delete it. Each name is written once.
type Load struct {
	stop context.CancelFunc
	wg   sync.WaitGroup

	mu       sync.Mutex
	fates    map[Object]fate
	acked    int
	failures []error
	wrong    error
}

// Start runs workers, spread over the clients, until Stop or the end of the test.
func Start(prefix string, workers int, clients ...harness.Client) *Load {
	ctx, stop := context.WithCancel(clients[0].T.Context())
	l := &Load{stop: stop, fates: map[Object]fate{}}
	clients[0].T.Cleanup(l.Stop)
	for w := range workers {
		l.wg.Go(func() {
			l.work(ctx, clients[w%len(clients)], fmt.Sprintf("%s%d/", prefix, w), rand.New(rand.NewPCG(uint64(w), 1)))
		})
	}
	return l
}

func (l *Load) work(ctx context.Context, c harness.Client, prefix string, rng *rand.Rand) {
	var live []Object
	for n := 0; ctx.Err() == nil; n++ {
		var err error
		switch action := rng.IntN(10); {
		case action < 4 || len(live) == 0:
			o := Object{fmt.Sprint(prefix, n), rng.Int(), 1 + rng.IntN(20_000)}
			if action == 0 {
				o.Seed, o.Size = rng.IntN(5), 7000 // shared between the workers
			}
			if rng.IntN(25) == 0 {
				o.Size += 2 * common.MiB
			} else if rng.IntN(200) == 0 {
				o.Size += 9 * common.MiB // which moves several stripes at a time
			}
			data := o.Data()
			reply := c.Try(http.MethodPut, harness.Object(o.Name), data, "Digest", "SHA-256="+harness.Hash(data))
			if err = l.record(o, stored, reply.Is(http.StatusOK)); err == nil {
				live = append(live, o)
			}
		case action < 7:
			err = l.read(c, live[rng.IntN(len(live))])
		default:
			i := rng.IntN(len(live))
			o := live[i]
			live[i], live = live[len(live)-1], live[:len(live)-1]
			err = l.record(o, deleted, c.Try(http.MethodDelete, harness.Object(o.Name), nil).Is(http.StatusNoContent))
		}
		pause := 2 * time.Millisecond // leaves the processors to the work under test
		if err != nil {
			l.mu.Lock()
			l.failures, pause = append(l.failures, err), 50*time.Millisecond
			l.mu.Unlock()
		}
		time.Sleep(pause)
	}
}

func (l *Load) record(o Object, intended fate, err error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fates[o] = unknown; err == nil {
		l.fates[o], l.acked = intended, l.acked+1
	}
	return err
}

func (l *Load) read(c harness.Client, o Object) error {
	reply, want := c.Try(http.MethodGet, harness.Object(o.Name), nil), o.Data()
	// Even a reply that was cut short may hold only right bytes.
	if reply.Status == http.StatusNotFound || reply.Status == http.StatusOK && !bytes.HasPrefix(want, reply.Body) ||
		reply.Is(http.StatusOK) == nil && len(reply.Body) != len(want) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.wrong = errors.Join(l.wrong, fmt.Errorf("GET %s: status %d with %d bytes that are not the ones stored", o.Name, reply.Status, len(reply.Body)))
	}
	return reply.Is(http.StatusOK)
}

// Await waits for n more writes to be acknowledged.
func (l *Load) Await(t testing.TB, n int) {
	t.Helper()
	count := func() int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.acked
	}
	want := count() + n
	harness.Eventually(t, time.Minute, func() error {
		if got := count(); got < want {
			return fmt.Errorf("%d of %d writes are acknowledged", got, want)
		}
		return nil
	})
}

// Stop waits for the requests in flight.
func (l *Load) Stop() {
	l.stop()
	l.wg.Wait()
}

// Failures returns the requests that have not succeeded.
func (l *Load) Failures() []error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.failures)
}

// Verify stops the load, and requires that every promise was kept and that no partial object is visible.
func (l *Load) Verify(c harness.Client) {
	c.T.Helper()
	l.Stop()
	require.NoError(c.T, l.wrong)
	listed := map[string]bool{}
	for _, v := range List(c, "/objects/", "") {
		listed[v.Name] = true
	}
	Each(c.T, slices.Collect(maps.Keys(l.fates)), func(o Object) error {
		if l.fates[o] == stored && !listed[o.Name] || l.fates[o] == deleted && listed[o.Name] {
			return fmt.Errorf("%s: listed is %v, against what was acknowledged", o.Name, listed[o.Name])
		}
		if listed[o.Name] {
			return c.Has(o.Name, o.Data())
		}
		return c.Try(http.MethodGet, harness.Object(o.Name), nil).Is(http.StatusNotFound)
	})
}
