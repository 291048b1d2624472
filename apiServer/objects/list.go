package objects

import (
	"context"
	"errors"
	"slices"
	"strings"

	"doss/common"
	"doss/meta"
)

// Listing asks for one page of a bucket, in the byte order of the names.
type Listing struct {
	Bucket, Prefix string
	// Delimiter, unless empty, rolls the names that have it after the prefix up into one common prefix each.
	Delimiter string
	// After is the name or common prefix that the page follows.
	After string
	// Limit counts records and common prefixes together. It is held to MaxPage.
	Limit int
}

// Page is part of a listing, all of it from one point in time.
type Page[R meta.Record] struct {
	Records  []R
	Prefixes []string
	// More says that the listing goes on after Last, the page's last name or common prefix.
	More bool
	Last string
}

// order says how a table's keys follow from names.
type order[R meta.Record] struct {
	name func(R) string
	// under returns what starts the keys of all names with a prefix.
	under func(bucket, prefix string) string
}

// List pages through the objects that exist.
func (s *Service) List(ctx context.Context, l Listing) (Page[meta.Entry], error) {
	key := func(bucket, name string) string { return meta.Entry{Bucket: bucket, Name: name}.Key() }
	return list(ctx, s, l, order[meta.Entry]{func(e meta.Entry) string { return e.Name }, key}, func(meta.Reader) (string, error) {
		return key(l.Bucket, l.After) + "\x00", nil
	})
}

// ListVersions pages through all versions and delete markers, each name's newest first.
// If afterVersion selects one, the page starts with the next older version of the name l.After.
func (s *Service) ListVersions(ctx context.Context, l Listing, afterVersion Selector) (Page[meta.Version], error) {
	return list(ctx, s, l, order[meta.Version]{func(v meta.Version) string { return v.Name }, meta.NamePrefix}, func(r meta.Reader) (string, error) {
		headKey := meta.HeadKey(l.Bucket, l.After)
		if afterVersion.Newest() {
			return meta.Beyond(headKey), nil
		}
		head, _, err := meta.Get[meta.Version](ctx, r, headKey)
		number := afterVersion.Number
		if afterVersion.Null {
			number = head.NullNumber
		} else if afterVersion.SourceID != "" && err == nil {
			var v meta.Version
			var found bool
			if v, found, err = find(ctx, r, head, afterVersion); found {
				number = v.Number
			}
		}
		// A client that deletes what it has listed has made an older version the head, which it has yet to see.
		if number == 0 || head.Number < number {
			return headKey, err
		}
		return meta.VersionKey(l.Bucket, l.After, number) + "\x00", err
	})
}

// ListUploads pages through the unfinished multipart uploads, each name's oldest first.
// Unless afterID is zero, the page starts with the next upload to the name l.After.
func (s *Service) ListUploads(ctx context.Context, l Listing, afterID common.ID) (Page[meta.Upload], error) {
	return list(ctx, s, l, order[meta.Upload]{func(u meta.Upload) string { return u.Name }, meta.NamePrefix}, func(meta.Reader) (string, error) {
		if afterID.IsZero() {
			return meta.Beyond(meta.HeadKey(l.Bucket, l.After)), nil
		}
		return meta.MultipartKey(l.Bucket, l.After, afterID) + "\x00", nil
	})
}

// list reads a page. resume gives the first key after l.After.
func list[R meta.Record](ctx context.Context, s *Service, l Listing, o order[R], resume func(meta.Reader) (string, error)) (page Page[R], err error) {
	if err := errors.Join(checkBucketKey(l.Bucket), common.CheckPrefix(l.Prefix), common.CheckPrefix(l.Delimiter), common.CheckPrefix(l.After)); err != nil {
		return page, err
	}
	if l.Limit = min(l.Limit, common.MaxPage); l.Limit > 0 {
		err = s.store.View(ctx, func(r meta.Reader) (err error) {
			keys := meta.Prefix(o.under(l.Bucket, l.Prefix))
			if rolled, ok := l.rollUp(l.After); ok {
				keys = keys.Since(meta.Beyond(o.under(l.Bucket, rolled)))
			} else if l.After != "" {
				first, err := resume(r)
				if keys = keys.Since(first); err != nil {
					return err
				}
			}
			page, err = fill(ctx, r, l, o, keys)
			return err
		})
	}
	if err == nil && page.Last == "" {
		_, err = s.Bucket(ctx, l.Bucket)
	}
	return page, err
}

// rollUp returns the common prefix that stands for a name, if there is one.
func (l Listing) rollUp(name string) (string, bool) {
	rest, within := strings.CutPrefix(name, l.Prefix)
	before, _, found := strings.Cut(rest, l.Delimiter)
	if !within || !found || l.Delimiter == "" {
		return "", false
	}
	return name[:len(l.Prefix)+len(before)+len(l.Delimiter)], true
}

// fill seeks past each common prefix, so that a page costs by its own size. It reads more at a time while it finds use
// for what it reads, and less when most of that lies under a common prefix.
func fill[R meta.Record](ctx context.Context, r meta.Reader, l Listing, o order[R], keys meta.Range) (page Page[R], err error) {
	batch := l.Limit + 1
	if l.Delimiter != "" {
		batch = min(batch, 16)
	}
	for left := l.Limit; ; {
		records, err := meta.Scan[R](ctx, r, keys, batch)
		if err != nil {
			return page, err
		}
		used := 0
		for _, record := range records {
			key := record.Key()
			if key < keys.From {
				continue
			}
			if page.More = left == 0; page.More {
				return page, nil
			}
			left, used, page.Last = left-1, used+1, o.name(record)
			if rolled, ok := l.rollUp(page.Last); ok {
				page.Prefixes, page.Last = append(page.Prefixes, rolled), rolled
				keys = keys.Since(meta.Beyond(o.under(l.Bucket, rolled)))
			} else {
				page.Records, keys = append(page.Records, record), keys.After(key)
			}
		}
		if len(records) < batch {
			return page, nil
		}
		batch = min(4*used, left+1)
	}
}

// History returns a name's versions, oldest first.
func (s *Service) History(ctx context.Context, bucket, name string) ([]meta.Result, error) {
	if err := (Target{Bucket: bucket, Name: name}).check(); err != nil {
		return nil, err
	}
	var versions []meta.Result
	err := s.store.View(ctx, func(r meta.Reader) error {
		for v, err := range meta.Each[meta.Version](ctx, r, meta.Prefix(meta.HeadKey(bucket, name))) {
			if err != nil {
				return err
			}
			if versions = append(versions, v.Result()); len(versions) > common.MaxHistory {
				return common.TooLarge.Errorf("%q has more than %d versions: page through them with /versions/?prefix=", name, common.MaxHistory)
			}
		}
		return nil
	})
	if err == nil && len(versions) == 0 {
		_, err = s.Bucket(ctx, bucket)
	}
	slices.Reverse(versions)
	return versions, err
}
