package remote

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"time"

	"doss/common"
	"doss/stream/shard"
	"doss/utils/buffers"
	"doss/wire"
)

// installStall is how long an install may wait for its next bytes, which a throttled repair may be slow to make.
const installStall = 10 * time.Minute

// Handler serves a dataServer's disks.
type Handler struct {
	disks func(common.ID) (shard.Disk, error)
	stall time.Duration
	guard guard
	pool  buffers.Pool
}

// NewHandler returns the handler for the disks that a function finds. A body may stall for the given time.
func NewHandler(secret common.Secret, stall time.Duration, disks func(common.ID) (shard.Disk, error)) *Handler {
	return &Handler{disks: disks, stall: stall, guard: guard{key: newKey(secret)}}
}

// exchange is a request that has proved its key, and its reply.
type exchange struct {
	call
	w    http.ResponseWriter
	key  key
	pool *buffers.Pool
	body *opener
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body := &stallingBody{source: r.Body, control: http.NewResponseController(w), stall: h.stall, left: r.ContentLength}
	k, sent, ok := h.guard.identify(r)
	if !ok {
		body.giveUp()
		serveStranger(w, r)
		return
	}
	x := &exchange{w: w, key: k, pool: &h.pool}
	err := h.guard.admit(r.Method, k, sent)
	if err == nil {
		x.call, err = parseCall(r.Method, r.URL)
	}
	if err == nil {
		if x.op == opInstall {
			body.stall = max(h.stall, installStall)
		}
		x.body = newOpener(k.forBody(), body, max(r.ContentLength, 0), &h.pool)
		defer x.body.close()
		err = h.serve(r.Context(), x)
	}
	if err != nil {
		body.giveUp()
		kind := common.KindOf(err)
		x.refuse(kind.Status(), wire.Error{Code: string(kind), Message: err.Error()})
	}
}

func serveStranger(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if r.URL.Path == "/healthz" {
		_ = json.NewEncoder(w).Encode(wire.Health{Status: "ok"}) // nobody is left to tell
		return
	}
	w.Header().Set("WWW-Authenticate", scheme)
	w.WriteHeader(http.StatusUnauthorized)
	_ = json.NewEncoder(w).Encode(wire.Error{Code: string(common.Unauthenticated), Message: "this is a dataServer, which serves only its cluster's apiServers"})
}

// serve replies unless it fails.
func (h *Handler) serve(ctx context.Context, x *exchange) error {
	disk, err := h.disks(x.disk)
	if err != nil {
		return err
	}
	if x.op.method() == http.MethodGet {
		return x.query(ctx, disk)
	}
	err = x.change(ctx, disk)
	if x.body.err != nil {
		return common.Unavailable.Errorf("%w", x.body.err) // whatever the disk made of it
	}
	if err == nil {
		x.reply(http.StatusOK, nil)
	}
	return err
}

func (x *exchange) query(ctx context.Context, disk shard.Disk) (err error) {
	var answer []byte
	switch x.op {
	case opProbe:
		var beat common.Heartbeat
		if beat, err = disk.Probe(ctx); err == nil {
			answer, err = json.Marshal(beat)
		}
	case opList:
		var names []shard.Name
		names, err = disk.List(ctx)
		for _, name := range names {
			answer = append(append(answer, name.String()...), '\n')
		}
	case opRead, opReread:
		read := disk.ReadAt
		if x.op == opReread {
			read = disk.ReadDevice
		}
		buf, n := x.pool.Get(int(x.length)), 0
		defer buf.Free()
		n, err = read(ctx, x.name, x.offset, buf.Bytes)
		answer = buf.Bytes[:n]
	case opSize:
		var size int64
		size, err = disk.Size(ctx, x.name)
		answer = strconv.AppendInt(nil, size, 10)
	case opVerify:
		err = disk.Verify(ctx, x.name, x.length)
	}
	if err == nil {
		x.reply(http.StatusOK, answer)
	}
	return err
}

func (x *exchange) change(ctx context.Context, disk shard.Disk) error {
	if length, _ := plainLength(x.body.left); length != x.length {
		return common.Unavailable.Errorf("the body holds %d bytes, not %d", length, x.length)
	}
	if x.op == opInstall {
		return disk.Install(ctx, x.name, x.length, x.body)
	}
	body := x.pool.Get(int(x.length))
	defer body.Free()
	if err := x.body.fill(body.Bytes); err != nil {
		return err
	}
	switch x.op {
	case opCreate:
		header, err := shard.DecodeHeader(x.name, body.Bytes)
		if err != nil {
			return err
		}
		header.Compacting = x.compacting
		return disk.Create(ctx, header)
	case opAppend:
		return disk.Append(ctx, x.name, x.offset, body.Bytes, x.sync)
	case opFinish:
		return disk.Finish(ctx, x.name)
	case opRemove:
		return disk.Remove(ctx, x.name)
	case opWatermark:
		var w common.Watermark
		if err := json.Unmarshal(body.Bytes, &w); err != nil {
			return common.Unavailable.Errorf("the watermark cannot be read: %w", err)
		}
		return disk.RaiseWatermark(ctx, w)
	}
	return common.Unavailable.Errorf("the dataServer does not know the operation %.40q: it may need an upgrade", x.op)
}

func (x *exchange) refuse(status int, refusal wire.Error) {
	text, _ := json.Marshal(refusal) // strings always encode
	x.reply(status, text)
}

func (x *exchange) reply(status int, plain []byte) {
	salt, length := rand.Text(), sealedLength(int64(len(plain)))
	header := x.w.Header()
	header.Set(saltHeader, salt)
	header.Set("Content-Type", "application/octet-stream")
	header.Set("Content-Length", strconv.FormatInt(length, 10))
	x.w.WriteHeader(status)
	sealed := x.pool.Get(int(length))
	defer sealed.Free()
	_, _ = x.w.Write(newFrames(x.key.forReply(salt, status, length)).seal(sealed.Bytes[:0], plain)) // nobody is left to tell
}

// stallingBody gives each read a deadline of its own.
type stallingBody struct {
	source  io.Reader
	control *http.ResponseController
	stall   time.Duration
	left    int64
}

func (b *stallingBody) Read(p []byte) (int, error) {
	_ = b.control.SetReadDeadline(time.Now().Add(b.stall)) // fails only if there is no connection to stall
	n, err := b.source.Read(p)
	if b.left -= int64(n); b.left == 0 {
		_ = b.control.SetReadDeadline(time.Time{}) // the server would take it for a hang-up
	}
	return n, err
}

// giveUp bounds the time for which the server, before it replies, waits for the rest of a body that nobody wants.
func (b *stallingBody) giveUp() {
	if b.left != 0 {
		_ = b.control.SetReadDeadline(time.Now().Add(time.Second))
	}
}
