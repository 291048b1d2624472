package reclaim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream"
)

const (
	// batchRuns and batchBytes bound one write and commit of moved data, though one run may be longer.
	batchRuns  = 512
	batchBytes = 16 * common.MiB
	// sortedRuns is how many runs are put in order before they are read. After a recovery or an upgrade, the back
	// references are in no useful order.
	sortedRuns = 16_384
)

var (
	errUnreadable = errors.New("some of its data cannot be read")
	errWeakCopy   = errors.New("the copy is less safe than it should be")
)

// run is extents in one chunk that follow each other in a blob or an upload.
type run struct {
	owner   meta.Ref
	extents []meta.Extent
	size    int64
	// plain says that it is not encrypted, and mixed that only some of its owner is.
	plain, mixed bool
}

func runsIn(chunk common.ID, record meta.Record) (runs []run) {
	extents := meta.ExtentsOf(record)
	sections, size := meta.SectionsOf(record)
	for i, e := range extents {
		if e.Chunk != chunk {
			continue
		}
		// Plain bytes and the store's encrypted ones never share a chunk, so a run is all of one kind.
		if i == 0 || extents[i-1].Chunk != chunk {
			mixed := len(sections) > 0 && !sections.Cover(size)
			plain := len(sections) == 0 || mixed && sections.PlainAt(meta.StoredSize(extents[:i]))
			runs = append(runs, run{owner: meta.RefOf(record), plain: plain, mixed: mixed})
		}
		last := &runs[len(runs)-1]
		last.extents, last.size = append(last.extents, e), last.size+e.Length
	}
	return runs
}

// evacuation empties one chunk.
type evacuation struct {
	*pass
	chunk  meta.Chunk
	source stream.Gatherer
	// found has the runs that wait to be moved.
	found []run
	moved int64
	// unreadable is the first failure to read a run, which then stays where it is.
	unreadable error
}

// evacuate moves everything that names a chunk to others, and returns how many bytes that was.
func (p *pass) evacuate(ctx context.Context, chunk meta.Chunk) (int64, error) {
	e := &evacuation{pass: p, chunk: chunk, source: p.Reader.Gather(chunk)}
	defer e.source.Close()
	err := meta.EachPage(ctx, p.Store, meta.BackrefsOf(chunk.ID), func(rows []meta.Backref) error {
		var owners []meta.Ref
		for i, row := range rows {
			if owners = append(owners, row.Owners()...); len(owners) >= batchRuns || i == len(rows)-1 {
				if err := e.find(ctx, owners); err != nil {
					return err
				}
				owners = nil
			}
		}
		return nil
	})
	if err == nil {
		err = e.moveFound(ctx)
	}
	if err == nil && e.unreadable != nil {
		err = fmt.Errorf("chunk %s stays, since %w: %w", chunk.ID, errUnreadable, e.unreadable)
	}
	return e.moved, err
}

// find notes what the owners still have in the chunk, and moves it once there is enough.
func (e *evacuation) find(ctx context.Context, owners []meta.Ref) error {
	started, keys := time.Now(), map[meta.Table][]string{}
	for _, owner := range owners {
		keys[owner.Table] = append(keys[owner.Table], owner.Key)
	}
	for table, keys := range keys {
		records, err := e.Store.Get(ctx, table, keys)
		if err != nil {
			return err
		}
		for _, record := range records {
			e.found = append(e.found, runsIn(e.chunk.ID, record)...)
		}
	}
	if e.yield(ctx, started); len(e.found) < sortedRuns {
		return nil
	}
	return e.moveFound(ctx)
}

// moveFound goes in the order in which the runs lie in the chunk. An owner may have been listed twice.
func (e *evacuation) moveFound(ctx context.Context) (err error) {
	slices.SortFunc(e.found, func(a, b run) int {
		return cmp.Or(cmp.Compare(a.extents[0].Offset, b.extents[0].Offset), cmp.Compare(a.extents[0].Skip, b.extents[0].Skip))
	})
	runs := slices.CompactFunc(e.found, func(a, b run) bool { return a.owner == b.owner && a.extents[0] == b.extents[0] })
	for e.found = nil; len(runs) > 0 && err == nil; {
		started, n, size := time.Now(), 1, runs[0].size
		for ; n < min(len(runs), batchRuns) && size+runs[n].size <= batchBytes; n++ {
			size += runs[n].size
		}
		err, runs = e.moveReadable(ctx, runs[:n]), runs[n:]
		e.yield(ctx, started)
	}
	return err
}

// moveReadable tries each run first once there is reason to doubt, since one that fails spoils the write of all.
func (e *evacuation) moveReadable(ctx context.Context, runs []run) error {
	if !e.chunk.Lost && e.unreadable == nil {
		if err := e.move(ctx, runs); e.unreadable == nil {
			return err
		}
	}
	runs = slices.DeleteFunc(slices.Clone(runs), func(r run) bool {
		err := e.read(ctx, io.Discard, r)
		e.unreadable = cmp.Or(e.unreadable, err)
		return err != nil
	})
	if len(runs) == 0 {
		return ctx.Err()
	}
	return e.move(ctx, runs)
}

func (e *evacuation) read(ctx context.Context, w io.Writer, r run) error {
	for _, extent := range r.extents {
		if err := e.source.Copy(ctx, w, extent); err != nil {
			return err
		}
	}
	return nil
}

// move writes the runs end to end, with one sync, and has their owners name the copies in one commit.
func (e *evacuation) move(ctx context.Context, runs []run) error {
	copies, err := e.planCopies(runs)
	if err != nil {
		return err
	}
	written, err := e.copy(ctx, copies)
	if err != nil {
		return err
	}
	defer written.Release()
	refs := append(written.Refs(), meta.RefOf(e.chunk))
	for _, r := range runs {
		refs = append(refs, r.owner)
	}
	var moved int64
	err = meta.Update(ctx, e.Store, func(tx *meta.Tx) error {
		if err := cmp.Or(tx.Load(ctx, refs), written.Commit(ctx, tx)); err != nil {
			return err
		}
		if err := e.checkCopy(ctx, tx, written); err != nil {
			return err
		}
		moved = 0
		rest := written.Extents
		for _, r := range copies {
			var copied []meta.Extent
			copied, rest = written.Cut(rest, r.stored())
			replaced, err := meta.ReplaceExtents(ctx, tx, r.owner, r.extents, copied, r.section())
			if replaced {
				moved += r.size
			} else if err == nil {
				err = meta.AddLive(ctx, tx, copied, -1)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		e.moved += moved
	}
	return err
}

// checkCopy refuses a copy that is less safe than the original, unless room is short.
func (e *evacuation) checkCopy(ctx context.Context, tx *meta.Tx, written *stream.Written) error {
	chunks, err := meta.ChunksOf(ctx, tx, written.Extents, func(e meta.Extent) common.ID { return e.Chunk })
	// A store that is shrinking gives up parity in any case.
	least := min(e.chunk.Parity()-e.chunk.Bad.Count(), e.Fleet.Target().Parity)
	for _, c := range chunks {
		if e.accept != nil && !e.accept(c) || c.Parity()-c.Bad.Count() < least && !e.chunk.Lost && !e.Short() {
			return errWeakCopy
		}
	}
	return err
}
