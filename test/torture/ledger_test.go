package torture

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// ledger is a load on a fixed set of names, which knows at all times what each of them may hold.
type ledger struct {
	clients  []harness.Client
	accounts [120]account
	// paused is held shared by each write, so that the load can be stopped between requests.
	paused       sync.RWMutex
	acknowledged atomic.Int64
}

// account is one name. An object without a size stands for its absence.
type account struct {
	mu      sync.Mutex
	allowed []workload.Object
}

func (*ledger) path(i int) string { return fmt.Sprintf("/objects/%d?bucket=ledger", i) }

// write overwrites and deletes names until ctx ends. The first few are written only once, so that some data grows old.
func (l *ledger) write(ctx context.Context, rng *rand.Rand) {
	for ; ctx.Err() == nil; time.Sleep(40 * time.Millisecond) {
		i, o := rng.IntN(len(l.accounts)), workload.Object{Seed: rng.Int(), Size: 1 + rng.IntN(20_000)}
		switch n := rng.IntN(60); {
		case n == 0:
			o.Size += common.MiB
		case n < 8:
			o.Seed, o.Size = n, 7000 // shared with other names
		case n < 14 && i >= 20:
			o = workload.Object{}
		}
		l.paused.RLock()
		if i >= 20 || !l.accounts[i].known() {
			_ = l.change(l.clients[rng.IntN(len(l.clients))], i, o) // the account has both outcomes
		}
		l.paused.RUnlock()
	}
}

// known reports whether the name has been written, and its last write was acknowledged.
func (a *account) known() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.allowed) == 1
}

func (l *ledger) change(c harness.Client, i int, o workload.Object) error {
	a := &l.accounts[i]
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.allowed == nil {
		a.allowed = []workload.Object{{}}
	}
	method, success := http.MethodPut, http.StatusOK
	if o.Size == 0 {
		method, success = http.MethodDelete, http.StatusNoContent
	}
	a.allowed = append(a.allowed, o)
	err := c.Try(method, l.path(i), o.Data()).Is(success)
	if err == nil {
		a.allowed = []workload.Object{o}
		l.acknowledged.Add(1)
	}
	return err
}

// errWrong marks an answer that no damage excuses.
var errWrong = errors.New("a wrong answer")

// read fails unless every name can be read, and holds what it may.
func (l *ledger) read() (failure error) {
	var wg sync.WaitGroup
	failures := make([]error, 4)
	for w := range failures {
		wg.Go(func() {
			for i := w; i < len(l.accounts) && !errors.Is(failures[w], errWrong); i += len(failures) {
				if err := l.readOne(l.clients[w%len(l.clients)], i); err != nil {
					failures[w] = err
				}
			}
		})
	}
	wg.Wait()
	return errors.Join(failures...)
}

func (l *ledger) readOne(c harness.Client, i int) error {
	a := &l.accounts[i]
	a.mu.Lock()
	defer a.mu.Unlock()
	reply := c.Try(http.MethodGet, l.path(i), nil)
	if reply.Status == http.StatusNotFound {
		reply.Body = nil
	} else if err := reply.Is(http.StatusOK); err != nil {
		return fmt.Errorf("name %d: %w", i, err)
	}
	if a.allowed != nil && !slices.ContainsFunc(a.allowed, func(o workload.Object) bool { return o.Size == len(reply.Body) && bytes.Equal(o.Data(), reply.Body) }) {
		return fmt.Errorf("%w: name %d gives %d with %d bytes, and may hold %v", errWrong, i, reply.Status, len(reply.Body), a.allowed)
	}
	return nil
}
