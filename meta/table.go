package meta

import (
	"slices"

	"doss/common"
)

// Record is a row of a table. Its field names are those of its json tags in every encoding, and never change.
type Record interface {
	Table() Table
	// Key is valid UTF-8, and may hold NUL.
	Key() string
}

// Table is a kind of record, and the name of its MongoDB collection.
type Table string

// The tables.
const (
	Clusters   Table = "cluster"
	Disks      Table = "nodes"
	Buckets    Table = "buckets"
	Keys       Table = "keys"
	Users      Table = "users"
	Groups     Table = "groups"
	Policies   Table = "policies"
	NamedKeys  Table = "kms"
	Versions   Table = "versions"
	Blobs      Table = "blobs"
	Chunks     Table = "chunks"
	Uploads    Table = "uploads"
	Parts      Table = "parts"
	Receipts   Table = "receipts"
	Jobs       Table = "jobs"
	Discards   Table = "discards"
	Entries    Table = "entries"
	Placements Table = "placements"
	Repairs    Table = "repairs"
	Tallies    Table = "tallies"
	Leases     Table = "leases"

	GarbageQueue Table = "garbage"
	Backrefs     Table = "backrefs"
	Candidates   Table = "candidates"
	Histories    Table = "histories"
	Reviews      Table = "reviews"
	TrashQueue   Table = "trash"
)

// SourceTables lists the tables that a copy of the metadata must hold. Update derives the others from them, bar Leases.
func SourceTables() []Table {
	return []Table{Clusters, Disks, Buckets, Policies, Groups, Users, Keys, NamedKeys, Chunks, Blobs, Versions, Uploads, Parts, Receipts, Jobs, Discards}
}

// IsSource reports whether the table is one of SourceTables.
func (t Table) IsSource() bool { return slices.Contains(SourceTables(), t) }

// Tables lists every table.
func Tables() []Table {
	return append(SourceTables(), Entries, Placements, Repairs, GarbageQueue, Backrefs, Candidates, Histories, Reviews, TrashQueue, Tallies, Leases)
}

// Decode returns a record of this table, which fill sets through the pointer that it is given.
func (t Table) Decode(fill func(pointer Record) error) (Record, error) {
	switch t {
	case Clusters:
		return decode[Cluster](fill)
	case Disks:
		return decode[Disk](fill)
	case Buckets:
		return decode[Bucket](fill)
	case Keys:
		return decode[AccessKey](fill)
	case Users:
		return decode[User](fill)
	case Groups:
		return decode[Group](fill)
	case Policies:
		return decode[Policy](fill)
	case NamedKeys:
		return decode[NamedKey](fill)
	case Versions:
		return decode[Version](fill)
	case Blobs:
		return decode[Blob](fill)
	case Chunks:
		return decode[Chunk](fill)
	case Uploads:
		return decode[Upload](fill)
	case Parts:
		return decode[Part](fill)
	case Receipts:
		return decode[Receipt](fill)
	case Jobs:
		return decode[Job](fill)
	case Discards:
		return decode[Discard](fill)
	case Entries:
		return decode[Entry](fill)
	case Placements:
		return decode[Placement](fill)
	case Repairs:
		return decode[Repair](fill)
	case GarbageQueue:
		return decode[Garbage](fill)
	case Backrefs:
		return decode[Backref](fill)
	case Candidates:
		return decode[Candidate](fill)
	case Histories:
		return decode[History](fill)
	case Reviews:
		return decode[Review](fill)
	case TrashQueue:
		return decode[Trash](fill)
	case Tallies:
		return decode[Tally](fill)
	case Leases:
		return decode[Lease](fill)
	}
	return nil, common.NewerFormat.Errorf("the metadata table %q is unknown to this release: upgrade doss", string(t))
}

func decode[R Record, P interface {
	*R
	Record
}](fill func(Record) error) (Record, error) {
	var record R
	if err := fill(P(&record)); err != nil {
		return nil, common.Corrupt.Errorf("decoding a record of %s: %w", record.Table(), err)
	}
	return record, nil
}
