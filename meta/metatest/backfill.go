package metatest

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// format1Records is some of everything, in amounts that have Backfill's pages end among the chunks, blobs and versions.
func format1Records(r random) (records []meta.Record) {
	chunks := make([]meta.Chunk, 600)
	for i := range chunks {
		chunks[i] = meta.Chunk{ID: r.id(), Journal: i%10 == 0}
	}
	extents := func() (extents []meta.Extent) {
		for range 1 + r.IntN(2) {
			if chunk := &chunks[r.IntN(len(chunks))]; !chunk.Journal {
				extents = append(extents, r.extent(chunk.ID))
				chunk.Live += extents[len(extents)-1].Length
			}
		}
		return extents
	}
	for range 30 {
		records = append(records, r.upload(r.id(), extents()), meta.Part{Upload: r.id(), Segment: meta.Segment{Size: r.Int64N(1000)}})
	}
	for range 450 {
		records = append(records, r.blob(r.hash(), extents()))
	}
	for _, chunk := range chunks {
		records = append(records, r.chunk(chunk))
	}
	for _, bucket := range buckets() {
		records = append(records, bucket)
		for name := range names {
			last := []int64{1, 2, 60, 60}[name%4]
			for number := range last {
				v := r.version(bucket.Name, fmt.Sprint(name), number+1)
				v.Head = v.Number == last
				records = append(records, v)
			}
		}
	}
	return records
}

// storeAsFormat1 stores records with only the rows and counters that format 1 derived from them.
func storeAsFormat1(t *testing.T, s meta.Store, records []meta.Record) {
	e := newExpected()
	for _, record := range records {
		e.add(record)
	}
	for ref, row := range e.rows {
		if slices.Contains([]meta.Table{meta.Entries, meta.Placements, meta.Repairs}, ref.Table) {
			records = append(records, row)
		}
	}
	c := e.total
	records = append(records, meta.Tally{Slot: 5, Counts: meta.Counts{
		Objects: c.Objects, Versions: c.Versions, VersionBytes: c.VersionBytes, ContentBytes: c.ContentBytes,
		GarbageBytes: c.GarbageBytes, ShardBytes: c.ShardBytes, Chunks: c.Chunks, Degraded: c.Degraded, Lost: c.Lost,
	}})
	var writes meta.Writes
	for _, record := range records {
		writes.Changes = append(writes.Changes, meta.Change{Ref: meta.RefOf(record), Record: record})
	}
	require.NoError(t, s.Commit(t.Context(), func(meta.Reader) (meta.Writes, error) { return writes, nil }))
}

func backfillCatchesUp(t *testing.T, s meta.Store) {
	const seed = 1
	ctx := t.Context()
	storeAsFormat1(t, s, format1Records(newRandom(seed, 0)))
	var commits atomic.Uint64
	commit := func(changes int) {
		stream := commits.Add(1)
		assert.NoError(t, meta.Update(ctx, s, func(tx *meta.Tx) (err error) {
			c := changer{newRandom(seed, stream), tx}
			for i := 0; i < changes && err == nil; i++ {
				err = c.change(ctx)
			}
			return err
		}))
	}
	steps := 0
	for done := false; !done; steps++ {
		for range 4 {
			commit(25)
		}
		reschedule(t, s, newRandom(seed, commits.Add(1)))
		together(4, func(i int) {
			if i > 0 {
				for range 4 {
					commit(3)
				}
				return
			}
			var err error
			done, err = meta.Backfill(ctx, s)
			assert.NoError(t, err)
		})
		require.False(t, t.Failed())
	}
	require.Greater(t, steps, 3)
	require.NoError(t, AuditDerived(ctx, s))
	for range 4 {
		commit(25)
	}
	require.NoError(t, AuditDerived(ctx, s))
}

func backfillStepsAreBounded(t *testing.T, s meta.Store) {
	r, chunk := newRandom(1, 0), meta.Chunk{ID: common.ID{1}, Data: 1, Shards: make([]meta.Location, 1)}
	records := []meta.Record{chunk}
	for range 5 {
		records = append(records, r.blob(r.hash(), slices.Repeat([]meta.Extent{r.extent(chunk.ID)}, 1000)))
	}
	storeAsFormat1(t, s, records)
	for _, last := range []bool{false, false, true} {
		done, err := meta.Backfill(t.Context(), s)
		require.NoError(t, err)
		require.Equal(t, last, done)
	}
	require.NoError(t, AuditDerived(t.Context(), s))
}

// reschedule moves or ends the reviews of some names, as maintenance does.
func reschedule(t *testing.T, s meta.Store, r random) {
	for _, seen := range all[meta.History](t, s, meta.Range{}) {
		if due := r.time(); r.oneIn(4) {
			if r.oneIn(2) {
				due = 0
			}
			require.NoError(t, meta.Update(t.Context(), s, func(tx *meta.Tx) error { return meta.Reschedule(t.Context(), tx, seen, due) }))
		}
	}
}
