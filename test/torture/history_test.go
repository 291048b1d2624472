package torture

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// call is a request on one name. Values are numbers that stand for contents, and 0 for none.
type call struct {
	name, method string
	value        int
	// expect is the value that a conditional put requires.
	conditional bool
	expect      int
}

// answer is a call's result. One that is unknown may take effect at any later time, or never.
type answer struct {
	unknown, refused bool
	value            int
}

func register() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 0 },
		Step: func(state, input, output any) (bool, any) {
			now, in, out := state.(int), input.(call), output.(answer)
			switch {
			case in.method == http.MethodGet:
				return out.value == now, now
			case in.conditional && in.expect != now:
				return out.refused || out.unknown, now
			}
			return !out.refused, in.value
		},
	}
}

// content starts with its value. Now and then it is large enough to be streamed.
func content(value int) []byte {
	size := 100 + value%7*3000
	if value%101 == 0 {
		size += 2 * common.MiB
	}
	return append(fmt.Append(nil, value, " "), harness.Random(value, size)...)
}

// history is what some clients asked and were told.
type history struct {
	start time.Time
	// running ends with stop, or with the test.
	running context.Context
	end     context.CancelFunc
	clients sync.WaitGroup

	mu             sync.Mutex
	operations     map[string][]porcupine.Operation
	issued         int
	known, unknown int
	wrong          []string
}

func newHistory(t *testing.T) *history {
	h := &history{start: time.Now(), operations: map[string][]porcupine.Operation{}}
	h.running, h.end = context.WithCancel(t.Context())
	t.Cleanup(h.stop)
	return h
}

// repeat starts a client.
func (h *history) repeat(step func()) {
	h.clients.Go(func() {
		for h.running.Err() == nil {
			step()
		}
	})
}

// stop waits for the calls in flight.
func (h *history) stop() {
	h.end()
	h.clients.Wait()
}

// next picks a name from a few that change as calls go by, since the check's cost grows steeply with a name's history.
func (h *history) next(rng *rand.Rand) (name string, value int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.issued++
	return fmt.Sprintf("register/%d/%d", h.issued/150, rng.IntN(3)), h.issued
}

// work makes one call. seen has the last value that this client read under each name.
func (h *history) work(c harness.Client, rng *rand.Rand, seen map[string]int) {
	name, value := h.next(rng)
	in := call{name: name, method: http.MethodGet}
	switch n := rng.IntN(10); {
	case n < 2:
		in.method, in.value = http.MethodPut, value
	case n < 5:
		in.method, in.value, in.conditional, in.expect = http.MethodPut, value, true, seen[name]
	case n < 6:
		in.method = http.MethodDelete
	}
	if out := h.do(c, in); out.unknown {
		time.Sleep(100 * time.Millisecond)
	} else if !out.refused {
		seen[name] = max(out.value, in.value)
	}
}

// read makes a call that only reads. A client that also writes soon waits for a write where none can succeed, and so
// would not be there to get a stale answer.
func (h *history) read(c harness.Client, rng *rand.Rand) {
	name, _ := h.next(rng)
	h.do(c, call{name: name, method: http.MethodGet})
	time.Sleep(30 * time.Millisecond)
}

func (h *history) do(c harness.Client, in call) (out answer) {
	var body []byte
	var headers []string
	if in.method == http.MethodPut {
		body = content(in.value)
	}
	if in.conditional && in.expect == 0 {
		headers = []string{"If-None-Match", "*"}
	} else if in.conditional {
		headers = []string{"If-Match", fmt.Sprintf("%x", md5.Sum(content(in.expect)))}
	}
	called := time.Since(h.start)
	reply := c.Try(in.method, harness.Object(in.name), body, headers...)
	returned := time.Since(h.start)

	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case reply.Err != nil || reply.Status >= 500:
		out.unknown, returned = true, math.MaxInt64
	case in.method == http.MethodGet && reply.Status == http.StatusOK:
		if _, err := fmt.Sscan(string(reply.Body[:20]), &out.value); err != nil || !bytes.Equal(reply.Body, content(out.value)) {
			h.wrong = append(h.wrong, fmt.Sprintf("%+v: wrong bytes", in))
		}
	case in.conditional && reply.Status == http.StatusPreconditionFailed:
		out.refused = true
	case reply.Status/100 != 2 && (in.method != http.MethodGet || reply.Status != http.StatusNotFound):
		h.wrong = append(h.wrong, fmt.Sprintf("%+v: %d %s", in, reply.Status, reply.Body))
	}
	if out.unknown {
		h.unknown++
		// A read that failed, and a request that found nobody listening, changed nothing.
		if in.method == http.MethodGet || errors.Is(reply.Err, syscall.ECONNREFUSED) {
			return out
		}
	} else {
		h.known++
	}
	h.operations[in.name] = append(h.operations[in.name], porcupine.Operation{Input: in, Output: out, Call: int64(called), Return: int64(returned)})
	return out
}

// check reads every name once more, so that a write that was lost late shows, and requires a linearization.
func (h *history) check(t *testing.T, c harness.Client) {
	workload.Each(t, slices.Collect(maps.Keys(h.operations)), func(name string) error {
		if h.do(c, call{name: name, method: http.MethodGet}).unknown {
			return fmt.Errorf("%s cannot be read", name)
		}
		return nil
	})
	require.Empty(t, h.wrong)
	for name, operations := range h.operations {
		require.Equal(t, porcupine.Ok, porcupine.CheckOperationsTimeout(register(), operations, 2*time.Minute), "%s: %+v", name, operations)
	}
}

// requireWrittenOnce checks names that were each put once. A put that is applied twice in a row leaves the same value,
// so the history shows it only if it had a condition.
func requireWrittenOnce(c harness.Client, prefix string) {
	listed := workload.List(c, "/objects/", "prefix="+prefix)
	require.NotEmpty(c.T, listed)
	for _, v := range listed {
		require.EqualValues(c.T, 1, v.Version, "%s was committed twice", v.Name)
	}
}

// This is the proof that the check can fail.
func TestTheModelRefusesWrongHistories(t *testing.T) {
	put, get := call{method: http.MethodPut, value: 1}, call{method: http.MethodGet}
	create := call{method: http.MethodPut, value: 2, conditional: true}
	for name, later := range map[string]porcupine.Operation{
		"stale read":        {Input: get, Output: answer{}},
		"skipped condition": {Input: create, Output: answer{}},
		"false refusal":     {Input: call{method: http.MethodPut, conditional: true, expect: 1}, Output: answer{refused: true}},
	} {
		later.Call, later.Return = 2, 3
		require.False(t, porcupine.CheckOperations(register(), []porcupine.Operation{{Input: put, Output: answer{}, Return: 1}, later}), name)
	}
	// The second time, a put finds its own condition false, or undoes a write that came in between.
	require.False(t, porcupine.CheckOperations(register(), []porcupine.Operation{{Input: create, Output: answer{refused: true}, Return: 1}}))
	require.False(t, porcupine.CheckOperations(register(), []porcupine.Operation{
		{Input: put, Output: answer{}, Return: 9},
		{Input: get, Output: answer{value: 1}, Call: 1, Return: 2},
		{Input: call{method: http.MethodDelete}, Output: answer{}, Call: 3, Return: 4},
		{Input: get, Output: answer{value: 1}, Call: 5, Return: 6},
	}))
}
