package native

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func transact(c harness.Client, key string, operations ...wire.Operation) harness.Reply {
	body, err := json.Marshal(wire.Transaction{Operations: operations})
	if err != nil {
		return harness.Reply{Err: err}
	}
	return c.Try(post, "/transactions", body, "Idempotency-Key", key)
}

func transactions(t *testing.T, c harness.Client, s *harness.Store) {
	big := harness.Random(6, 2*common.MiB)
	c.Put("staging/a", big, "Content-Type", "image/png")
	c.Put("staging/b", []byte("b"))
	c.Put("live/c", []byte("c"))
	c.Put("lock", nil)
	c.Want(201, put, "/buckets/archive", nil)
	publish := []wire.Operation{
		{Op: "copy", From: "staging/a", Name: "live/a", IfAbsent: true},
		{Op: "move", From: "staging/b", Name: "live/b"},
		{Op: "put", Name: "live/manifest", Data: []byte("a b")},
		{Op: "copy", From: "live/c", FromBucket: "default", Bucket: "archive", Name: "c"},
		{Op: "delete", Name: "live/c"},
		{Op: "check", Name: "lock", IfVersion: new(int64(2))},
	}
	before := workload.List(c, "/versions/", "")
	reply := transact(c, "first", publish...)
	refused(t, reply, common.Precondition, `operation 5 (check "lock")`)
	require.Equal(t, 5, *harness.Decode[wire.Error](t, reply).Operation)
	require.Equal(t, before, workload.List(c, "/versions/", ""))

	publish[5].IfVersion = new(int64(1))
	shardBytes := s.ShardBytes()
	reply = transact(c, "first", publish...)
	require.NoError(t, reply.Is(200))
	require.Less(t, s.ShardBytes(), shardBytes+common.KiB, "only the manifest is written")
	require.NoError(t, errors.Join(c.Has("live/a", big), c.Has("staging/a", big), c.Has("live/b", []byte("b")), c.Has("live/manifest", []byte("a b"))))
	require.Equal(t, "image/png", c.Want(200, head, "/objects/live/a", nil).Header.Get("Content-Type"))
	require.Equal(t, "c", string(c.Want(200, get, "/objects/c?bucket=archive", nil).Body))
	c.Want(404, get, "/objects/staging/b", nil)
	c.Want(404, get, "/objects/live/c", nil)

	for _, other := range workload.Clients(s) {
		require.Equal(t, string(reply.Body), string(transact(other, "first", publish...).Body), "a repeat gets the first reply")
	}
	require.Len(t, history(c, "live/manifest"), 1)
	refused(t, transact(c, "first", publish[2]), common.Conflict, "idempotency key")
	refused(t, transact(c, "", publish[1]), common.Precondition, "staging/b")
	refused(t, transact(c, "", wire.Operation{Op: "move", From: "live/b", FromVersion: 9, Name: "x"}), common.Precondition, "not 9")

	many := make([]wire.Operation, common.MaxOperations+1)
	for i := range many {
		many[i] = wire.Operation{Op: "put", Name: fmt.Sprint("many/", i), Data: fmt.Append(nil, "many ", i%700)}
	}
	refused(t, transact(c, "", many...), common.Invalid, "1001 operations")
	require.NoError(t, transact(c, "", many[1:]...).Is(200))
	require.Len(t, workload.List(c, "/objects/", "prefix=many/"), common.MaxOperations)
	require.NoError(t, c.Has("many/701", []byte("many 1")))
}

func badTransactions(t *testing.T, c harness.Client, _ *harness.Store) {
	const good = `{"op": "put", "name": "bad/a", "data": "YQ=="}, `
	for operation, words := range map[string]string{
		`{"op": "put", "name": "bad/b", "ifVersoin": 1}`:                "ifVersoin",
		`{"op": "put", "name": "bad/b", "data": "not base64"}`:          "base64",
		`{"op": "rename", "name": "bad/b"}`:                             "use one of",
		`{"op": "copy", "name": "bad/b"}`:                               `"from"`,
		`{"op": "move", "from": "bad/a", "name": "bad/a"}`:              "another name",
		`{"op": "check", "name": "bad/b"}`:                              "ifVersion",
		`{"op": "delete", "name": ""}`:                                  "empty",
		`{"op": "delete", "name": "x", "ifVersion": -1}`:                "from 1",
		`{"op": "delete", "name": "x", "data": "YQ=="}`:                 "only a put",
		`{"op": "put", "name": "x", "contentType": "a\r\nInjected: 1"}`: "control character",
		"{\"op\": \"delete\", \"name\": \"\xff\"}":                      "UTF-8",
		`{"op": "delete", "name": "\ud800"}`:                            "surrogate",
	} {
		refused(t, c.Try(post, "/transactions", []byte(`{"operations": [`+good+operation+`]}`)), common.Invalid, words)
	}
	refused(t, transact(c, "", wire.Operation{Op: "put", Name: "bad/a", Data: make([]byte, common.MiB+1)}), common.TooLarge, "operation 0")
	refused(t, transact(c, "", wire.Operation{Op: "put", Name: "bad/a"}, wire.Operation{Op: "put", Bucket: "absent", Name: "a"}), common.NoBucket, "operation 1")
	require.Empty(t, workload.List(c, "/versions/", "prefix=bad/"))
}

