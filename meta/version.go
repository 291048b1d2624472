package meta

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"strings"

	"doss/common"
)

// Version is one version of an object, or a delete marker.
type Version struct {
	Bucket string      `json:"bucket"`
	Name   string      `json:"name"`
	Number int64       `json:"number"`
	Time   common.Time `json:"time"`
	// Null marks the version, at most one for a name, that was written while versioning was not enabled.
	Null    bool `json:"null,omitempty"`
	Deleted bool `json:"deleted,omitempty"`
	// SourceID is the version ID that it had in the store that it was imported from, and still goes by.
	SourceID string `json:"sourceId,omitempty"`

	// Head marks the newest version. It has a key of its own, so that one Get finds it, and carries the next three fields.
	Head bool `json:"head,omitempty"`
	// Issued is the highest number that the name has had, so that none is given twice.
	Issued int64 `json:"issued,omitempty"`
	// NullNumber is the number of the name's null version, if it has one.
	NullNumber int64 `json:"nullNumber,omitempty"`
	// LastImported is the highest number that an imported version has had. The search for a SourceID starts there.
	LastImported int64 `json:"lastImported,omitempty"`

	Content    Content    `json:"content"`
	Attributes Attributes `json:"attributes,omitempty"`
	Lock       Lock       `json:"lock,omitempty"`
}

// Content says which bytes a version holds.
type Content struct {
	Size int64 `json:"size"`
	// Hash names the bytes' blob. With several Parts, it is the SHA-256 of their hashes.
	Hash common.Hash `json:"hash"`
	// ETag has no quotes.
	ETag     string    `json:"etag,omitempty"`
	Checksum Checksum  `json:"checksum,omitempty"`
	Parts    []Segment `json:"parts,omitempty"`

	Encryption Encryption `json:"encryption,omitempty"`
	// Digest, unless zero, is the SHA-256 of the bytes, or of the parts' digests, and Hash a keyed hash. It is stored
	// only in Sealed, where the ETag then is too. The checksums are sealed in their own places.
	Digest common.Hash `json:"-"`
	Sealed string      `json:"sealed,omitempty"`
}

// SHA256 is the hash that clients see.
func (c Content) SHA256() common.Hash { return cmp.Or(c.Digest, c.Hash) }

// Segment is one blob's place in a multipart object.
type Segment struct {
	Number   int         `json:"number"`
	Size     int64       `json:"size"`
	Hash     common.Hash `json:"hash"`
	Checksum string      `json:"checksum,omitempty"`
}

// Segments lists the content's blobs in order. A delete marker has none.
func (c Content) Segments() []Segment {
	if len(c.Parts) > 0 || c.Hash.IsZero() {
		return c.Parts
	}
	return []Segment{{Number: 1, Size: c.Size, Hash: c.Hash, Checksum: c.Checksum.Value}}
}

// Checksum is an additional checksum that an S3 client asked for, in S3's own terms.
type Checksum struct {
	Algorithm string `json:"algorithm,omitempty"`
	Type      string `json:"type,omitempty"`
	Value     string `json:"value,omitempty"`
}

// Attributes is what a client stores beside an object's bytes.
type Attributes struct {
	// Headers are replayed on reads, under their canonical names: Content-Type, Cache-Control and the like.
	Headers []Pair `json:"headers,omitempty"`
	// Metadata has lower-case names without the x-amz-meta- prefix.
	Metadata []Pair `json:"metadata,omitempty"`
	Tags     []Pair `json:"tags,omitempty"`
	// Class is the storage class, which is only a label. It is empty for STANDARD.
	Class string `json:"class,omitempty"`
	// ACL is nil for a version that follows its bucket.
	ACL *ACL `json:"acl,omitempty"`
}

// Pair is a name and its value, both UTF-8.
type Pair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Compare orders pairs by their names.
func (p Pair) Compare(other Pair) int { return cmp.Compare(p.Name, other.Name) }

// Table implements Record.
func (Version) Table() Table { return Versions }

// Key implements Record. Keys sort by bucket, then name, then newest first.
func (v Version) Key() string {
	if v.Head {
		return HeadKey(v.Bucket, v.Name)
	}
	return VersionKey(v.Bucket, v.Name, v.Number)
}

// NamePrefix starts the keys, in Versions and Uploads, of the names that start with prefix.
// A NUL is escaped so that the two which end a name sort before anything that could continue it.
func NamePrefix(bucket, prefix string) string {
	return bucket + "/" + strings.ReplaceAll(prefix, "\x00", "\x00\x01")
}

// HeadKey is the key of a name's newest version, and starts the keys of all its others.
func HeadKey(bucket, name string) string { return NamePrefix(bucket, name) + "\x00\x00" }

// VersionKey is the key of a version that is not the newest.
func VersionKey(bucket, name string, number int64) string {
	return HeadKey(bucket, name) + hex.EncodeToString(binary.BigEndian.AppendUint64(nil, ^uint64(number)))
}

// Entry returns what a listing shows of the version.
func (v Version) Entry() Entry {
	c := v.Content
	return Entry{
		Bucket: v.Bucket, Name: v.Name, Number: v.Number, Time: v.Time, Size: c.Size, Hash: c.Hash, ETag: c.ETag, Parts: len(c.Parts), Class: v.Attributes.Class,
		Digest: c.Digest, Sealed: c.Sealed,
	}
}

func (v Version) derived() derived {
	d := derived{bucket: v.Bucket, counts: Counts{Versions: 1, VersionBytes: v.Content.Size}}
	d.key, d.ofKey = v.Content.Encryption.Key, d.counts
	if v.Head && v.Deleted {
		d.rows = []Record{Trash{Bucket: v.Bucket, Name: v.Name, Time: v.Time}}
	} else if v.Head {
		d.rows, d.counts.Objects, d.counts.LiveBytes = []Record{v.Entry()}, 1, v.Content.Size
	}
	return d
}

// Entry is derived from each head that is not a delete marker, so that a listing reads only what it shows.
type Entry struct {
	Bucket string      `json:"bucket"`
	Name   string      `json:"name"`
	Number int64       `json:"number"`
	Time   common.Time `json:"time"`
	Size   int64       `json:"size"`
	Hash   common.Hash `json:"hash"`
	ETag   string      `json:"etag"`
	Parts  int         `json:"parts,omitempty"`
	Class  string      `json:"class,omitempty"`
	// Digest and Sealed are those of the Content.
	Digest common.Hash `json:"-"`
	Sealed string      `json:"sealed,omitempty"`
}

// SHA256 is the hash that clients see.
func (e Entry) SHA256() common.Hash { return cmp.Or(e.Digest, e.Hash) }

// Table implements Record.
func (Entry) Table() Table { return Entries }

// Key implements Record.
func (e Entry) Key() string { return e.Bucket + "/" + e.Name }
