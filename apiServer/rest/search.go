package rest

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// searchPages is how many pages of a listing one request reads. Names have no other index, so its cost must be bounded.
const searchPages = 10

func toSearch(r *request) error {
	deleted, _ := r.flag("deleted") // the handler reports a malformed one
	if deleted {
		return toList(policy.ListVersions)(r)
	}
	return toList(policy.ListBucket)(r)
}

// order reads how matches are sorted. Names settle a tie.
func (r *request) order() (func(a, b meta.Entry) int, error) {
	var by func(a, b meta.Entry) int
	field, descending := strings.CutPrefix(r.query.Get("sort"), "-")
	switch field {
	case "", "name":
		by = func(a, b meta.Entry) int { return strings.Compare(a.Name, b.Name) }
	case "size":
		by = func(a, b meta.Entry) int { return cmp.Compare(a.Size, b.Size) }
	case "time":
		by = func(a, b meta.Entry) int { return cmp.Compare(a.Time, b.Time) }
	default:
		return nil, common.Invalid.Errorf("sort=%.40q is not name, size or time, with a minus before it to reverse the order", r.query.Get("sort"))
	}
	return func(a, b meta.Entry) int {
		if descending {
			return cmp.Or(by(b, a), strings.Compare(a.Name, b.Name))
		}
		return cmp.Or(by(a, b), strings.Compare(a.Name, b.Name))
	}, nil
}

// fold makes equal what a reader takes for equal: both cases, and both ways to write an accent.
func fold(text string) string { return strings.ToLower(norm.NFC.String(text)) }

// newest lists the newest version of each name, even if that is a delete marker.
func (a *API) newest(ctx context.Context, l objects.Listing) (objects.Page[meta.Entry], error) {
	versions, err := a.Objects.ListVersions(ctx, l, objects.Selector{})
	page := objects.Page[meta.Entry]{Prefixes: versions.Prefixes, More: versions.More, Last: versions.Last}
	for _, v := range versions.Records {
		if v.Head {
			page.Records = append(page.Records, v.Entry())
		}
	}
	return page, err
}

func (a *API) search(r *request) error {
	listing, badListing := r.listing()
	order, badOrder := r.order()
	deleted, badFlag := r.flag("deleted")
	if err := cmp.Or(badListing, badOrder, badFlag, common.CheckPrefix(r.query.Get("contains"))); err != nil {
		return err
	}
	list, limit, text := a.Objects.List, listing.Limit, fold(r.query.Get("contains"))
	if listing.Limit = common.MaxPage; deleted {
		list = a.newest
	}
	body := wire.Matches{Objects: []wire.Version{}, Prefixes: []string{}}
	keep := func(best, found []meta.Entry) []meta.Entry {
		body.Scanned += len(found)
		found = slices.DeleteFunc(found, func(e meta.Entry) bool { return !strings.Contains(fold(e.Name[len(listing.Prefix):]), text) })
		body.Matched += len(found)
		best = append(best, found...)
		slices.SortFunc(best, order)
		return best[:min(len(best), limit)]
	}
	var entries, folders []meta.Entry
	for range searchPages {
		page, err := list(r.Context(), listing)
		if err != nil {
			return err
		}
		prefixes := make([]meta.Entry, len(page.Prefixes))
		for i, prefix := range page.Prefixes {
			prefixes[i].Name = prefix
		}
		entries, folders = keep(entries, page.Records), keep(folders, prefixes)
		if body.Next = ""; !page.More {
			break
		}
		listing.After, body.Next = page.Last, page.Last
	}
	for _, e := range entries {
		body.Objects = append(body.Objects, record(e))
	}
	for _, folder := range folders {
		body.Prefixes = append(body.Prefixes, folder.Name)
	}
	return reply(r.Exchange, http.StatusOK, body)
}
