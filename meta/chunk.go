package meta

import (
	"context"
	"math/bits"
	"slices"

	"doss/common"
	"doss/shard"
)

// Chunk is a run of stripes in one shard file on each of several disks. The record exists before any of the files.
type Chunk struct {
	ID      common.ID `json:"id"`
	Journal bool      `json:"journal,omitempty"`
	// Encrypted says that its writer had the store's key, and so wrote nothing plain.
	Encrypted bool `json:"encrypted,omitempty"`
	// Data is the number of data shards. The rest of Shards is parity.
	Data   int        `json:"data"`
	Shards []Location `json:"shards"`
	// Generation is the highest that a shard of this chunk has been given.
	Generation int `json:"generation,omitempty"`

	// Length is how much of each shard file is durable. Nothing refers to bytes past it.
	Length int64 `json:"length"`
	// Excess is about how much longer the files are, after a writer that crashed.
	Excess int64 `json:"excess,omitempty"`
	// Size is the object data written to the chunk, and Live the part of it that blobs and uploads name.
	Size int64 `json:"size"`
	Live int64 `json:"live"`

	// Writer names the lease of the only process that may commit new extents here. Empty, it means that nobody may.
	Writer string `json:"writer,omitempty"`
	// Sealed says that Length is final, which repair needs. A sealed chunk may still have a writer.
	Sealed bool `json:"sealed,omitempty"`
	// Recalled asks the writer to seal the chunk and let go of it.
	Recalled bool `json:"recalled,omitempty"`

	// Bad marks the shards that are known or suspected to be missing or damaged.
	Bad ShardSet `json:"bad,omitempty"`
	// Missed marks those of them whose write failed. They are rewritten even if they read back well, since what is
	// read may be only in the page cache.
	Missed ShardSet `json:"missed,omitempty"`
	// Reports counts reports of damage, so that a repair notices one that arrives while it runs.
	Reports int64 `json:"reports,omitempty"`
	// Lost says that repair found too few good shards. The remaining ones are kept, and repair tries again.
	Lost bool `json:"lost,omitempty"`
}

// Location is where one shard lies.
type Location struct {
	Disk       common.ID `json:"disk"`
	Generation int       `json:"generation,omitempty"`
}

// ShardSet is a set of shard indexes.
type ShardSet int32

// Has reports whether shard i is in the set.
func (s ShardSet) Has(i int) bool { return s&(1<<i) != 0 }

// With returns the set with shard i in it.
func (s ShardSet) With(i int) ShardSet { return s | 1<<i }

// Count returns the size of the set.
func (s ShardSet) Count() int { return bits.OnesCount32(uint32(s)) }

// Table implements Record.
func (Chunk) Table() Table { return Chunks }

// Key implements Record.
func (c Chunk) Key() string { return c.ID.String() }

// Parity is the number of shards that the chunk can lose.
func (c Chunk) Parity() int { return len(c.Shards) - c.Data }

// Geometry is how many data and parity shards the chunk has.
func (c Chunk) Geometry() shard.Geometry { return shard.Geometry{Data: c.Data, Parity: c.Parity()} }

// IndexOn returns the index of the shard that lies on a disk, or -1.
func (c Chunk) IndexOn(disk common.ID) int {
	return slices.IndexFunc(c.Shards, func(at Location) bool { return at.Disk == disk })
}

// ShardName names the file of shard i.
func (c Chunk) ShardName(i int) shard.Name {
	return shard.Name{Chunk: c.ID, Index: i, Generation: c.Shards[i].Generation, Journal: c.Journal}
}

// Has reports whether a file on a disk is one of the chunk's shards.
func (c Chunk) Has(disk common.ID, name shard.Name) bool {
	i := c.IndexOn(disk)
	return i >= 0 && c.ShardName(i) == name
}

// Header is the header of shard i.
func (c Chunk) Header(cluster common.ID, i int) shard.Header {
	return shard.Header{Name: c.ShardName(i), Cluster: cluster, Data: c.Data, Parity: c.Parity()}
}

