package front

import (
	"net/http"
	"strings"
	"time"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

// Conditions are the conditional headers of a read.
type Conditions struct {
	Match, NoneMatch               []string
	ModifiedSince, UnmodifiedSince time.Time
}

// ReadConditions reads If-Match and its kin, each with a prefix before its name. As HTTP asks, it ignores a bad date.
func ReadConditions(header http.Header, prefix string) (c Conditions) {
	c.Match, c.NoneMatch = ParseETags(header.Values(prefix+"If-Match")), ParseETags(header.Values(prefix+"If-None-Match"))
	if date := header.Get(prefix + "If-Modified-Since"); date != "" {
		c.ModifiedSince, _ = http.ParseTime(date)
	}
	if date := header.Get(prefix + "If-Unmodified-Since"); date != "" {
		c.UnmodifiedSince, _ = http.ParseTime(date)
	}
	return c
}

// Evaluate fails with Precondition, or reports whether the client's copy is still fresh, in the order that RFC 9110 gives.
func (c Conditions) Evaluate(v meta.Version) (fresh bool, err error) {
	modified := v.Time.Std().Truncate(time.Second)
	switch {
	case len(c.Match) > 0 && !objects.Matches(c.Match, v):
		return false, common.Precondition.Errorf("the condition does not hold: %q has the ETag %q", v.Name, v.Content.ETag)
	case len(c.Match) == 0 && !c.UnmodifiedSince.IsZero() && modified.After(c.UnmodifiedSince):
		return false, common.Precondition.Errorf("the condition does not hold: %q was modified at %s", v.Name, modified.Format(time.RFC3339))
	case len(c.NoneMatch) > 0:
		return objects.Matches(c.NoneMatch, v), nil
	}
	return !c.ModifiedSince.IsZero() && !modified.After(c.ModifiedSince), nil
}

// WriteCondition reads If-Match and If-None-Match for a write.
func WriteCondition(header http.Header) meta.Condition {
	return meta.Condition{Match: ParseETags(header["If-Match"]), NoneMatch: ParseETags(header["If-None-Match"])}
}

// RefuseDates fails for a write with a condition on the time. A date has whole seconds, so it cannot tell two versions apart.
func RefuseDates(method string, header http.Header) error {
	for _, name := range []string{"If-Modified-Since", "If-Unmodified-Since"} {
		if header[name] != nil && method != http.MethodGet && method != http.MethodHead {
			return common.NotImplemented.Errorf("Doss does not implement %s on a write, so it did nothing: use If-Match", name)
		}
	}
	return nil
}

// ParseETags reads lists of ETags, quoted or bare. A weak one counts as strong, since only a proxy can have weakened it.
// An empty header gives an ETag that nothing has: it must not pass for no condition.
func ParseETags(values []string) (etags []string) {
	for _, value := range values {
		for etag := range strings.SplitSeq(value, ",") {
			etags = append(etags, strings.ToValidUTF8(strings.Trim(strings.TrimPrefix(strings.TrimSpace(etag), "W/"), `"`), "?"))
		}
	}
	return etags
}
