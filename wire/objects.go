// Package wire holds the JSON bodies of the native API, for the server and the client alike.
// A field that has been released keeps its name and meaning.
package wire

import "time"

// Error is the body of every refusal.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	// Operation is the index of the operation that kept a transaction from being applied.
	Operation *int `json:"operation,omitempty"`
}

// Version is one version of an object.
type Version struct {
	Name    string `json:"name"`
	Version int64  `json:"version"`
	Size    int64  `json:"size"`
	// Hash is the base64 SHA-256 of the content, and empty for a delete marker.
	// For an object of N > 1 parts from an S3 multipart upload, it is that of the parts' hashes, followed by -N.
	Hash string    `json:"hash"`
	Time time.Time `json:"time"`
}

// Attributes is all that is known of one version.
type Attributes struct {
	Version
	// VersionID is the one that S3 gives, and ETag has no quotes.
	VersionID string `json:"versionId"`
	ETag      string `json:"etag"`
	// Headers are those that a read replays, and Metadata is S3's, without the x-amz-meta- prefix.
	Headers  []Pair `json:"headers,omitempty"`
	Metadata []Pair `json:"metadata,omitempty"`
	// Tags and Lock have only what the caller may read. Hidden names the rest: "tags", "retention" and "hold".
	Tags   []Pair   `json:"tags,omitempty"`
	Lock   Lock     `json:"lock,omitzero"`
	Hidden []string `json:"hidden,omitempty"`
	Class  string   `json:"class,omitempty"`
	// Encryption is nil for a version that is not encrypted.
	Encryption *Encryption `json:"encryption,omitempty"`
}

// Pair is a name and its value.
type Pair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Page is part of a listing.
type Page struct {
	Objects  []Version `json:"objects"`
	Prefixes []string  `json:"prefixes"`
	// Next is the following page's "after", and empty at the end.
	Next string `json:"next"`
}

// Location says where an object's bytes lie.
type Location struct {
	Chunks []Chunk `json:"chunks"`
}

// Chunk is one chunk's shards. The first Data of them hold data, and the rest parity.
type Chunk struct {
	ID     string  `json:"id"`
	Data   int     `json:"data"`
	Shards []Shard `json:"shards"`
}

// The states of a shard.
const (
	ShardOK = "ok"
	// ShardMissing is absent, too short or known to be damaged.
	ShardMissing = "missing"
	ShardOffline = "offline"
)

// Shard is one shard file.
type Shard struct {
	Index int    `json:"index"`
	Disk  string `json:"disk"`
	// Address is the dataServer's, or under doss up the disk's directory.
	Address string `json:"address"`
	State   string `json:"state"`
	File    string `json:"file"`
}

// Transaction is operations to apply all or none.
type Transaction struct {
	Operations []Operation `json:"operations"`
}

// Operation is one step of a transaction: put, copy, move, delete or check.
type Operation struct {
	Op     string `json:"op"`
	Bucket string `json:"bucket,omitempty"`
	Name   string `json:"name"`

	FromBucket string `json:"fromBucket,omitempty"`
	From       string `json:"from,omitempty"`
	// FromVersion is the version to copy, or the version that the source of a move must be at.
	FromVersion int64 `json:"fromVersion,omitempty"`

	Data        []byte `json:"data,omitempty"`
	ContentType string `json:"contentType,omitempty"`

	// IfVersion and IfAbsent are conditions on Name. Version 0 means absent.
	IfVersion *int64 `json:"ifVersion,omitempty"`
	IfAbsent  bool   `json:"ifAbsent,omitempty"`
}

// Results has, for each operation, the version that it made or checked.
type Results struct {
	Results []Version `json:"results"`
}

// Health is the answer of /healthz and /readyz.
type Health struct {
	Status string `json:"status"`
}
