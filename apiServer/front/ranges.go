package front

import (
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
	span, err := parseRange(header.Get("Range"), v.Content.Size)
	if common.KindOf(err) == common.BadRange {
		x.Header().Set("Content-Range", "bytes */"+strconv.FormatInt(v.Content.Size, 10))
	}
	return span, err
}

// parseRange reads a Range header. As HTTP allows, it returns nil for an empty header, another unit or several ranges.
// It fails with Invalid if the range is malformed, and with BadRange if none of it is in the object.
func parseRange(header string, size int64) (*Span, error) {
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
