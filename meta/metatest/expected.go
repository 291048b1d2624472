package metatest

import (
	"doss/common"
	"doss/meta"
	"doss/shard"
)

// expected is what the derived tables should hold.
type expected struct {
	rows       map[meta.Ref]meta.Record
	total      meta.Counts
	buckets    map[string]*meta.Counts
	geometries map[shard.Geometry]meta.Counts
	keys       map[string]meta.Counts
	// histories has one for every name, also where the store keeps none.
	histories map[string]meta.History
	chunks    map[common.ID]bool
	owners    map[owner]bool
	// marks has that of each blob which is garbage.
	marks map[string]common.Time
}

func newExpected() *expected {
	return &expected{
		rows: map[meta.Ref]meta.Record{}, buckets: map[string]*meta.Counts{}, histories: map[string]meta.History{},
		chunks: map[common.ID]bool{}, owners: map[owner]bool{}, marks: map[string]common.Time{}, geometries: map[shard.Geometry]meta.Counts{},
		keys: map[string]meta.Counts{},
	}
}

// owner is a blob or an upload that has an extent in a chunk.
type owner struct {
	chunk common.ID
	ref   meta.Ref
}

func (e *expected) expect(row meta.Record) { e.rows[meta.RefOf(row)] = row }

func (e *expected) bucket(name string) *meta.Counts {
	if e.buckets[name] == nil {
		e.buckets[name] = &meta.Counts{}
	}
	return e.buckets[name]
}

// count changes the store's counters and, unless it is "", a bucket's.
func (e *expected) count(bucket string, change func(*meta.Counts)) {
	if change(&e.total); bucket != "" {
		change(e.bucket(bucket))
	}
}

func (e *expected) add(record meta.Record) {
	for _, extent := range meta.ExtentsOf(record) {
		e.owners[owner{extent.Chunk, meta.RefOf(record)}] = true
	}
	switch r := record.(type) {
	case meta.Version:
		e.addVersion(r)
	case meta.Chunk:
		e.addChunk(r)
	case meta.Blob:
		if r.Garbage == 0 {
			e.total.ContentBytes += r.Size
			e.total.TagBytes += r.Sections.Overhead()
		} else {
			e.total.GarbageBytes += r.Size
			e.marks[r.Key()] = r.Garbage
		}
	case meta.Upload:
		if e.useKey(r.Encryption, 0); r.Resume != nil {
			e.count(r.Bucket, func(c *meta.Counts) {
				c.ResumeBytes, c.TagBytes = c.ResumeBytes+r.Resume.Offset, c.TagBytes+r.Resume.Sections.Overhead()
			})
		}
	case meta.Part:
		e.count(r.Bucket, func(c *meta.Counts) { c.PartBytes += r.Segment.Size })
	case meta.Discard:
		e.total.DiscardBytes += r.Length
	}
}

func (e *expected) useKey(encryption meta.Encryption, size int64) {
	if name := encryption.Key; name != "" {
		e.keys[name] = meta.Counts{Versions: e.keys[name].Versions + 1, VersionBytes: e.keys[name].VersionBytes + size}
	}
}

func (e *expected) addVersion(v meta.Version) {
	e.useKey(v.Content.Encryption, v.Content.Size)
	size, key := v.Content.Size, meta.History{Bucket: v.Bucket, Name: v.Name}.Key()
	e.count(v.Bucket, func(c *meta.Counts) { c.Versions, c.VersionBytes = c.Versions+1, c.VersionBytes+size })
	h := e.histories[key]
	h.Bucket, h.Name = v.Bucket, v.Name
	switch {
	case !v.Head:
		h.Older, h.Bytes = h.Older+1, h.Bytes+size
	case v.Deleted:
		h.Deleted = true
		e.expect(meta.Trash{Bucket: v.Bucket, Name: v.Name, Time: v.Time})
	default:
		e.count(v.Bucket, func(c *meta.Counts) { c.Objects, c.LiveBytes = c.Objects+1, c.LiveBytes+size })
		e.expect(v.Entry())
	}
	e.histories[key] = h
}

func (e *expected) countTrash() {
	for _, h := range e.histories {
		if h.Deleted && h.Older > 0 {
			e.count(h.Bucket, func(c *meta.Counts) { c.TrashObjects, c.TrashBytes = c.TrashObjects+1, c.TrashBytes+h.Bytes })
		}
	}
}

func (e *expected) addChunk(c meta.Chunk) {
	e.chunks[c.ID] = true
	for i, at := range c.Shards {
		e.expect(meta.Placement{Disk: at.Disk, Chunk: c.ID, Index: i})
	}
	if c.Bad != 0 {
		e.total.Degraded++
		e.expect(meta.Repair{Chunk: c.ID, Good: len(c.Shards) - c.Bad.Count(), Data: c.Data, Bad: c.Bad, Reports: c.Reports, Sealed: c.Sealed, Lost: c.Lost})
	}
	if c.Lost {
		e.total.Lost++
	}
	file := c.Length + c.Excess
	g := shard.Geometry{Data: c.Data, Parity: len(c.Shards) - c.Data}
	alike := e.geometries[g]
	defer func() { e.geometries[g] = alike }()
	if c.Journal {
		alike.JournalChunks++
		e.total.JournalBytes += file * int64(len(c.Shards))
		return
	}
	data := min(c.Size, file*int64(c.Data))
	if alike.Chunks++; c.Sealed {
		alike.ChunkBytes += data
	}
	e.expect(meta.Candidate{Class: meta.ClassOf(g), Chunk: c.ID})
	e.total.Chunks++
	e.total.ShardBytes += file * int64(len(c.Shards))
	if e.total.ChunkBytes += data; c.Encrypted {
		e.total.EncryptedChunks, e.total.EncryptedBytes = e.total.EncryptedChunks+1, e.total.EncryptedBytes+data
	}
	if c.Writer != "" && c.Sealed && c.Live == 0 {
		e.total.ArrivingBytes += data
	}
	e.addCandidates(c)
}

func (e *expected) addCandidates(c meta.Chunk) {
	if c.Writer != "" {
		e.expect(meta.Candidate{Class: meta.Held, Chunk: c.ID})
		return
	}
	var percent int64
	if c.Live > 0 {
		percent = 100 * c.Live / max(c.Size, 1)
		percent = max(percent-percent%2, 1)
	}
	if percent < meta.MaxSparse {
		e.expect(meta.Candidate{Class: meta.Sparse, Rank: percent, Chunk: c.ID})
	}
	if c.Size < meta.MaxSmall {
		e.expect(meta.Candidate{Class: meta.Small, Rank: c.Size, Chunk: c.ID})
	}
	if c.Lost {
		e.expect(meta.Candidate{Class: meta.Unrepairable, Chunk: c.ID})
	}
}
