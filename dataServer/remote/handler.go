package remote

import (
	"context"
	"io"
	"net/http"
	"sync"
	"time"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
)

// idleTimeout is how long a connection may go without a call. It also bounds how long a call can be held up on the way.
const idleTimeout = 2 * time.Minute

// Handler serves a dataServer's disks. It takes connections over from the HTTP server, so it must be closed itself.
type Handler struct {
	disks func(common.ID) (shard.Disk, error)
	stall time.Duration
	key   key
	pool  buffers.Pool

	mu sync.Mutex
	// busy has every connection, and whether it is in a call.
	busy    map[*conn]bool
	closing bool
	calls   sync.WaitGroup
}

// NewHandler returns the handler for the disks that a function finds. A body may stall for the given time.
func NewHandler(secret common.Secret, stall time.Duration, disks func(common.ID) (shard.Disk, error)) *Handler {
	return &Handler{disks: disks, stall: stall, key: newKey(secret), busy: map[*conn]bool{}}
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := h.accept(w, r)
	if c == nil {
		return
	}
	defer h.drop(c)
	for h.mark(c, false) {
		_ = c.SetReadDeadline(time.Now().Add(idleTimeout)) // if this fails, so does the read
		head, err := c.receiveHead(callSize)
		if err != nil || !h.mark(c, true) || !h.serve(r.Context(), c, head) {
			return
		}
	}
}

// mark notes whether a connection is in a call, and reports whether it may go on.
func (h *Handler) mark(c *conn, busy bool) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closing {
		return false
	}
	if h.busy[c] {
		h.calls.Done()
	}
	if h.busy[c] = busy; busy {
		h.calls.Add(1)
	}
	return true
}

func (h *Handler) drop(c *conn) {
	_ = c.Close() // nobody is left to tell
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.busy[c] {
		h.calls.Done()
	}
	delete(h.busy, c)
}

// Close takes no further call, gives those under way a time in which to finish, and closes every connection.
func (h *Handler) Close(wait time.Duration) {
	h.hangUp(false)
	finished := make(chan struct{})
	go func() {
		h.calls.Wait()
		close(finished)
	}()
	select {
	case <-finished:
	case <-time.After(wait):
		h.hangUp(true)
	}
}

func (h *Handler) hangUp(evenBusy bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closing = true
	for c, busy := range h.busy {
		if evenBusy || !busy {
			go c.Close() // TLS may wait to say goodbye
		}
	}
}

// serve answers one call, and reports whether the connection can take another.
func (h *Handler) serve(ctx context.Context, c *conn, head []byte) bool {
	x := exchange{conn: c}
	defer x.free()
	var answer []byte
	var disk shard.Disk
	var err error
	if x.call, err = decodeCall(head); err == nil && x.op != opInstall {
		if x.buf = h.pool.GetFor(int(x.bodyLength()), x.offset); c.receive(x.buf.Bytes, x.hidden) != nil {
			return false
		}
		x.received = true
	}
	if err == nil {
		disk, err = h.disks(x.disk)
	}
	if err == nil {
		answer, err = x.run(ctx, disk)
	}
	if err != nil {
		answer = describe(err)
	}
	if c.send(encodeReply(err != nil, len(answer)), answer, x.hidesReply(err != nil)) != nil {
		return false
	}
	if !x.received {
		// To close with bytes unread would reset the connection, which could swallow the reply. The client closes on it.
		_ = c.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = io.Copy(io.Discard, c.reader)
	}
	return x.received
}
