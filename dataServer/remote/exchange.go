package remote

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"time"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
)

// installStall is how long an install may wait for its next bytes, which a throttled repair may be slow to make.
const installStall = 10 * time.Minute

// exchange is a call as a dataServer carries it out.
type exchange struct {
	call
	conn *conn
	// buf holds the call's body, and then what a read has found.
	buf *buffers.Buffer
	// received says that the whole call has been taken off the connection.
	received bool
}

func (x *exchange) free() { x.buf.Free() }

// run returns the body of the reply.
func (x *exchange) run(ctx context.Context, disk shard.Disk) (answer []byte, err error) {
	switch x.op {
	case opProbe:
		beat, err := disk.Probe(ctx)
		if err != nil {
			return nil, err
		}
		return json.Marshal(beat)
	case opList:
		names, err := disk.List(ctx)
		for _, name := range names {
			answer = append(append(answer, name.String()...), '\n')
		}
		return answer, err
	case opRead, opReread:
		return x.read(ctx, disk)
	case opSize:
		size, err := disk.Size(ctx, x.name)
		return strconv.AppendInt(nil, size, 10), err
	case opVerify:
		return nil, disk.Verify(ctx, x.name, x.length)
	case opCreate:
		header, err := shard.DecodeHeader(x.name, x.buf.Bytes)
		if err != nil {
			return nil, err
		}
		header.Compacting = x.compacting
		return nil, disk.Create(ctx, header)
	case opAppend:
		return nil, disk.Append(ctx, x.name, x.offset, x.buf.Bytes, x.sync)
	case opFinish:
		return nil, disk.Finish(ctx, x.name)
	case opInstall:
		return nil, x.install(ctx, disk)
	case opRemove:
		return nil, disk.Remove(ctx, x.name)
	case opWatermark:
		var w common.Watermark
		if err := json.Unmarshal(x.buf.Bytes, &w); err != nil {
			return nil, common.Unavailable.Errorf("the watermark cannot be read: %w", err)
		}
		return nil, disk.RaiseWatermark(ctx, w)
	}
	return nil, common.Unavailable.Errorf("the dataServer does not know the operation %d: it may need an upgrade", x.op)
}

func (x *exchange) read(ctx context.Context, disk shard.Disk) ([]byte, error) {
	x.free()
	x.buf = x.conn.pool.GetFor(int(x.length), x.offset)
	read := disk.ReadAt
	if x.op == opReread {
		read = disk.ReadDevice
	} else if shard.ReadCached(disk, x.name, x.offset, x.buf.Bytes) {
		return x.buf.Bytes, nil
	}
	n, err := read(ctx, x.name, x.offset, x.buf.Bytes)
	return x.buf.Bytes[:n], err
}

func (x *exchange) install(ctx context.Context, disk shard.Disk) error {
	x.conn.stall = max(x.conn.stall, installStall) // no other call follows on the connection
	x.buf = x.conn.pool.Get(int(min(x.length, frameSize)))
	file := &bodyReader{exchange: x, left: x.length}
	err := disk.Install(ctx, x.name, x.length, file)
	if x.received = file.left == 0 && file.err == nil; file.err != nil {
		return common.Unavailable.Errorf("%w", file.err) // whatever the disk made of it
	}
	return err
}

// bodyReader reads a call's body a frame at a time.
type bodyReader struct {
	*exchange
	left    int64
	checked []byte
	// err is what went wrong with the body, as opposed to its end.
	err error
}

func (r *bodyReader) Read(p []byte) (int, error) {
	if len(r.checked) == 0 && r.err == nil {
		if r.left == 0 {
			return 0, io.EOF
		}
		frame := r.buf.Bytes[:min(r.left, frameSize)]
		if err := r.conn.receive(frame, r.hidden); err != nil {
			// Not wrapped: a reader must not take this for the end of a short file.
			r.err = errors.New("the body broke off: " + err.Error())
		} else {
			r.checked, r.left = frame, r.left-int64(len(frame))
		}
	}
	n := copy(p, r.checked)
	r.checked = r.checked[n:]
	return n, r.err
}
