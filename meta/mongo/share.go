package mongo

import (
	"context"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/meta"
)

const (
	// sharedKeyBytes is the most key bytes of a read that shares a command, and sharedKeys the most keys of that command.
	sharedKeyBytes = 4096
	sharedKeys     = 256
	// overtakeAfter is how long a command keeps the next one waiting, so that a stuck connection holds up only its own readers.
	overtakeAfter = 50 * time.Millisecond
)

// documents are by their keys.
type documents map[string]bson.Raw

// sharedGetter is a meta.Getter with a readQueue for each table. Each caller decodes its own records, so one that is
// damaged fails nobody else.
type sharedGetter struct {
	codec  codec
	queues map[meta.Table]*readQueue
}

func newSharedGetter(c codec, fetch func(context.Context, meta.Table, []string) (documents, error)) sharedGetter {
	g := sharedGetter{c, map[meta.Table]*readQueue{}}
	for _, table := range meta.Tables() {
		g.queues[table] = &readQueue{fetch: func(ctx context.Context, keys []string) (documents, error) { return fetch(ctx, table, keys) }}
	}
	return g
}

func (g sharedGetter) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	found, err := g.queues[table].get(ctx, keys)
	if err != nil {
		return nil, err
	}
	return g.codec.decodeAll(table, keys, found)
}

// readQueue lets concurrent reads of one table share a command. A read joins only a command that has yet to be sent,
// so it sees all that one of its own would. A lone read waits for nobody.
type readQueue struct {
	fetch func(ctx context.Context, keys []string) (documents, error)

	mu      sync.Mutex
	busy    bool
	waiting []*sharedRead
}

type sharedRead struct {
	keys []string
	done chan struct{}
	docs documents
	err  error
}

// get returns the documents that exist under the keys, and perhaps others. They must not be changed.
func (q *readQueue) get(ctx context.Context, keys []string) (documents, error) {
	size := 0
	for _, key := range keys {
		size += len(key)
	}
	if len(keys) == 0 || len(keys) > sharedKeys || size > sharedKeyBytes {
		return q.fetch(ctx, keys)
	}
	read := q.join(keys)
	if read == nil {
		return q.send(ctx, keys)
	}
	select {
	case <-read.done:
		return read.docs, read.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// join returns nil if it is the caller's turn to send.
func (q *readQueue) join(keys []string) *sharedRead {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.busy {
		q.busy = true
		return nil
	}
	if n := len(q.waiting); n == 0 || len(q.waiting[n-1].keys)+len(keys) > sharedKeys {
		q.waiting = append(q.waiting, &sharedRead{done: make(chan struct{})})
	}
	read := q.waiting[len(q.waiting)-1]
	read.keys = append(read.keys, keys...)
	return read
}

func (q *readQueue) send(ctx context.Context, keys []string) (documents, error) {
	overtake := time.AfterFunc(overtakeAfter, q.sendNext)
	defer func() {
		if overtake.Stop() {
			q.sendNext()
		}
	}()
	return q.fetch(ctx, keys)
}

func (q *readQueue) sendNext() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.busy = len(q.waiting) > 0; !q.busy {
		return
	}
	read := q.waiting[0]
	q.waiting[0], q.waiting = nil, q.waiting[1:]
	go func() {
		defer close(read.done)
		// One reader that gives up must not fail the others. Store.retry bounds the wait.
		read.docs, read.err = q.send(context.Background(), read.keys)
	}()
}
