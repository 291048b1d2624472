package journal

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
)

// CompareUnnumbered fails with meta.ErrBehind if the journal has commits that the metadata lacks. It is for metadata
// last used by a release that wrote no watermarks, and reads only the journal files that the metadata does not account for.
func CompareUnnumbered(ctx context.Context, store Target, sources []Source, masters kms.MasterKeys, log *slog.Logger) error {
	job, _, err := meta.Get[meta.Job](ctx, store, meta.JournalJob)
	if err != nil || job.Items != 0 {
		return err
	}
	c := newCatalog(log)
	files := c.findFiles(ctx, sources)
	for id, found := range files {
		chunk, _, err := meta.Get[meta.Chunk](ctx, store, id.String())
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(found, func(f file) bool { return f.size > chunk.Length }) {
			delete(files, id)
		}
	}
	if err := c.read(ctx, files, func(string, int64, int64) {}); err != nil {
		return err
	} else if err := c.unlock(masters); err != nil {
		return err
	}
	// Again, since a server of that release may still be writing the log.
	job, _, err = meta.Get[meta.Job](ctx, store, meta.JournalJob)
	last, _ := common.ParseID(job.Subject)
	if err != nil {
		return err
	}
	for _, e := range slices.SortedFunc(maps.Values(c.entries), func(a, b *entry) int { return cmp.Compare(b.Time, a.Time) }) {
		// IDs sort by age.
		if e.Kind != logEntry || !e.whole() || e.ID.String() <= last.String() {
			continue
		}
		var known bool
		if last.IsZero() {
			known, err = knowsChunk(ctx, store, files[e.pieces[0].Chunk])
		} else {
			known, err = c.inFeed(ctx, store, job.Cursor, last, e)
		}
		if err != nil {
			return err
		}
		if !known {
			return meta.Behind(job.Finished, e.Time)
		}
	}
	return nil
}

// inFeed reports whether an entry was written from this very metadata, by a leader that died before it could say so.
func (c *catalog) inFeed(ctx context.Context, store meta.Feed, cursor string, last common.ID, e *entry) (bool, error) {
	if e.Prev != last {
		return e.Prev.IsZero(), nil // the first entry of a log holds no commit
	}
	logged, err := c.changes(ctx, e)
	if err != nil {
		return false, err
	}
	pending, _, err := store.Changes(ctx, cursor, entryChanges)
	if errors.Is(err, common.NotFound) {
		return false, nil
	}
	return startsWith(slices.DeleteFunc(pending, func(c meta.Change) bool { return !kept(c) }), logged), err
}

// knowsChunk is for metadata that was imported or recovered, and so does not say where its log ended. Each later run
// of the store began a chunk of its own, which is newer than all that this metadata has, and which it has not given up.
func knowsChunk(ctx context.Context, store meta.Reader, files []file) (bool, error) {
	later, err := meta.Scan[meta.Chunk](ctx, store, meta.Range{From: files[0].name.Chunk.String()}, 1)
	if err != nil || len(later) > 0 {
		return true, err
	}
	keys := make([]string, len(files))
	for i, f := range files {
		keys[i] = meta.Discard{Disk: f.source, File: f.name.String()}.Key()
	}
	orders, err := meta.GetAll[meta.Discard](ctx, store, keys)
	return len(orders) > 0, err
}
