package remote

import (
	"context"
	"encoding/json"
	"io"
	"strconv"
	"strings"

	"doss/common"
	"doss/shard"
)

// disk implements shard.Disk for one disk of one dataServer.
type disk struct {
	*Client
	address string
	id      common.ID
	// hidden says that TLS or encryption at rest hides the shards already.
	hidden bool
}

// ForCiphertext implements shard.Sealer.
func (d disk) ForCiphertext() shard.Disk {
	d.hidden = true
	return d
}

func (d disk) do(ctx context.Context, c call, body []byte) error {
	_, err := d.send(ctx, c, body, nil)
	return err
}

func (d disk) Probe(ctx context.Context) (beat common.Heartbeat, err error) {
	reply, err := d.send(ctx, call{op: opProbe}, nil, nil)
	if err != nil {
		return beat, err
	}
	if err := json.Unmarshal(reply, &beat); err != nil {
		return beat, d.unreachable(ctx, err)
	}
	return beat, nil
}

func (d disk) Create(ctx context.Context, header shard.Header) error {
	return d.do(ctx, call{op: opCreate, name: header.Name, length: shard.HeaderSize, compacting: header.Compacting}, header.Encode())
}

func (d disk) Append(ctx context.Context, name shard.Name, offset int64, cells []byte, sync bool) error {
	return d.do(ctx, call{op: opAppend, name: name, offset: offset, length: int64(len(cells)), sync: sync}, cells)
}

func (d disk) Finish(ctx context.Context, name shard.Name) error {
	return d.do(ctx, call{op: opFinish, name: name}, nil)
}

func (d disk) ReadAt(ctx context.Context, name shard.Name, offset int64, buf []byte) (int, error) {
	reply, err := d.send(ctx, call{op: opRead, name: name, offset: offset, length: int64(len(buf))}, nil, buf)
	return len(reply), err
}

func (d disk) ReadDevice(ctx context.Context, name shard.Name, offset int64, buf []byte) (int, error) {
	reply, err := d.send(ctx, call{op: opReread, name: name, offset: offset, length: int64(len(buf))}, nil, buf)
	return len(reply), err
}

func (d disk) Size(ctx context.Context, name shard.Name) (int64, error) {
	reply, err := d.send(ctx, call{op: opSize, name: name}, nil, nil)
	if err != nil {
		return 0, err
	}
	size, err := strconv.ParseInt(string(reply), 10, 64)
	if err != nil {
		return 0, d.unreachable(ctx, err)
	}
	return size, nil
}

func (d disk) Verify(ctx context.Context, name shard.Name, length int64) error {
	return d.do(ctx, call{op: opVerify, name: name, length: length}, nil)
}

func (d disk) Install(ctx context.Context, name shard.Name, length int64, file io.Reader) error {
	return d.stream(ctx, call{op: opInstall, name: name, length: length}, file)
}

func (d disk) Remove(ctx context.Context, name shard.Name) error {
	return d.do(ctx, call{op: opRemove, name: name}, nil)
}

func (d disk) RaiseWatermark(ctx context.Context, w common.Watermark) error {
	body, err := json.Marshal(w)
	if err != nil {
		return err
	}
	return d.do(ctx, call{op: opWatermark, length: int64(len(body))}, body)
}

func (d disk) List(ctx context.Context) ([]shard.Name, error) {
	reply, err := d.send(ctx, call{op: opList}, nil, nil)
	if err != nil {
		return nil, err
	}
	var names []shard.Name
	for file := range strings.FieldsSeq(string(reply)) {
		name, err := shard.ParseName(file)
		if err != nil {
			return nil, common.Unavailable.Errorf("the dataServer at %s lists the unknown file %q", d.address, file)
		}
		names = append(names, name)
	}
	return names, nil
}
