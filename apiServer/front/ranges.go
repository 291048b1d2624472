package front

import (
	"math"
	"net/http"
	"strconv"
	"strings"

	"doss/common"
	"doss/meta"
)

// Span is part of an object.
type Span struct{ Offset, Length int64 }

// RequestedSpan returns the part of a version that the request's Range and If-Range ask for, or nil for all of it.
func RequestedSpan(x *Exchange, v meta.Version) (*Span, error) {
	header := x.Request.Header
	if validator := header.Get("If-Range"); validator != "" && strings.Trim(validator, `"`) != v.Content.ETag {
		// A date does not count: two versions can share a second.
		return nil, nil
	}
	span, err := ParseRange(header.Get("Range"), v.Content.Size)
	if common.KindOf(err) == common.BadRange {
		x.Header().Set("Content-Range", "bytes */"+strconv.FormatInt(v.Content.Size, 10))
	}
	return span, err
}

// ParseRange reads a Range header. As HTTP allows, it returns nil for an empty header, another unit or several ranges.
// It fails with Invalid if the range is malformed, and with BadRange if none of it is in the object.
func ParseRange(header string, size int64) (*Span, error) {
	unit, spec, _ := strings.Cut(header, "=")
	if header == "" || strings.Contains(spec, ",") || spec != "" && !strings.EqualFold(strings.TrimSpace(unit), "bytes") {
		return nil, nil
	}
	from, to, dashed := strings.Cut(strings.TrimSpace(spec), "-")
	first, hasFirst := ParseCount(from)
	last, hasLast := ParseCount(to)
	switch {
	case from == "" && hasLast:
		first, last = size-min(last, size), size-1
	case dashed && hasFirst && to == "":
		last = size - 1
	case !hasFirst || !hasLast || last < first:
		return nil, common.Invalid.Errorf("the Range %.80q is malformed: use bytes=FIRST-LAST, bytes=FIRST- or bytes=-COUNT", header)
	}
	if first >= size {
		return nil, common.BadRange.Errorf("the range %.80q lies outside the object's %d bytes", header, size)
	}
	return &Span{first, min(last, size-1) - first + 1}, nil
}

// ParseCount reads a number that is only digits. One too large to hold reads as the largest.
func ParseCount(text string) (int64, bool) {
	if text == "" || strings.Trim(text, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		n = math.MaxInt64
	}
	return n, true
}

// ContentHeaders returns the headers of an upload that are stored with it and replayed on reads.
func ContentHeaders(header http.Header) (pairs []meta.Pair) {
	for _, name := range []string{"Content-Type", "Content-Encoding", "Content-Disposition", "Content-Language", "Cache-Control", "Expires"} {
		if value := strings.Join(header[name], ","); value != "" {
			pairs = append(pairs, meta.Pair{Name: name, Value: value})
		}
	}
	return pairs
}
