package metatest

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

func quotaHoldsUnderRivals(t *testing.T, s meta.Store) {
	const size, room = 100, 15
	ctx := t.Context()
	_, err := meta.Backfill(ctx, s)
	require.NoError(t, err)
	put(t, s, meta.Bucket{Name: "b", Quota: room*size + size - 1})
	version := func(name string, size int64) meta.Record {
		return meta.Version{Bucket: "b", Name: name, Number: 1, Head: true, Content: meta.Content{Size: size}}
	}
	// add makes each record a step of one commit, as a batch of requests does.
	add := func(records ...meta.Record) (taken int64) {
		assert.NoError(t, meta.Update(ctx, s, func(tx *meta.Tx) error {
			taken = 0
			for _, record := range records {
				err := tx.WithinQuotas(ctx, func() error {
					_, err := tx.Get(ctx, record.Table(), []string{record.Key()})
					tx.Put(record)
					return err
				})
				if err == nil {
					taken++
				} else if !errors.Is(err, common.OverQuota) {
					return err
				}
			}
			return nil
		}))
		return taken
	}
	require.EqualValues(t, 1, add(version("first", size)))
	var taken atomic.Int64
	together(8, func(i int) {
		id := common.ID{byte(i)}
		taken.Add(add(
			version(fmt.Sprint(i), size),
			meta.Part{Bucket: "b", Upload: id, Segment: meta.Segment{Size: size}},
			meta.Upload{Bucket: "b", ID: id, Resume: &meta.Resume{Offset: size}},
		))
	})
	require.EqualValues(t, room-1, taken.Load())
	counts, err := meta.CountBucket(ctx, s, "b")
	require.NoError(t, err)
	require.EqualValues(t, room*size, counts.ChargedBytes())

	require.Zero(t, add(version("first", 2*size)))
	require.EqualValues(t, 1, add(version("first", 2*size-1)), "a replacement costs the difference, and may just fill the bucket")
	put(t, s, meta.Bucket{Name: "b", Quota: size})
	require.EqualValues(t, 1, add(version("first", size)), "a bucket that is over its quota may shrink")
	require.Zero(t, add(version("last", 1)))
	require.NoError(t, AuditDerived(ctx, s))
}
