package meta

import (
	"fmt"

	"doss/common"
)

// Receipt remembers the result of a request that a client may repeat because it never saw the reply.
type Receipt struct {
	ID      string      `json:"id"`
	Expires common.Time `json:"expires"`
	// Request is a hash of the request, to tell a repeat from another use of the same ID.
	Request common.Hash `json:"request"`
	// Sealed has Request in an encrypted store.
	Sealed string `json:"sealed,omitempty"`
	// Results are the versions that it made, without their attributes and parts.
	Results []Result `json:"results"`
}

// Result is what a write made.
type Result struct {
	Entry      Entry      `json:"entry"`
	Null       bool       `json:"null,omitempty"`
	Deleted    bool       `json:"deleted,omitempty"`
	Checksum   Checksum   `json:"checksum,omitempty"`
	SourceID   string     `json:"sourceId,omitempty"`
	Encryption Encryption `json:"encryption,omitempty"`
}

// Result returns what the writer of a version is told about it.
func (v Version) Result() Result {
	return Result{Entry: v.Entry(), Null: v.Null, Deleted: v.Deleted, Checksum: v.Content.Checksum, SourceID: v.SourceID, Encryption: v.Content.Encryption}
}

// Table implements Record.
func (Receipt) Table() Table { return Receipts }

// Key implements Record.
func (r Receipt) Key() string { return r.ID }

// NullVersion is the ID of a null version.
const NullVersion = "null"

// VersionID is S3's: the version's time and number in hexadecimal, 16 digits each, unless it was imported.
// Clients store it, so it never changes.
func (r Result) VersionID() string {
	if r.Null {
		return NullVersion
	} else if r.SourceID != "" {
		return r.SourceID
	}
	return fmt.Sprintf("%016x%016x", uint64(r.Entry.Time), uint64(r.Entry.Number))
}
