package rest

import (
	"net/http"
	"strconv"
	"strings"

	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func (r *request) listing() (objects.Listing, error) {
	limit, err := r.number("limit", 1, common.MaxPage)
	q := r.query
	return objects.Listing{
		Bucket: r.Bucket, Prefix: q.Get("prefix"), Delimiter: q.Get("delimiter"), After: q.Get("after"), Limit: int(min(limit, common.MaxPage)),
	}, err
}

func replyPage[R meta.Record](r *request, page objects.Page[R], entry func(R) meta.Entry, next string) error {
	body := wire.Page{Objects: make([]wire.Version, len(page.Records)), Prefixes: append([]string{}, page.Prefixes...)}
	for i, found := range page.Records {
		body.Objects[i] = record(entry(found))
	}
	if page.More {
		body.Next = next
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) listObjects(r *request) error {
	listing, err := r.listing()
	if err != nil {
		return err
	}
	page, err := a.Objects.List(r.Context(), listing)
	if err != nil {
		return err
	}
	return replyPage(r, page, func(e meta.Entry) meta.Entry { return e }, page.Last)
}

// versionCursor separates a version's number from its name in "after", since a page can end between two versions of a name.
const versionCursor = "~v~"

// versionsPage also returns the cursor that follows the page.
func (a *API) versionsPage(r *request) (page objects.Page[meta.Version], next string, err error) {
	listing, err := r.listing()
	if err != nil {
		return page, "", err
	}
	var after objects.Selector
	if start, name, found := strings.Cut(listing.After, versionCursor); found {
		if number, ok := front.ParseCount(start); ok {
			listing.After, after.Number = name, number
		}
	}
	page, err = a.Objects.ListVersions(r.Context(), listing, after)
	var last int64
	if n := len(page.Records); n > 0 && page.Records[n-1].Name == page.Last {
		last = page.Records[n-1].Number
	}
	return page, strconv.FormatInt(last, 10) + versionCursor + page.Last, err
}

func (a *API) listVersions(r *request) error {
	page, next, err := a.versionsPage(r)
	if err != nil {
		return err
	}
	return replyPage(r, page, meta.Version.Entry, next)
}

func (a *API) history(r *request) error {
	versions, err := a.Objects.History(r.Context(), r.Bucket, r.Name)
	if err != nil {
		return err
	}
	body := make([]wire.Version, len(versions))
	for i, v := range versions {
		body[i] = record(v.Entry)
	}
	return reply(r.Exchange, http.StatusOK, body)
}
