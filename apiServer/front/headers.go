package front

import (
	"math"
	"net/http"
	"strconv"
	"strings"

	"doss/meta"
)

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
