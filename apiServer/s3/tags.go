package s3

import (
	"encoding/xml"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// S3's limits on tags. Lengths are in characters.
const (
	maxObjectTags = 10
	maxBucketTags = 50
	maxTagKey     = 128
	maxTagValue   = 256
)

type tag struct{ Key, Value string }

type tagging struct {
	XMLName xml.Name  `xml:"Tagging"`
	Tags    list[tag] `xml:"TagSet>Tag"`
}

func badTag(format string, args ...any) error {
	return common.Invalid.Codef("InvalidTag", format, args...)
}

// checkTags returns the tags in the order of their keys.
func checkTags(tags []tag, most int) (pairs []meta.Pair, err error) {
	if len(tags) > most {
		return nil, badTag("there are %d tags: the limit is %d", len(tags), most)
	}
	for _, t := range tags {
		switch text := t.Key + " " + t.Value; {
		case t.Key == "" || utf8.RuneCountInString(t.Key) > maxTagKey || utf8.RuneCountInString(t.Value) > maxTagValue:
			return nil, badTag("the tag %.40q needs a key of 1 to %d characters and a value of at most %d", t.Key, maxTagKey, maxTagValue)
		case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
			return nil, badTag("the tag %.40q must be UTF-8 without control characters", t.Key)
		case slices.ContainsFunc(pairs, func(p meta.Pair) bool { return p.Name == t.Key }):
			return nil, badTag("the tag %.40q is given twice", t.Key)
		}
		pairs = append(pairs, meta.Pair{Name: t.Key, Value: t.Value})
	}
	slices.SortFunc(pairs, byName)
	return pairs, nil
}

// parseTagHeader reads x-amz-tagging, which has the form of a query.
func parseTagHeader(header string) ([]meta.Pair, error) {
	if header == "" {
		return nil, nil
	}
	query, err := url.ParseQuery(strings.ReplaceAll(header, ";", "%3B"))
	if err != nil {
		return nil, badArgument("x-amz-tagging is malformed: %w", err)
	}
	var tags []tag
	for key, values := range query {
		for _, value := range values {
			tags = append(tags, tag{key, value})
		}
	}
	return checkTags(tags, maxObjectTags)
}

func (a *API) replyTags(r *request, tags []meta.Pair) error {
	d := a.result(r, "Tagging")
	d.open("TagSet")
	for _, pair := range tags {
		d.open("Tag")
		d.text("Key", pair.Name)
		d.text("Value", pair.Value)
		d.close("Tag")
	}
	d.close("TagSet")
	return d.finish()
}

func (a *API) withTags(r *request, most int, use func([]meta.Pair) error) error {
	return withXML(a, r, maxSetting, func(body tagging) error {
		tags, err := checkTags(body.Tags, most)
		if err != nil {
			return err
		}
		return use(tags)
	})
}

func (a *API) getObjectTags(r *request) error {
	v, err := a.stat(r)
	if err != nil {
		return err
	}
	return a.replyTags(r, v.Attributes.Tags)
}

func (a *API) putObjectTags(r *request) error {
	return a.withTags(r, maxObjectTags, func(tags []meta.Pair) error {
		q := r.question(policy.PutObjectTagging)
		q.NewTags = tags
		if err := r.check(q); err != nil {
			return err
		}
		return a.edit(r, func(attributes *meta.Attributes) { attributes.Tags = tags })
	})
}

func (a *API) deleteObjectTags(r *request) error {
	if err := a.edit(r, func(attributes *meta.Attributes) { attributes.Tags = nil }); err != nil {
		return err
	}
	return r.noContent()
}

func (a *API) getBucketTags(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if len(bucket.Tags) == 0 {
		return notSet(r, "NoSuchTagSet", "tags")
	}
	return a.replyTags(r, bucket.Tags)
}

func (a *API) putBucketTags(r *request) error {
	return a.withTags(r, maxBucketTags, func(tags []meta.Pair) error {
		return a.setQuietly(r, func(b *meta.Bucket) { b.Tags = tags })
	})
}
