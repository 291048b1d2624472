package journal

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/stream"
	"doss/utils/buffers"
	"doss/utils/crypt"
)

// Source is a disk to recover from. ID is zero if it has lost its label.
type Source struct {
	ID   common.ID
	Disk shard.Disk
}

// catalog is what the journal's files say of themselves. It stands in for the metadata and the fleet, to read them.
type catalog struct {
	disks   map[common.ID]shard.Disk
	chunks  map[string]meta.Chunk
	reader  *stream.Reader
	log     *slog.Logger
	cluster common.ID
	entries map[common.ID]*entry
	// broken has the chunks in which a stripe that was once durable cannot be read.
	broken []common.ID
	// wrapped has each form in which entries carry the store's key, and sealers those that unlock has opened.
	wrapped map[string]bool
	sealers []crypt.Sealer
}

// entry is one of which at least one frame was found.
type entry struct {
	frame
	pieces map[uint32]meta.Extent
}

func (e *entry) whole() bool { return len(e.pieces) == int(e.Pieces) }

// Disk implements stream.Disks.
func (c *catalog) Disk(id common.ID) (shard.Disk, error) {
	if disk, ok := c.disks[id]; ok {
		return disk, nil
	}
	return nil, common.NotFound.Errorf("no disk has this shard")
}

// Get implements meta.Getter.
func (c *catalog) Get(_ context.Context, _ meta.Table, keys []string) ([]meta.Record, error) {
	records := make([]meta.Record, len(keys))
	for i, key := range keys {
		if chunk, ok := c.chunks[key]; ok {
			records[i] = chunk
		}
	}
	return records, nil
}

// file is a journal shard file that was found.
type file struct {
	name shard.Name
	// disk is the identity that the catalog gave its disk, and source that disk's own.
	disk, source common.ID
	size         int64
}

func newCatalog(log *slog.Logger) *catalog {
	c := &catalog{disks: map[common.ID]shard.Disk{}, chunks: map[string]meta.Chunk{}, entries: map[common.ID]*entry{}, wrapped: map[string]bool{}, log: log}
	c.reader = stream.NewReader(c, c, &buffers.Pool{}, nil, log)
	return c
}

// findFiles returns the journal's files by their chunks.
func (c *catalog) findFiles(ctx context.Context, sources []Source) map[common.ID][]file {
	files := map[common.ID][]file{}
	for _, source := range sources {
		// An identity of our own, since a disk may have none, or be a copy of another.
		id := common.NewID()
		c.disks[id] = source.Disk
		names, err := source.Disk.List(ctx)
		if err != nil {
			c.log.Warn("a disk cannot be listed", "error", err)
		}
		for _, name := range slices.DeleteFunc(names, func(n shard.Name) bool { return !n.Journal }) {
			if size, err := source.Disk.Size(ctx, name); err == nil {
				files[name.Chunk] = append(files[name.Chunk], file{name, id, source.ID, size})
			}
		}
	}
	return files
}