func wholeTransactions(t *testing.T, c harness.Client, s *harness.Store) {
	const files, rounds = 150, 15
	clients := workload.Clients(s)
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for round := range rounds {
			operations := make([]wire.Operation, files)
			for i := range operations {
				operations[i] = wire.Operation{Op: "put", Name: fmt.Sprintf("site/%03d", i), Data: fmt.Append(nil, round)}
			}
			assert.NoError(t, transact(clients[0], "", operations...).Is(200))
		}
	})
	for seen := int64(0); seen < rounds && !t.Failed(); {
		// With a delimiter, the page takes several reads of the store.
		if page := workload.List(c.At(clients[len(clients)-1].URL), "/objects/", "prefix=site/&delimiter=/"); len(page) > 0 {
			require.Len(t, page, files)
			seen = page[0].Version
			require.False(t, slices.ContainsFunc(page, func(v wire.Version) bool { return v.Version != seen }), "%v", page)
		}
	}
}

func noWriteSkew(t *testing.T, c harness.Client, s *harness.Store) {
	clients := workload.Clients(s)
	race := func(a, b func(harness.Client) harness.Reply) (statuses [2]int) {
		var wg sync.WaitGroup
		for i, do := range []func(harness.Client) harness.Reply{a, b} {
			wg.Go(func() { statuses[i] = do(clients[i%len(clients)]).Status })
		}
		wg.Wait()
		return statuses
	}
	claim := func(mine, theirs string) func(harness.Client) harness.Reply {
		return func(c harness.Client) harness.Reply {
			return transact(c, "", wire.Operation{Op: "check", Name: theirs, IfAbsent: true}, wire.Operation{Op: "put", Name: mine})
		}
	}
	for round := range 30 {
		x, y := fmt.Sprint("skew/x", round), fmt.Sprint("skew/y", round)
		statuses := race(claim(x, y), claim(y, x))
		require.ElementsMatch(t, []int{200, 412}, statuses[:])

		// Once a plain PUT has returned, a transaction that required its absence has either committed or never will.
		x, y = x+"p", y+"p"
		var seenAfterPut int
		statuses = race(claim(x, y), func(c harness.Client) harness.Reply {
			reply := c.Try(put, harness.Object(y), nil)
			seenAfterPut = c.Try(head, harness.Object(x), nil).Status
			return reply
		})
		require.Contains(t, [][3]int{{200, 200, 200}, {412, 200, 404}}, [3]int{statuses[0], statuses[1], seenAfterPut})
	}
	require.Len(t, workload.List(c, "/objects/", "prefix=skew/y"), len(workload.List(c, "/versions/", "prefix=skew/y")))
}

func TestTransfersKeepTheTotal(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		const accounts, balance = 3, 1000
		for i := range accounts {
			s.Put(fmt.Sprint(i), fmt.Append(nil, balance))
		}
		read := func(c harness.Client, account int) (amount int, version int64, ok bool) {
			reply := c.Try(get, fmt.Sprint("/objects/", account), nil)
			amount, _ = strconv.Atoi(string(reply.Body))
			version, _ = strconv.ParseInt(reply.Header.Get("Doss-Version"), 10, 64)
			return amount, version, reply.Is(200) == nil
		}
		var done atomic.Int64
		var stop atomic.Bool
		var wg sync.WaitGroup
		defer wg.Wait()
		defer stop.Store(true)
		clients := workload.Clients(s)
		for w := range 6 {
			// Neighbours name the same two accounts in opposite orders, on different apiServers.
			c, pair := clients[w%len(clients)], [2]int{w / 2, (w/2 + 1) % accounts}
			wg.Go(func() {
				for !stop.Load() {
					var operations []wire.Operation
					for i, change := range []int{-w - 1, w + 1} {
						if amount, version, ok := read(c, pair[(i+w)%2]); ok {
							operations = append(operations, wire.Operation{Op: "put", Name: fmt.Sprint(pair[(i+w)%2]), Data: fmt.Append(nil, amount+change), IfVersion: &version})
						}
					}
					if len(operations) < 2 {
						time.Sleep(20 * time.Millisecond)
					} else if transact(c, "", operations...).Is(200) == nil {
						done.Add(1)
					}
				}
			})
		}
		progress := func() {
			want := done.Load() + 30
			require.Eventually(t, func() bool { return done.Load() >= want }, time.Minute, 10*time.Millisecond, "deadlock")
		}
		for _, api := range s.APIs {
			progress()
			api.Kill()
			s.Start()
		}
		progress()
		stop.Store(true)
		wg.Wait()
		total := 0
		for i := range accounts {
			amount, _, ok := read(clients[0], i)
			require.True(t, ok)
			total += amount
		}
		require.Equal(t, accounts*balance, total)
	})
}
