package meta

import (
	"slices"

	"doss/common"
	"doss/utils/crypt"
)

// Blob is content, stored once however many versions hold it.
type Blob struct {
	// Hash is the content's SHA-256 or, if it was encrypted when it arrived, a keyed hash of that.
	Hash    common.Hash `json:"hash"`
	MD5     common.MD5  `json:"md5"`
	Size    int64       `json:"size"`
	Extents []Extent    `json:"extents,omitempty"`
	// Sections say how the bytes in the extents are encrypted. With any, MD5 may be stored in Sealed.
	Sections crypt.Sections `json:"sections,omitempty"`
	Sealed   string         `json:"sealed,omitempty"`
	// Uses counts the references from each bucket. It is empty exactly when Garbage is set.
	Uses []Use `json:"uses,omitempty"`
	// Garbage is the mark: since when nothing has referenced the blob.
	Garbage common.Time `json:"garbage,omitempty"`
}

// Use counts one bucket's references to a blob. Parts of unfinished uploads, which nobody can read, count under "".
type Use struct {
	Bucket string `json:"bucket"`
	Count  int64  `json:"count"`
}

// Extent is a run of bytes in a chunk. It lies in consecutive stripes of one size, so that finding a byte takes no index.
type Extent struct {
	Chunk common.ID `json:"chunk"`
	// Offset is where the first stripe's cells start in the shard files.
	Offset int64 `json:"offset"`
	// Cell is the number of data bytes in each cell.
	Cell int `json:"cell"`
	// Skip is the number of bytes in the first stripe before the extent's own.
	Skip   int   `json:"skip,omitempty"`
	Length int64 `json:"length"`
}

// Table implements Record.
func (Blob) Table() Table { return Blobs }

// Key implements Record.
func (b Blob) Key() string { return b.Hash.Hex() }

// UsedBy reports whether a version in the bucket holds this content.
func (b Blob) UsedBy(bucket string) bool {
	return slices.ContainsFunc(b.Uses, func(u Use) bool { return u.Bucket == bucket })
}

// Reference adds one reference from a bucket, and clears the mark.
func (b *Blob) Reference(bucket string) {
	b.Uses, b.Garbage = slices.Clone(b.Uses), 0
	for i := range b.Uses {
		if b.Uses[i].Bucket == bucket {
			b.Uses[i].Count++
			return
		}
	}
	b.Uses = append(b.Uses, Use{Bucket: bucket, Count: 1})
}

// Dereference takes away one reference from a bucket, and marks the blob with the given time if it was the last.
func (b *Blob) Dereference(bucket string, when common.Time) error {
	i := slices.IndexFunc(b.Uses, func(u Use) bool { return u.Bucket == bucket })
	if i < 0 {
		return common.Corrupt.Errorf("blob %s counts no reference from the bucket %q", b.Key(), bucket)
	}
	b.Uses = slices.Clone(b.Uses)
	if b.Uses[i].Count--; b.Uses[i].Count == 0 {
		b.Uses = slices.Delete(b.Uses, i, i+1)
	}
	if len(b.Uses) == 0 {
		b.Uses, b.Garbage = nil, when
	}
	return nil
}

func (b Blob) derived() derived {
	if b.Garbage != 0 {
		return derived{counts: Counts{GarbageBytes: b.Size}}
	}
	return derived{counts: Counts{ContentBytes: b.Size, TagBytes: b.Sections.Overhead()}}
}
