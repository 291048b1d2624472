package metatest

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"doss/common"
	"doss/meta"
)

// names is how many each bucket has. They are few, so that a page of Backfill ends among one name's versions.
const names = 8

func buckets() []meta.Bucket {
	return []meta.Bucket{
		{Name: "kept", KeepVersions: 3},
		{Name: "limited", Quota: common.TiB},
		{Name: "plain"},
		{Name: "ruled", Lifecycle: []meta.LifecycleRule{{Prefix: "1", Days: 1}, {Prefix: "2", NoncurrentDays: 1}}},
	}
}

// random makes up records.
type random struct{ *rand.Rand }

func newRandom(seed, stream uint64) random { return random{rand.New(rand.NewPCG(seed, stream))} }

func (r random) oneIn(n int) bool { return r.IntN(n) == 0 }

func (r random) time() common.Time { return common.Time(1 + r.Int64N(1<<40)) }

func (r random) bucket() string { return buckets()[r.IntN(len(buckets()))].Name }

func (r random) id() (id common.ID) {
	binary.BigEndian.PutUint64(id[:], r.Uint64())
	return id
}

func (r random) hash() (hash common.Hash) {
	binary.BigEndian.PutUint64(hash[:], r.Uint64())
	return hash
}

// chunk gives a chunk a new state, with the same live bytes.
func (r random) chunk(c meta.Chunk) meta.Chunk {
	c.Data, c.Shards, c.Size = 1, []meta.Location{{Disk: common.ID{byte(r.IntN(3))}}}, c.Live+r.Int64N(4)*500
	if r.oneIn(4) {
		c.Size += meta.MaxSmall
	}
	c.Length, c.Excess, c.Sealed, c.Lost = r.Int64N(2*c.Size+1), r.Int64N(2)*100, r.oneIn(2), r.oneIn(8)
	c.Writer, c.Bad = []string{"", "", "writer/w"}[r.IntN(3)], meta.ShardSet(r.IntN(8)/7)
	return c
}

func (r random) version(bucket, name string, number int64) meta.Version {
	v := meta.Version{Bucket: bucket, Name: name, Number: number, Time: r.time(), Deleted: r.oneIn(3)}
	if !v.Deleted {
		v.Content.Size = r.Int64N(1000)
	}
	return v
}

func (r random) extent(chunk common.ID) meta.Extent {
	return meta.Extent{Chunk: chunk, Offset: r.Int64N(1 << 20), Length: 1 + r.Int64N(1000)}
}

func (r random) blob(hash common.Hash, extents []meta.Extent) meta.Blob {
	return meta.Blob{Hash: hash, Size: r.Int64N(1000), Extents: extents, Garbage: r.time() * common.Time(r.IntN(2))}
}

func (r random) upload(id common.ID, extents []meta.Extent) meta.Upload {
	return meta.Upload{Bucket: r.bucket(), ID: id, Resume: &meta.Resume{Offset: r.Int64N(1000), Extents: extents}}
}

// changer makes random changes in a transaction. Like the servers, it holds what it changes and counts live bytes.
type changer struct {
	random
	tx *meta.Tx
}

func (c changer) change(ctx context.Context) error {
	steps := []func(context.Context) error{c.changeName, c.changeName, c.changeName, c.changeChunk, c.changeBlob, c.changeBlob, c.changeUpload, c.changePart}
	return steps[c.IntN(len(steps))](ctx)
}

// pick holds one of the records whose keys are a prefix and hexadecimal digits, or now and then none.
func pick[R meta.Record](ctx context.Context, c changer, prefix string) (record R, found bool, err error) {
	page, err := meta.Scan[R](ctx, c.tx, meta.Range{From: prefix + c.id().String()}, 1)
	if len(page) == 0 || c.oneIn(5) {
		return record, false, err
	}
	return meta.Get[R](ctx, c.tx, page[0].Key())
}

func (c changer) changeName(ctx context.Context) error {
	bucket, name := c.bucket(), fmt.Sprint(c.IntN(names+2))
	head, found, err := meta.Get[meta.Version](ctx, c.tx, meta.HeadKey(bucket, name))
	if err != nil {
		return err
	}
	older, err := meta.All[meta.Version](ctx, c.tx, meta.Prefix(meta.HeadKey(bucket, name)).After(meta.HeadKey(bucket, name)))
	next := c.version(bucket, name, head.Number+1)
	next.Head = true
	switch kind := c.IntN(40); {
	case !found || kind < 6:
		c.tx.Put(next)
	case kind < 20:
		head.Head = false
		c.tx.Put(head)
		c.tx.Put(next)
	case kind == 20 || len(older) == 0:
		for _, v := range append(older, head) {
			c.tx.Delete(v)
		}
	case kind < 32:
		c.tx.Delete(older[c.IntN(len(older))])
	default:
		c.tx.Delete(older[0])
		older[0].Head = true
		c.tx.Put(older[0])
	}
	return err
}

func (c changer) changeChunk(ctx context.Context) error {
	chunk, found, err := pick[meta.Chunk](ctx, c, "")
	switch {
	case !found:
		c.tx.Put(c.chunk(meta.Chunk{ID: c.id(), Journal: c.oneIn(4)}))
	case chunk.Live == 0:
		meta.DropChunk(c.tx, chunk)
	default:
		c.tx.Put(c.chunk(chunk))
	}
	return err
}

func (c changer) changeBlob(ctx context.Context) error {
	blob, found, err := pick[meta.Blob](ctx, c, "")
	if err != nil {
		return err
	}
	if !found {
		blob.Hash = c.hash()
	}
	return c.changeOwner(ctx, blob, func(extents []meta.Extent) meta.Record { return c.blob(blob.Hash, extents) })
}

func (c changer) changeUpload(ctx context.Context) error {
	upload, found, err := pick[meta.Upload](ctx, c, "/")
	if err != nil {
		return err
	}
	if !found {
		upload = c.upload(c.id(), nil)
	}
	return c.changeOwner(ctx, upload, func(extents []meta.Extent) meta.Record { return c.upload(upload.ID, extents) })
}

// changeOwner deletes a record that has extents, or replaces it by one that has some of them and perhaps another.
func (c changer) changeOwner(ctx context.Context, owner meta.Record, with func([]meta.Extent) meta.Record) error {
	extents := meta.ExtentsOf(owner)
	if err := meta.AddLive(ctx, c.tx, extents, -1); err != nil || c.oneIn(4) {
		c.tx.Delete(owner)
		return err
	}
	extents = append([]meta.Extent(nil), extents[c.IntN(len(extents)+1):]...)
	chunk, found, err := pick[meta.Chunk](ctx, c, "")
	if err != nil {
		return err
	}
	if found && !chunk.Journal {
		extents = append(extents, c.extent(chunk.ID))
	}
	c.tx.Put(with(extents))
	return meta.AddLive(ctx, c.tx, extents, 1)
}

func (c changer) changePart(ctx context.Context) error {
	part, found, err := pick[meta.Part](ctx, c, "")
	if !found {
		part.Upload = c.id()
	}
	if part.Bucket, part.Segment.Size = c.bucket(), c.Int64N(1000); found && c.oneIn(2) {
		c.tx.Delete(part)
	} else {
		c.tx.Put(part)
	}
	return err
}
