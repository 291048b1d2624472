package meta

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"doss/common"
	"doss/utils/crypt"
)

// Backref lists the blobs and resumable uploads that one commit gave their first extent in a chunk, so that compaction
// need not search for them. It stays until the chunk has gone, and so may list some that have left.
type Backref struct {
	Chunk common.ID `json:"chunk"`
	// Offset is the least of those extents', so that compaction reads the chunk about in order.
	Offset  int64       `json:"offset"`
	Nonce   int64       `json:"nonce"`
	Hashes  Hashes      `json:"hashes,omitempty"`
	Uploads []common.ID `json:"uploads,omitempty"`
}

// Table implements Record.
func (Backref) Table() Table { return Backrefs }

// Key implements Record.
func (b Backref) Key() string { return fmt.Sprintf("%s/%07x/%x", b.Chunk, b.Offset, b.Nonce) }

// BackrefsOf is the range of a chunk's rows.
func BackrefsOf(chunk common.ID) Range { return Prefix(chunk.String() + "/") }

// Owners names the records that the row lists.
func (b Backref) Owners() (refs []Ref) {
	for _, id := range b.Uploads {
		refs = append(refs, Ref{Uploads, ResumableKey(id)})
	}
	for _, key := range b.Hashes.Keys() {
		refs = append(refs, Ref{Blobs, key})
	}
	return refs
}

// ExtentsOf returns the extents that a blob or an upload names.
func ExtentsOf(record Record) []Extent {
	switch r := record.(type) {
	case Blob:
		return r.Extents
	case Upload:
		if r.Resume != nil {
			return r.Resume.Extents
		}
	}
	return nil
}

// SectionsOf returns how the bytes of a blob or an upload are encrypted, and how much content they have.
func SectionsOf(record Record) (sections crypt.Sections, size int64) {
	switch r := record.(type) {
	case Blob:
		return r.Sections, r.Size
	case Upload:
		if r.Resume != nil {
			return r.Resume.Sections, r.Resume.Offset
		}
	}
	return nil, 0
}

func (d *deriver) addBackrefs(edits []edit) {
	rows := map[common.ID]*Backref{}
	for _, e := range edits {
		if e.Table == Chunks && e.before != nil && e.after == nil && !e.before.(Chunk).Journal {
			d.tx.Put(Candidate{Class: Dropped, Chunk: e.before.(Chunk).ID})
		}
		for _, extent := range enteredChunks(ExtentsOf(e.before), ExtentsOf(e.after)) {
			row := rows[extent.Chunk]
			if row == nil {
				row = &Backref{Chunk: extent.Chunk, Offset: extent.Offset, Nonce: rand.Int64()}
				rows[extent.Chunk] = row
			}
			row.Offset = min(row.Offset, extent.Offset)
			switch owner := e.after.(type) {
			case Blob:
				row.Hashes = row.Hashes.With(owner.Hash)
			case Upload:
				row.Uploads = append(row.Uploads, owner.ID)
			}
		}
	}
	for _, row := range rows {
		d.tx.add(*row)
	}
}

// enteredChunks returns the first extent in each chunk that has some after and had none before.
func enteredChunks(before, after []Extent) (first []Extent) {
	if len(after) == 0 || slices.Equal(before, after) {
		return nil
	}
	known := map[common.ID]bool{}
	for _, e := range before {
		known[e.Chunk] = true
	}
	for _, e := range after {
		if !known[e.Chunk] {
			known[e.Chunk], first = true, append(first, e)
		}
	}
	return first
}
