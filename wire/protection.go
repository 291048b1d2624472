package wire

import "time"

// The modes of encryption, under S3's names for the first two.
const (
	// EncryptionStore is under the store's own key.
	EncryptionStore = "AES256"
	// EncryptionNamed is under a key that has a name.
	EncryptionNamed = "aws:kms"
	// EncryptionCustomer is under a key that only the client has. No bucket can have it as its default.
	EncryptionCustomer = "SSE-C"
)

// Encryption says how a version is encrypted, or how a bucket's new ones are. An empty Mode removes a bucket's default.
type Encryption struct {
	Mode string `json:"mode"`
	// Key is the name of the key, in the mode EncryptionNamed.
	Key string `json:"key,omitempty"`
}

// NamedKey is an encryption key that clients ask for by its name. The key itself never leaves the server.
type NamedKey struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	// Versions counts the versions and unfinished uploads under it, and Bytes adds up the versions' sizes.
	Versions int64 `json:"versions"`
	Bytes    int64 `json:"bytes"`
}

// EncryptionStatus says how much of what lies on the disks is encrypted.
type EncryptionStatus struct {
	// Enabled says that the store has a key, so that all new data is encrypted.
	Enabled bool `json:"enabled"`
	// Complete says that the disks hold nothing from before that which is not encrypted.
	Complete bool `json:"complete"`
	// PlainBytes is the content that is still to be encrypted.
	PlainBytes int64 `json:"plainBytes"`
	// PlainChunks counts the chunks that are still to be rewritten, since they may hold what is left of plain data.
	PlainChunks int64 `json:"plainChunks"`
	// OldKeyWorks says that the encryption key was rotated, and that the disks still hold a journal which the earlier one opens.
	OldKeyWorks bool `json:"oldKeyWorks,omitempty"`
}

// The modes of retention.
const (
	// Governance can be lifted by whoever has the right to bypass it.
	Governance = "GOVERNANCE"
	// Compliance can be lifted by nobody.
	Compliance = "COMPLIANCE"
)

// Retention keeps a version until a time. The zero value keeps none.
type Retention struct {
	Mode  string    `json:"mode,omitempty"`
	Until time.Time `json:"until,omitzero"`
}

// Lock is what protects a version from removal.
type Lock struct {
	Retention
	// Hold is a legal hold, which has no end of its own.
	Hold bool `json:"hold,omitempty"`
}

// LockChange sets the parts of a lock that it has, and leaves the others.
type LockChange struct {
	Retention *Retention `json:"retention,omitempty"`
	Hold      *bool      `json:"hold,omitempty"`
}

// BucketLock says that a bucket's versions can be locked, which cannot be undone. With a Mode, and either Days or Years,
// each new version is retained for that long.
type BucketLock struct {
	Mode  string `json:"mode,omitempty"`
	Days  int    `json:"days,omitempty"`
	Years int    `json:"years,omitempty"`
}
