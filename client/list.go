package client

import (
	"context"
	"iter"
	"net/http"
	"strconv"

	"doss/wire"
)

// ListOptions select what List yields.
type ListOptions struct {
	Prefix string
	// Delimiter, unless empty, folds the names that have it after the prefix into one entry for each common start.
	Delimiter string
	// After starts the listing after this name.
	After string
	// Versions yields every version and delete marker, each name's newest first, and not only the objects that exist.
	Versions bool
	// PageSize is how many entries one request fetches. The default, and the most, is 1,000.
	PageSize int
}

// Entry is a version or, if IsPrefix, a common prefix, which has only a Name.
type Entry struct {
	Version
	IsPrefix bool `json:"isPrefix,omitempty"`
}

// List yields entries in the byte order of their names, and fetches pages as they are needed. Each page is from one
// point in time, and the whole is not. An error is the last thing yielded.
func (c *Client) List(ctx context.Context, o ListOptions) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for o := o; ; {
			page, err := c.page(ctx, o)
			if err != nil {
				yield(Entry{}, err)
				return
			}
			for objects, prefixes := page.Objects, page.Prefixes; len(objects)+len(prefixes) > 0; {
				var next Entry
				if len(prefixes) == 0 || len(objects) > 0 && objects[0].Name < prefixes[0] {
					next.Version, objects = objects[0], objects[1:]
				} else {
					next.Name, next.IsPrefix, prefixes = prefixes[0], true, prefixes[1:]
				}
				if !yield(next, nil) {
					return
				}
			}
			if o.After = page.Next; o.After == "" {
				return
			}
		}
	}
}

func (c *Client) page(ctx context.Context, o ListOptions) (wire.Page, error) {
	r := c.named(http.MethodGet, "/objects/", "", 0)
	if o.Versions {
		r.path = "/versions/"
	}
	r.query.Set("prefix", o.Prefix)
	r.query.Set("delimiter", o.Delimiter)
	r.query.Set("after", o.After)
	if o.PageSize != 0 {
		r.query.Set("limit", strconv.Itoa(o.PageSize))
	}
	return call[wire.Page](ctx, c, r)
}
