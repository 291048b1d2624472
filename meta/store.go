// Package meta defines the metadata records and the store that keeps them.
//
// A backend knows only tables of records in key order, atomic commits, leases and change notices. All rules about the
// records are written once, in this package and above it. Records are values: clone a slice before changing it.
package meta

import (
	"context"
	"errors"
	"time"

	"doss/common"
)

// Format is the version of the records and their keys. A backend stores it, and refuses to open a newer one.
// It raises an older one before its first commit, and Backfill then derives what format 1 lacked.
const Format = 2

// CheckFormat refuses metadata that a later release wrote.
func CheckFormat(stored int) error {
	if stored > Format {
		return common.NewerFormat.Errorf("the metadata has format %d and this release reads up to %d: upgrade doss", stored, Format)
	}
	return nil
}

// Store is a metadata backend. While it is out of reach, its methods fail promptly with kind Unavailable.
type Store interface {
	// Reader sees every commit that has returned, and none that could still be lost.
	Reader
	Viewer
	Committer
	Leaser
	Watcher
	Feed
	Prober
	Hinter
	Close() error
}

// ErrReplaced is in the chain of a backend's errors once it has seen its tables dropped or renamed under it, as a
// restore from a backup does. Their kind is Unavailable, and the store must be opened again.
var ErrReplaced = errors.New("the metadata was dropped or replaced while this server was using it")

// Hinter serves readers that can tell for themselves whether a record still holds.
type Hinter interface {
	// Hints returns a Getter that may miss the latest commits, and so need not ask whether it does.
	Hints() Getter
}

// Prober tells whether the store takes commits.
type Prober interface {
	// Probe fails with the reason if a commit would fail now. It changes no record.
	Probe(ctx context.Context) error
}

// Reader reads records, at one round trip a call. A single Scan shows each commit wholly or not at all.
type Reader interface {
	Getter
	// Scan returns the first limit records of a range in the byte order of their keys: fewer only at its end.
	Scan(ctx context.Context, table Table, keys Range, limit int) ([]Record, error)
}

// Getter reads records by their keys.
type Getter interface {
	// Get returns the record under each key, or nil where there is none.
	Get(ctx context.Context, table Table, keys []string) ([]Record, error)
}

// Viewer gives several reads one point in time.
type Viewer interface {
	// View calls read once, with a snapshot that is good for a few seconds and for one goroutine.
	View(ctx context.Context, read func(Reader) error) error
}

// Committer changes records. Use it through Update.
type Committer interface {
	// Commit calls decide with a snapshot, and applies what it returns atomically and durably. If another commit
	// has changed or held one of those keys since the snapshot, present or absent, it starts over with a new one.
	// An error from decide is returned as it is. After any other error the outcome is unknown.
	Commit(ctx context.Context, decide func(Reader) (Writes, error)) error
}

// SlotChooser is a commit's snapshot that knows in which slot of the tallies the commit is least likely to meet a rival.
// Any slot is correct.
type SlotChooser interface {
	// TallySlot returns one that RandomTallySlot could.
	TallySlot() int
}

// Writes is the outcome of a transaction. No key stands twice in Changes and Holds.
type Writes struct {
	Changes []Change
	// Holds are keys that the transaction relied on without changing them.
	Holds []Ref
	// New are keys of Changes that were not read, and should have no record yet. It is a hint, and may be wrong.
	New []Ref
}

// Ref names a record.
type Ref struct {
	Table Table
	Key   string
}

// Change stores a record or, if Record is nil, deletes one.
type Change struct {
	Ref
	Record Record
}

// Leaser grants leases, timed by the database's clock. Use it through Hold.
// A lease is a record in the table Leases, so that a transaction can depend on it.
type Leaser interface {
	// Acquire takes the named lease if it is free or has expired, or extends it if holder has it. It returns the
	// lease as it then stands, which may be someone else's. Fence grows whenever the holder changes.
	Acquire(ctx context.Context, name string, holder common.ID, term time.Duration) (Lease, error)
	// Release deletes the lease if that holder still has it.
	Release(ctx context.Context, lease Lease) error
}

// Watcher tells of changes, so that small tables can be followed without polling.
type Watcher interface {
	// Watch signals after any commit, from any process, that changes the table, until ctx ends. It signals once
	// at the start, and whenever changes may have been missed. Signals merge, and the channel is never closed.
	// Only Disks, Repairs and Jobs can be watched.
	Watch(ctx context.Context, table Table) <-chan struct{}
}

// Feed replays commits in order, for the journal. It has the changes to SourceTables, and no holds.
type Feed interface {
	// Cursor returns a position at or before every commit that starts after the call.
	Cursor(ctx context.Context) (string, error)
	// Changes returns the changes of whole commits after a position, stopping once it has limit or more, and the
	// position after them. It returns fewer only if it has reached every commit that returned before the call.
	// It fails with NotFound if the history no longer goes back that far.
	Changes(ctx context.Context, after string, limit int) (changes []Change, next string, err error)
	// Trim lets the store forget the history up to a position.
	Trim(ctx context.Context, upTo string) error
}
