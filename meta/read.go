package meta

import (
	"context"
	"errors"
	"iter"
	"unicode/utf8"
)

// Range is the keys from From up to, and not including, To. An empty To means no end.
type Range struct{ From, To string }

// Prefix returns the range of the keys that start with prefix.
func Prefix(prefix string) Range { return Range{From: prefix, To: Beyond(prefix)} }

// After returns the part of the range that follows key.
func (r Range) After(key string) Range { return r.Since(key + "\x00") }

// Since returns the part of the range from key on.
func (r Range) Since(key string) Range { return Range{From: max(r.From, key), To: r.To} }

// Contains reports whether key is in the range.
func (r Range) Contains(key string) bool { return key >= r.From && (r.To == "" || key < r.To) }

// Empty reports whether no key is in the range.
func (r Range) Empty() bool { return r.To != "" && r.From >= r.To }

// Beyond returns the first key after all that start with prefix, or "" if there is none.
// It counts in characters, not bytes, because MongoDB's strings must be UTF-8.
func Beyond(prefix string) string {
	for prefix != "" {
		last, size := utf8.DecodeLastRuneInString(prefix)
		prefix = prefix[:len(prefix)-size]
		for next := last + 1; next <= utf8.MaxRune; next++ {
			if utf8.ValidRune(next) {
				return prefix + string(next)
			}
		}
	}
	return ""
}

// Get reads one record.
func Get[R Record](ctx context.Context, r Getter, key string) (record R, found bool, err error) {
	records, err := r.Get(ctx, record.Table(), []string{key})
	if err != nil {
		return record, false, err
	}
	record, found = records[0].(R)
	return record, found, nil
}

// GetAll reads several records in one round trip, and leaves out those that are absent.
func GetAll[R Record](ctx context.Context, r Getter, keys []string) ([]R, error) {
	var zero R
	records, err := r.Get(ctx, zero.Table(), keys)
	return typed[R](records), err
}

func typed[R Record](records []Record) []R {
	present := make([]R, 0, len(records))
	for _, record := range records {
		if record != nil {
			present = append(present, record.(R))
		}
	}
	return present
}

// Scan reads the first limit records of a range.
func Scan[R Record](ctx context.Context, r Reader, keys Range, limit int) ([]R, error) {
	var zero R
	records, err := r.Scan(ctx, zero.Table(), keys, limit)
	return typed[R](records), err
}

// Each yields a range's records, reading a page at a time. An error is the last thing that it yields.
func Each[R Record](ctx context.Context, r Reader, keys Range) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		stopped := errors.New("the loop has ended")
		err := EachPage(ctx, r, keys, func(page []R) error {
			for _, record := range page {
				if !yield(record, nil) {
					return stopped
				}
			}
			return nil
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(*new(R), err)
		}
	}
}

// EachPage calls visit with a range's records, a page at a time, until it fails.
func EachPage[R Record](ctx context.Context, r Reader, keys Range, visit func([]R) error) error {
	var zero R
	return zero.Table().EachPage(ctx, r, keys, func(page []Record) error { return visit(typed[R](page)) })
}

// EachPage is the function EachPage for a table that is known only at run time.
func (t Table) EachPage(ctx context.Context, r Reader, keys Range, visit func([]Record) error) error {
	const size = 500
	for {
		page, err := r.Scan(ctx, t, keys, size)
		if err != nil || len(page) == 0 {
			return err
		}
		keys = keys.After(page[len(page)-1].Key())
		if err := visit(page); err != nil || len(page) < size {
			return err
		}
	}
}

// All reads a whole range that is known to be small.
func All[R Record](ctx context.Context, r Reader, keys Range) ([]R, error) {
	var records []R
	for record, err := range Each[R](ctx, r, keys) {
		if err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}
