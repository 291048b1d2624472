package wire

import "time"

// ImportedVersion is a version as another store had it.
type ImportedVersion struct {
	// ID is its version ID there, or "null". Without one, it gets an ID of ours.
	ID      string    `json:"id,omitempty"`
	Time    time.Time `json:"time"`
	Deleted bool      `json:"deleted,omitempty"`
	Size    int64     `json:"size"`
	// Parts are the sizes of a multipart object's parts.
	Parts []int64 `json:"parts,omitempty"`
	// ETag has no quotes. CheckETag has the version refused unless its content gives that ETag.
	ETag      string `json:"etag,omitempty"`
	CheckETag bool   `json:"checkEtag,omitempty"`
	// Headers are those of an S3 upload: Content-Type and its like, x-amz-meta-NAME, x-amz-tagging, x-amz-storage-class,
	// and those of a lock and of encryption. A named key that the store lacks is created.
	Headers map[string]string `json:"headers,omitempty"`
	// After is the number of the name's newest version in this store, or 0 if it has none.
	After int64 `json:"after"`
	// LockOf, unless 0, is the number under which the store has the version already. It only gains what its lock lacks.
	LockOf int64 `json:"lockOf,omitempty"`
}

// HeldVersion is what an import needs to know of a version that the store holds.
type HeldVersion struct {
	Name    string `json:"name"`
	Version int64  `json:"version"`
	// ID is the one that it was imported with, if it was.
	ID      string    `json:"id,omitempty"`
	Time    time.Time `json:"time"`
	Deleted bool      `json:"deleted,omitempty"`
	ETag    string    `json:"etag,omitempty"`
	Lock    Lock      `json:"lock,omitzero"`
}

// HeldPage has versions in the order of their names, each name's newest first. Next is empty on the last page.
type HeldPage struct {
	Versions []HeldVersion `json:"versions"`
	Next     string        `json:"next,omitempty"`
}

// ImportedBucket is a bucket as another store had it.
type ImportedBucket struct {
	// Created also tells the bucket that an earlier run made from one that the store had before.
	Created time.Time `json:"created"`
	// Versioning is "Enabled" or "Suspended", if the bucket has ever had it.
	Versioning string `json:"versioning,omitempty"`
	// Locked enables object lock, on the same terms as Settings.
	Locked bool `json:"locked,omitempty"`
	// Settings, unless nil, replace the bucket's. One that the store had before keeps its own, unless Overwrite is set.
	Settings  *ImportedSettings `json:"settings,omitempty"`
	Overwrite bool              `json:"overwrite,omitempty"`
}

// ImportedSettings has the documents that S3 gives for each setting.
type ImportedSettings struct {
	Policy    string `json:"policy,omitempty"`
	Lifecycle string `json:"lifecycle,omitempty"`
	CORS      string `json:"cors,omitempty"`
	Tags      string `json:"tags,omitempty"`
	Quota     int64  `json:"quota,omitempty"`
	// Lock and Encryption leave the bucket's as they are if they are empty.
	Lock       string `json:"lock,omitempty"`
	Encryption string `json:"encryption,omitempty"`
}

// ImportedBucketResult names each setting that was left out, and says why.
type ImportedBucketResult struct {
	Refused []string `json:"refused"`
	// Locked says that the bucket has object lock.
	Locked bool `json:"locked,omitempty"`
}
