package meta

import (
	"context"
	"slices"

	"doss/utils/crypt"
)

// ReplaceExtents has a blob or an upload name a copy in place of a run of its extents, and reports false if it no longer
// names that run. It thus needs no lock. The caller counts the copy as live. If the run was plain and the copy is
// encrypted, as describes that.
func ReplaceExtents(ctx context.Context, tx *Tx, owner Ref, run, copied []Extent, as *crypt.Section) (bool, error) {
	records, err := tx.Get(ctx, owner.Table, []string{owner.Key})
	if err != nil {
		return false, err
	}
	extents := ExtentsOf(records[0])
	at := slices.Index(extents, run[0])
	if at < 0 || !slices.Equal(extents[at:min(at+len(run), len(extents))], run) {
		return false, nil
	}
	sections, _ := SectionsOf(records[0])
	if as != nil {
		sections = sections.With(StoredSize(extents[:at]), *as)
	}
	extents = slices.Concat(extents[:at], copied, extents[at+len(run):])
	switch record := records[0].(type) {
	case Blob:
		record.Extents, record.Sections = extents, sections
		tx.Put(record)
	case Upload:
		resume := *record.Resume
		resume.Extents, resume.Sections, record.Resume = extents, sections, &resume
		tx.Put(record)
	}
	return true, AddLive(ctx, tx, run, -1)
}

// StoredSize adds up the lengths of some extents.
func StoredSize(extents []Extent) (size int64) {
	for _, e := range extents {
		size += e.Length
	}
	return size
}
