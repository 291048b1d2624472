package meta

import (
	"fmt"

	"doss/common"
	"doss/utils/crypt"
)

// Upload is an unfinished upload: a resumable one if Resume is set, and otherwise a multipart one.
type Upload struct {
	Bucket  string      `json:"bucket"`
	Name    string      `json:"name"`
	ID      common.ID   `json:"id"`
	Started common.Time `json:"started"`
	// Active is when data last arrived.
	Active common.Time `json:"active"`
	// BucketID tells the bucket from a later one of the same name.
	BucketID   common.ID  `json:"bucketId"`
	Attributes Attributes `json:"attributes,omitempty"`
	// Checksum is the algorithm and type that a multipart upload was started with.
	Checksum Checksum `json:"checksum,omitempty"`
	// Condition is the one that the upload was started with. It must hold when that finishes.
	Condition  Condition  `json:"condition,omitempty"`
	Encryption Encryption `json:"encryption,omitempty"`
	Lock       Lock       `json:"lock,omitempty"`
	Resume     *Resume    `json:"resume,omitempty"`
}

// Resume is how far a resumable upload has come.
type Resume struct {
	Size     int64          `json:"size"`
	Hash     common.Hash    `json:"hash"`
	Expires  common.Time    `json:"expires"`
	Offset   int64          `json:"offset"`
	Extents  []Extent       `json:"extents,omitempty"`
	Sections crypt.Sections `json:"sections,omitempty"`
	// SHA256 and MD5 are the states of the hashes after Offset bytes, as Go's crypto packages marshal them.
	SHA256 []byte `json:"sha256,omitempty"`
	MD5    []byte `json:"md5,omitempty"`
	// Sealed has Hash and those states in an encrypted store. The states hold up to 63 bytes of content.
	Sealed string `json:"sealed,omitempty"`
}

// Table implements Record.
func (Upload) Table() Table { return Uploads }

// Key implements Record. Multipart uploads sort by bucket, name and age. Resumable ones, which are not listed, stand apart.
func (u Upload) Key() string {
	if u.Resume != nil {
		return ResumableKey(u.ID)
	}
	return MultipartKey(u.Bucket, u.Name, u.ID)
}

func (u Upload) derived() derived {
	d := derived{key: u.Encryption.Key, ofKey: Counts{Versions: 1}}
	if u.Resume != nil {
		d.bucket, d.counts = u.Bucket, Counts{ResumeBytes: u.Resume.Offset, TagBytes: u.Resume.Sections.Overhead()}
	}
	return d
}

// ResumableKey is the key of a resumable upload.
func ResumableKey(id common.ID) string { return "/" + id.String() }

// MultipartKey is the key of a multipart upload.
func MultipartKey(bucket, name string, id common.ID) string {
	return HeadKey(bucket, name) + id.String()
}

// Part is one part of an unfinished multipart upload. It holds a reference to its blob.
type Part struct {
	Upload  common.ID   `json:"upload"`
	Time    common.Time `json:"time"`
	MD5     common.MD5  `json:"md5"`
	Segment Segment     `json:"segment"`
	// Bucket is the one whose quota it counts against. Format 1 did not record it.
	Bucket string `json:"bucket,omitempty"`
	// Digest, unless zero, is the part's SHA-256. It is stored only in Sealed, where MD5 then is too.
	Digest common.Hash `json:"-"`
	Sealed string      `json:"sealed,omitempty"`
}

// Table implements Record.
func (Part) Table() Table { return Parts }

// Key implements Record.
func (p Part) Key() string { return PartKey(p.Upload, p.Segment.Number) }

func (p Part) derived() derived {
	return derived{bucket: p.Bucket, counts: Counts{PartBytes: p.Segment.Size}}
}

// PartKey is the key of a part.
func PartKey(upload common.ID, number int) string { return fmt.Sprintf("%s/%05d", upload, number) }

// PartsOf is the range of an upload's parts.
func PartsOf(upload common.ID) Range { return Prefix(upload.String() + "/") }
