package maintain

import (
	"context"
	"iter"
	"slices"

	"doss/meta"
)

// batchRecords is about how many records one commit may touch. One huge object touches thousands by itself.
const batchRecords = 2000

// batches splits items by the number of further records that each touches.
func batches[T any](items []T, touches func(T) int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for len(items) > 0 {
			n, total := 1, touches(items[0])
			for ; n < len(items) && total+touches(items[n]) <= batchRecords; n++ {
				total += touches(items[n])
			}
			if !yield(items[:n]) {
				return
			}
			items = items[n:]
		}
	}
}

// recheck calls act, in one transaction, with those of the records that still meet a test. It returns them.
// A dry run only tests.
func recheck[R meta.Record](ctx context.Context, r *run, records []R, test func(R) bool, act func(*meta.Tx, []R) error) (passed []R, err error) {
	var keys []string
	for _, record := range records {
		if test(record) {
			passed, keys = append(passed, record), append(keys, record.Key())
		}
	}
	if len(keys) == 0 || r.report.DryRun {
		return passed, nil
	}
	err = meta.Update(ctx, r.Store, func(tx *meta.Tx) (err error) {
		if passed, err = meta.GetAll[R](ctx, tx, keys); err != nil {
			return err
		}
		passed = slices.DeleteFunc(passed, func(record R) bool { return !test(record) })
		return act(tx, passed)
	})
	if err != nil {
		return nil, err
	}
	return passed, nil
}
