package reclaim

import (
	"context"
	"errors"
	"maps"
	"slices"

	"doss/common"
	"doss/meta"
)

// Forecast tells what Complete would do after some versions and uploads had gone. It changes nothing.
type Forecast struct {
	*pass
	order Order
	ripe  ripeness
	// released counts the references that would go, of blobs that would keep others so far.
	released map[common.Hash]int64
	// dead is what each chunk would lose of its live bytes.
	dead map[common.ID]int64
}

// Forecast starts one.
func (r *Reclaimer) Forecast(ctx context.Context, order Order) (*Forecast, error) {
	ripe, err := r.ripeAfter(ctx, order.Wait)
	return &Forecast{pass: r.newPass(false), order: order, ripe: ripe, released: map[common.Hash]int64{}, dead: map[common.ID]int64{}}, err
}

// Release is content that would lose a reference. It would count as garbage from Since, or from now if that is 0.
type Release struct {
	Segment meta.Segment
	Since   common.Time
}

// Release notes references that would go.
func (f *Forecast) Release(ctx context.Context, releases []Release) error {
	used, err := f.inUse(ctx)
	if err != nil {
		return err
	}
	for page := range slices.Chunk(releases, batchRuns) {
		keys := make([]string, len(page))
		for i, release := range page {
			keys[i] = release.Segment.Hash.Hex()
		}
		records, err := f.Store.Get(ctx, meta.Blobs, keys)
		if err != nil {
			return err
		}
		for i, record := range records {
			if blob, found := record.(meta.Blob); found && f.wasLast(blob) {
				if since := page[i].Since; !used[keys[i]] && (f.ripe.all || since != 0 && f.ripe.covers(since)) {
					f.purged(blob)
				}
				f.report.WaitingBytes += blob.Size
			}
		}
	}
	return nil
}

func (f *Forecast) wasLast(blob meta.Blob) bool {
	f.released[blob.Hash]++
	left := -f.released[blob.Hash]
	for _, use := range blob.Uses {
		left += use.Count
	}
	if left == 0 {
		delete(f.released, blob.Hash)
	}
	return left == 0
}

func (f *Forecast) purged(blob meta.Blob) {
	f.report.PurgedBytes += blob.Size
	f.Abandon(blob.Extents)
}

// Abandon notes extents that would no longer be named.
func (f *Forecast) Abandon(extents []meta.Extent) {
	for _, e := range extents {
		f.dead[e.Chunk] += e.Length
	}
}

// Report ends the forecast.
func (f *Forecast) Report(ctx context.Context) (Report, error) {
	// A recovery can list a blob twice under one mark.
	var mark common.Time
	var seen map[string]bool
	err := f.eachRipe(ctx, f.order.Wait, f.ripe, true, func(b batch) error {
		records, err := f.Store.Get(ctx, meta.Blobs, b.keys())
		if err != nil {
			return err
		}
		for _, row := range b.rows {
			if row.Marked != mark {
				mark, seen = row.Marked, map[string]bool{}
			}
			for _, key := range row.Hashes.Keys() {
				if blob, _ := records[0].(meta.Blob); isDue(blob, row) && !b.used[key] && !seen[key] {
					f.purged(blob)
				}
				seen[key], records = true, records[1:]
			}
		}
		return nil
	})
	counts, countErr := meta.Count(ctx, f.Store)
	f.report.WaitingBytes += counts.GarbageBytes - f.report.PurgedBytes
	err = errors.Join(err, countErr, f.compactions(ctx))
	return f.report, err
}

func (f *Forecast) compactions(ctx context.Context) error {
	bar := f.barFor(f.order)
	for _, candidates := range []meta.Range{meta.Held.All(), meta.Sparse.Under(bar), meta.Small.Under(f.smallSize())} {
		for row, err := range meta.Each[meta.Candidate](ctx, f.Store, candidates) {
			if err != nil {
				return err
			}
			f.dead[row.Chunk] += 0
		}
	}
	var small Report
	movable := f.Movable()
	for ids := range slices.Chunk(slices.Collect(maps.Keys(f.dead)), batchRuns) {
		chunks, err := meta.ChunksOf(ctx, f.Store, ids, func(id common.ID) common.ID { return id })
		expiries, leaseErr := f.leasesOf(ctx, chunks)
		if err = errors.Join(err, leaseErr); err != nil {
			return err
		}
		for _, chunk := range chunks {
			switch chunk.Live -= f.dead[chunk.ID]; {
			case chunk.Sealed && expiries[chunk.Writer] > common.Now(), chunk.Lost && chunk.Live > 0:
				// An upload holds the one, and what the other can still give takes reading it to tell.
			case chunk.Live > movable:
			case chunk.Occupancy() < bar:
				f.report.add(chunk.Live, f.gain(chunk, chunk.Live))
			case chunk.Size < f.smallSize():
				small.add(chunk.Live, f.gain(chunk, chunk.Live))
			}
		}
	}
	if worthMerging(int(small.Chunks), f.report) {
		f.report.Chunks += small.Chunks
		f.report.CompactedBytes += small.CompactedBytes
		f.report.FreedBytes += small.FreedBytes
	}
	return nil
}

func (r *Report) add(moved, gain int64) {
	r.Chunks, r.CompactedBytes, r.FreedBytes = r.Chunks+1, r.CompactedBytes+moved, r.FreedBytes+gain
}
