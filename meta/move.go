package meta

import (
	"context"
	"slices"
)

// ReplaceExtents has a blob or an upload name a copy in place of a run of its extents, and reports false if it no longer
// names that run. It thus needs no lock. The caller counts the copy as live.
func ReplaceExtents(ctx context.Context, tx *Tx, owner Ref, run, copied []Extent) (bool, error) {
	records, err := tx.Get(ctx, owner.Table, []string{owner.Key})
	if err != nil {
		return false, err
	}
	extents := ExtentsOf(records[0])
	at := slices.Index(extents, run[0])
	if at < 0 || !slices.Equal(extents[at:min(at+len(run), len(extents))], run) {
		return false, nil
	}
	extents = slices.Concat(extents[:at], copied, extents[at+len(run):])
	switch record := records[0].(type) {
	case Blob:
		record.Extents = extents
		tx.Put(record)
	case Upload:
		resume := *record.Resume
		resume.Extents, record.Resume = extents, &resume
		tx.Put(record)
	}
	return true, AddLive(ctx, tx, run, -1)
}
