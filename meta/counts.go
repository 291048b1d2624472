package meta

// Counts says how much the store holds. It leaves out the journal's chunks, except from Degraded, Lost and JournalBytes.
type Counts struct {
	Objects      int64 `json:"objects,omitempty"`      // names whose newest version is not a delete marker
	Versions     int64 `json:"versions,omitempty"`     // delete markers among them
	VersionBytes int64 `json:"versionBytes,omitempty"` // the sizes of all versions, added up
	ContentBytes int64 `json:"contentBytes,omitempty"` // distinct content that is referenced
	GarbageBytes int64 `json:"garbageBytes,omitempty"` // distinct content that waits to be purged
	ShardBytes   int64 `json:"shardBytes,omitempty"`
	Chunks       int64 `json:"chunks,omitempty"`
	Degraded     int64 `json:"degraded,omitempty"`     // chunks with a shard known to be bad
	Lost         int64 `json:"lost,omitempty"`         // those of them that repair gave up on
	DiscardBytes int64 `json:"discardBytes,omitempty"` // files that are ordered removed

	// The others fall short until Backfill is done.

	LiveBytes     int64 `json:"liveBytes,omitempty"`     // the newest versions
	TrashObjects  int64 `json:"trashObjects,omitempty"`  // names with versions under a delete marker
	TrashBytes    int64 `json:"trashBytes,omitempty"`    // those versions
	PartBytes     int64 `json:"partBytes,omitempty"`     // parts of unfinished multipart uploads
	ResumeBytes   int64 `json:"resumeBytes,omitempty"`   // what unfinished resumable uploads have so far
	ArrivingBytes int64 `json:"arrivingBytes,omitempty"` // whole chunks of requests that have yet to commit
	ChunkBytes    int64 `json:"chunkBytes,omitempty"`    // all object data in the chunks, named or not
	JournalBytes  int64 `json:"journalBytes,omitempty"`  // the journal's shards
	JournalChunks int64 `json:"journalChunks,omitempty"` // counted only for each geometry

	EncryptedChunks int64 `json:"encryptedChunks,omitempty"` // of Chunks
	EncryptedBytes  int64 `json:"encryptedBytes,omitempty"`  // of ChunkBytes
	TagBytes        int64 `json:"tagBytes,omitempty"`        // what encryption adds to ContentBytes and ResumeBytes
}

// OldBytes adds up the versions under a newer one, unless they are in the trash.
func (c Counts) OldBytes() int64 { return c.VersionBytes - c.LiveBytes - c.TrashBytes }

// UploadBytes is what unfinished uploads hold.
func (c Counts) UploadBytes() int64 { return c.PartBytes + c.ResumeBytes + c.ArrivingBytes }

// SavedBytes is what deduplication spares.
func (c Counts) SavedBytes() int64 { return max(c.VersionBytes+c.PartBytes-c.ContentBytes, 0) }

// DeadBytes is the object data in the chunks that nobody can read or restore, GarbageBytes included.
func (c Counts) DeadBytes() int64 {
	return max(c.ChunkBytes-c.ContentBytes-c.ResumeBytes-c.ArrivingBytes-c.TagBytes, 0)
}

// ChargedBytes is what counts against a bucket's quota.
func (c Counts) ChargedBytes() int64 { return c.VersionBytes + c.PartBytes + c.ResumeBytes }

func (c Counts) plus(d Counts, sign int64) Counts {
	c.Objects += sign * d.Objects
	c.Versions += sign * d.Versions
	c.VersionBytes += sign * d.VersionBytes
	c.ContentBytes += sign * d.ContentBytes
	c.GarbageBytes += sign * d.GarbageBytes
	c.ShardBytes += sign * d.ShardBytes
	c.Chunks += sign * d.Chunks
	c.Degraded += sign * d.Degraded
	c.Lost += sign * d.Lost
	c.DiscardBytes += sign * d.DiscardBytes
	c.LiveBytes += sign * d.LiveBytes
	c.TrashObjects += sign * d.TrashObjects
	c.TrashBytes += sign * d.TrashBytes
	c.PartBytes += sign * d.PartBytes
	c.ResumeBytes += sign * d.ResumeBytes
	c.ArrivingBytes += sign * d.ArrivingBytes
	c.ChunkBytes += sign * d.ChunkBytes
	c.JournalBytes += sign * d.JournalBytes
	c.JournalChunks += sign * d.JournalChunks
	c.EncryptedChunks += sign * d.EncryptedChunks
	c.EncryptedBytes += sign * d.EncryptedBytes
	c.TagBytes += sign * d.TagBytes
	return c
}
