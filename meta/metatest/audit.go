package metatest

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"doss/meta"
)

// AuditDerived works out the derived tables and the counters of an idle store from its source tables, sharing no code
// with the commits that keep them, and reports the differences. Backfill must be done.
func AuditDerived(ctx context.Context, r meta.Reader) error {
	e := newExpected()
	for _, table := range meta.SourceTables() {
		if err := each(ctx, r, table, e.add); err != nil {
			return err
		}
	}
	e.countTrash()
	// The first two add to the rows that the last expects.
	return errors.Join(e.checkHistories(ctx, r), e.checkBackrefs(ctx, r), e.checkGarbage(ctx, r), e.checkCounts(ctx, r), e.checkRows(ctx, r))
}

func each(ctx context.Context, r meta.Reader, table meta.Table, visit func(meta.Record)) error {
	return table.EachPage(ctx, r, meta.Range{}, func(page []meta.Record) error {
		for _, record := range page {
			visit(record)
		}
		return nil
	})
}

// differences keeps the first few, since one fault can make thousands.
type differences []error

func (d *differences) add(err error) {
	if len(*d) < 10 {
		*d = append(*d, err)
	}
}

func (e *expected) checkCounts(ctx context.Context, r meta.Reader) error {
	total, totalErr := meta.Count(ctx, r)
	buckets, bucketErr := meta.CountBuckets(ctx, r)
	geometries, geometryErr := meta.CountGeometries(ctx, r)
	if err := errors.Join(totalErr, bucketErr, geometryErr); err != nil {
		return err
	}
	var found differences
	if total != e.total {
		found.add(fmt.Errorf("the tallies say %+v, and the records %+v", total, e.total))
	}
	if !maps.Equal(geometries, e.geometries) {
		found.add(fmt.Errorf("the tallies of the geometries say %+v, and the chunks %+v", geometries, e.geometries))
	}
	for name := range buckets {
		e.bucket(name)
	}
	for name, want := range e.buckets {
		if buckets[name] != *want {
			found.add(fmt.Errorf("the tallies of the bucket %q say %+v, and its records %+v", name, buckets[name], *want))
		}
	}
	keys, err := meta.CountKeys(ctx, r)
	if maps.DeleteFunc(keys, func(_ string, c meta.Counts) bool { return c == meta.Counts{} }); err == nil && !maps.Equal(keys, e.keys) {
		found.add(fmt.Errorf("the tallies of the named keys say %+v, and the records %+v", keys, e.keys))
	}
	return errors.Join(append(found, err)...)
}

// checkHistories takes Due as it finds it, since that depends on what the rules were and when they last ran.
func (e *expected) checkHistories(ctx context.Context, r meta.Reader) error {
	var found differences
	missing := maps.Clone(e.histories)
	err := each(ctx, r, meta.Histories, func(record meta.Record) {
		got, want := record.(meta.History), e.histories[record.Key()]
		want.Due, want.Nonce = got.Due, got.Nonce
		if delete(missing, got.Key()); got != want || got.Older == 0 && got.Due == 0 {
			found.add(fmt.Errorf("a history says %+v, and the versions %+v", got, want))
		}
		if got.Due != 0 {
			e.expect(meta.Review{Bucket: got.Bucket, Name: got.Name, Due: got.Due})
		}
	})
	for _, want := range missing {
		if want.Older > 0 {
			found.add(fmt.Errorf("the history %+v is missing", want))
		}
	}
	return errors.Join(append(found, err)...)
}

func (e *expected) checkBackrefs(ctx context.Context, r meta.Reader) error {
	unlisted := maps.Clone(e.owners)
	err := each(ctx, r, meta.Backrefs, func(record meta.Record) {
		row := record.(meta.Backref)
		for _, ref := range row.Owners() {
			delete(unlisted, owner{row.Chunk, ref})
		}
		if !e.chunks[row.Chunk] {
			e.expect(meta.Candidate{Class: meta.Dropped, Chunk: row.Chunk})
		}
	})
	var found differences
	for o := range unlisted {
		found.add(fmt.Errorf("the back-references of chunk %s lack %s of %s", o.chunk, o.ref.Key, o.ref.Table))
	}
	return errors.Join(append(found, err)...)
}

func (e *expected) checkGarbage(ctx context.Context, r meta.Reader) error {
	unlisted := maps.Clone(e.marks)
	err := each(ctx, r, meta.GarbageQueue, func(record meta.Record) {
		row := record.(meta.Garbage)
		for _, key := range row.Hashes.Keys() {
			if unlisted[key] == row.Marked {
				delete(unlisted, key)
			}
		}
	})
	var found differences
	for key, mark := range unlisted {
		found.add(fmt.Errorf("the garbage queue lacks the blob %s, which was marked at %d", key, mark))
	}
	return errors.Join(append(found, err)...)
}

func (e *expected) checkRows(ctx context.Context, r meta.Reader) error {
	var found differences
	missing := maps.Clone(e.rows)
	for _, table := range []meta.Table{meta.Entries, meta.Placements, meta.Repairs, meta.Candidates, meta.Reviews, meta.TrashQueue} {
		if err := each(ctx, r, table, func(got meta.Record) {
			delete(missing, meta.RefOf(got))
			// Such a row may outlast the back-references, or never have had any.
			if c, ok := got.(meta.Candidate); ok && c.Class == meta.Dropped && !e.chunks[c.Chunk] {
				return
			}
			if want := e.rows[meta.RefOf(got)]; got != want {
				found.add(fmt.Errorf("%s has %+v where the records call for %+v", table, got, want))
			}
		}); err != nil {
			return err
		}
	}
	for ref, want := range missing {
		found.add(fmt.Errorf("%s lacks %+v", ref.Table, want))
	}
	return errors.Join(found...)
}