// Discard is the order to remove shard i from where it lies now.
func (c Chunk) Discard(i int) Discard {
	return Discard{Disk: c.Shards[i].Disk, Chunk: c.ID, File: c.ShardName(i).String(), Length: c.Length + c.Excess}
}

// ShardBytes is the room that the chunk takes on the disks.
func (c Chunk) ShardBytes() int64 { return (c.Length + c.Excess) * int64(len(c.Shards)) }

// dataBytes is the object data in the files. Size may be Seize's guess.
func (c Chunk) dataBytes() int64 { return min(c.Size, (c.Length+c.Excess)*int64(c.Data)) }

func (c Chunk) derived() derived {
	d := derived{rows: c.candidates(), geometry: c.Geometry(), ofGeometry: c.geometryCounts()}
	for i, at := range c.Shards {
		d.rows = append(d.rows, Placement{Disk: at.Disk, Chunk: c.ID, Index: i})
	}
	if c.Bad != 0 {
		d.rows = append(d.rows, Repair{Chunk: c.ID, Good: len(c.Shards) - c.Bad.Count(), Data: c.Data, Bad: c.Bad, Reports: c.Reports, Sealed: c.Sealed, Lost: c.Lost})
		d.counts.Degraded = 1
	}
	if c.Lost {
		d.counts.Lost = 1
	}
	if c.Journal {
		d.counts.JournalBytes = c.ShardBytes()
		return d
	}
	d.counts.Chunks, d.counts.ShardBytes, d.counts.ChunkBytes = 1, c.ShardBytes(), c.dataBytes()
	if c.Encrypted {
		d.counts.EncryptedChunks, d.counts.EncryptedBytes = 1, d.counts.ChunkBytes
	}
	if c.Writer != "" && c.Sealed && c.Live == 0 {
		d.counts.ArrivingBytes = d.counts.ChunkBytes
	}
	return d
}

// Seize takes the chunk from a writer that is gone, and may have written any amount since its last commit.
// found is the length of its files, or 0 if that is not known.
func (c *Chunk) Seize(found int64) {
	switch {
	case c.Writer == "" || c.Sealed:
	case found == 0:
		c.Size = common.ChunkSize // so that compaction takes it
	default:
		c.Excess = max(found-c.Length, 0)
		c.Size += c.Excess * int64(c.Data)
	}
	c.Writer, c.Sealed, c.Recalled = "", true, false
}

// ChunksOf reads the chunk of each item in one round trip, and leaves out those that are absent.
func ChunksOf[T any](ctx context.Context, r Getter, items []T, chunk func(T) common.ID) ([]Chunk, error) {
	keys := make([]string, len(items))
	for i, item := range items {
		keys[i] = chunk(item).String()
	}
	return GetAll[Chunk](ctx, r, keys)
}

// DropChunk deletes a chunk in which nothing lives, and orders its files removed.
func DropChunk(tx *Tx, chunk Chunk) {
	tx.Delete(chunk)
	for i := range chunk.Shards {
		tx.Put(chunk.Discard(i))
	}
}

// AddLive counts extents as named (sign 1) or no longer named (sign -1) in their chunks.
func AddLive(ctx context.Context, tx *Tx, extents []Extent, sign int64) error {
	if err := tx.Load(ctx, ChunkRefs(extents)); err != nil {
		return err
	}
	for _, e := range extents {
		chunk, found, err := Get[Chunk](ctx, tx, e.Chunk.String())
		if err != nil {
			return err
		}
		if chunk.Live += sign * e.Length; !found || chunk.Live < 0 {
			return common.Corrupt.Errorf("chunk %s does not account for an extent in it", e.Chunk)
		}
		tx.Put(chunk)
	}
	return nil
}

// ChunkRefs names the chunks that extents lie in.
func ChunkRefs(extents []Extent) []Ref {
	refs := make([]Ref, len(extents))
	for i, e := range extents {
		refs[i] = Ref{Chunks, e.Chunk.String()}
	}
	return refs
}