// read finds the entries in some files.
func (c *catalog) read(ctx context.Context, files map[common.ID][]file, progress Progress) error {
	for i, id := range slices.SortedFunc(maps.Keys(files), func(a, b common.ID) int { return bytes.Compare(a[:], b[:]) }) {
		progress("reading the journal's chunks", int64(i), int64(len(files)))
		chunk, err := c.claim(ctx, files[id])
		if err == nil {
			err = c.index(ctx, chunk)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// claim is assemble for a chunk that must be of the same cluster as all before it.
func (c *catalog) claim(ctx context.Context, files []file) (meta.Chunk, error) {
	chunk, owner, err := c.assemble(ctx, files)
	if c.cluster.IsZero() {
		c.cluster = owner
	} else if err == nil && !owner.IsZero() && owner != c.cluster {
		err = common.Conflict.Errorf("the disks are from two clusters, %s and %s: give only those of one", c.cluster, owner)
	}
	return chunk, err
}

// assemble makes a chunk's record from its files. Of several for one shard, it takes the longest whose header is good.
func (c *catalog) assemble(ctx context.Context, files []file) (chunk meta.Chunk, cluster common.ID, err error) {
	chunk = meta.Chunk{ID: files[0].name.Chunk, Journal: true}
	var shards [common.MaxShards]meta.Location
	width := 0
	slices.SortStableFunc(files, func(a, b file) int { return int(a.size - b.size) })
	for _, f := range files {
		start := make([]byte, shard.HeaderSize)
		n, _ := c.disks[f.disk].ReadAt(ctx, f.name, 0, start) // nothing read is a bad header
		header, err := shard.DecodeHeader(f.name, start[:n])
		if errors.Is(err, common.NewerFormat) {
			return chunk, cluster, err
		}
		if err == nil {
			cluster, chunk.Data, width = header.Cluster, header.Data, header.Data+header.Parity
			chunk.Length = max(chunk.Length, f.size)
		}
		// The blocks behind a bad header may still be good.
		if at := &shards[f.name.Index]; err == nil || at.Disk.IsZero() {
			*at = meta.Location{Disk: f.disk, Generation: f.name.Generation}
		}
	}
	chunk.Shards = shards[:width]
	return chunk, cluster, ctx.Err()
}

// index notes where each frame of a chunk lies. A stripe that a crash left unfinished ends the chunk.
func (c *catalog) index(ctx context.Context, chunk meta.Chunk) error {
	c.chunks[chunk.Key()] = chunk
	var parseErr error
	next := int64(shard.HeaderSize)
	err := c.reader.Stripes(ctx, chunk, func(offset int64, stripe []byte) bool {
		var f frame
		if f, parseErr = parseFrame(stripe); parseErr != nil {
			return false
		}
		if f.Piece == 0 {
			var wrapped []byte
			if wrapped, parseErr = wrappedKey(stripe[frameSize:][:f.Length]); parseErr != nil {
				return false
			} else if wrapped != nil {
				c.wrapped[string(wrapped)] = true
			}
		}
		if c.entries[f.ID] == nil {
			c.entries[f.ID] = &entry{f, map[uint32]meta.Extent{}}
		}
		c.entries[f.ID].pieces[f.Piece] = meta.Extent{Chunk: chunk.ID, Offset: offset, Cell: len(stripe) / chunk.Data, Skip: frameSize, Length: int64(f.Length)}
		next = offset + int64(shard.Span(len(stripe)/chunk.Data))
		return true
	})
	if errors.Is(err, common.Corrupt) {
		if c.goesOn(ctx, chunk, next) {
			c.broken = append(c.broken, chunk.ID)
		}
		return nil
	}
	return errors.Join(err, parseErr)
}

// goesOn reports whether another stripe follows the one at an offset, which shows that this one was once durable.
func (c *catalog) goesOn(ctx context.Context, chunk meta.Chunk, offset int64) bool {
	for i, at := range chunk.Shards {
		if disk, ok := c.disks[at.Disk]; ok {
			b := make([]byte, shard.CellHeader)
			n, _ := disk.ReadAt(ctx, chunk.ShardName(i), offset, b) // nothing read is a bad cell header
			if cell, ok := chunk.ShardName(i).Framer().CellLength(offset, b[:n]); ok {
				return chunk.Length > offset+int64(shard.Span(cell))
			}
		}
	}
	return false
}

func (c *catalog) changes(ctx context.Context, e *entry) ([]meta.Change, error) {
	var payload bytes.Buffer
	for i := range e.Pieces {
		if _, err := c.reader.Copy(ctx, &payload, []meta.Extent{e.pieces[i]}, 0, e.pieces[i].Length); err != nil {
			return nil, err
		}
	}
	plain, err := c.decrypt(e.ID, payload.Bytes())
	if err != nil {
		return nil, err
	}
	return decode(plain)
}
