package validate

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"doss/common"
	"doss/meta"
)

// S3's limits on tags. Lengths are in characters.
const (
	MaxObjectTags = 10
	MaxBucketTags = 50
	maxTagKey     = 128
	maxTagValue   = 256
)

func badTag(format string, args ...any) error {
	return common.Invalid.Codef("InvalidTag", format, args...)
}

// Tags returns the tags in the order of their keys.
func Tags(tags []meta.Pair, most int) (pairs []meta.Pair, err error) {
	if len(tags) > most {
		return nil, badTag("there are %d tags: the limit is %d", len(tags), most)
	}
	for _, t := range tags {
		switch text := t.Name + " " + t.Value; {
		case t.Name == "" || utf8.RuneCountInString(t.Name) > maxTagKey || utf8.RuneCountInString(t.Value) > maxTagValue:
			return nil, badTag("the tag %.40q needs a key of 1 to %d characters and a value of at most %d", t.Name, maxTagKey, maxTagValue)
		case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
			return nil, badTag("the tag %.40q must be UTF-8 without control characters", t.Name)
		case slices.ContainsFunc(pairs, func(p meta.Pair) bool { return p.Name == t.Name }):
			return nil, badTag("the tag %.40q is given twice", t.Name)
		}
		pairs = append(pairs, t)
	}
	slices.SortFunc(pairs, meta.Pair.Compare)
	return pairs, nil
}
