package s3

import (
	"encoding/xml"
	"net/url"
	"strings"

	"doss/apiServer/policy"
	"doss/apiServer/validate"
	"doss/meta"
)

type tag struct{ Key, Value string }

type tagging struct {
	XMLName xml.Name  `xml:"Tagging"`
	Tags    list[tag] `xml:"TagSet>Tag"`
}

func checkTags(tags []tag, most int) ([]meta.Pair, error) {
	pairs := make([]meta.Pair, len(tags))
	for i, t := range tags {
		pairs[i] = meta.Pair{Name: t.Key, Value: t.Value}
	}
	return validate.Tags(pairs, most)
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
	return checkTags(tags, validate.MaxObjectTags)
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
	return a.withTags(r, validate.MaxObjectTags, func(tags []meta.Pair) error {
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
	return a.withTags(r, validate.MaxBucketTags, func(tags []meta.Pair) error {
		return a.setQuietly(r, func(b *meta.Bucket) { b.Tags = tags })
	})
}
