package s3

import (
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"doss/common"
	"doss/meta"
)

const maxPolicy = 20 * common.KiB

// oneOrMore is a JSON array that may be written as its only element.
type oneOrMore[T any] []T

func (o *oneOrMore[T]) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte("[")) {
		return json.Unmarshal(data, (*[]T)(o))
	}
	*o = make([]T, 1)
	return json.Unmarshal(data, &(*o)[0])
}

// statement keeps its members raw, so that one which we do not know is refused and not dropped.
type statement map[string]json.RawMessage

func badPolicy(format string, args ...any) error {
	return common.Invalid.Codef("MalformedPolicy", format, args...)
}

func otherPolicy() error {
	return notImplemented("policies other than those that allow s3:GetObject, s3:ListBucket or s3:GetBucketLocation to everyone without conditions")
}

// parsePolicy returns what a bucket's policy allows to anyone.
func parsePolicy(data []byte, bucket string) (public meta.PublicAccess, err error) {
	var policy struct {
		Statement oneOrMore[statement]
	}
	if err := json.Unmarshal(data, &policy); err != nil || !utf8.Valid(data) || len(policy.Statement) == 0 {
		return public, badPolicy("the policy must be a JSON object in UTF-8 with at least one Statement")
	}
	for _, s := range policy.Statement {
		if err := s.apply(&public, bucket); err != nil {
			return meta.PublicAccess{}, err
		}
	}
	return public, nil
}

func (s statement) apply(public *meta.PublicAccess, bucket string) error {
	for name := range s {
		if !hasWord("Sid Effect Principal Action Resource", name) {
			return otherPolicy()
		}
	}
	var effect string
	var actions, resources oneOrMore[string]
	if json.Unmarshal(s["Effect"], &effect) != nil || json.Unmarshal(s["Action"], &actions) != nil || json.Unmarshal(s["Resource"], &resources) != nil {
		return badPolicy("each statement needs an Effect, an Action and a Resource")
	}
	if effect != "Allow" || !isEveryone(s["Principal"]) {
		return otherPolicy()
	}
	var reads, lists bool
	for _, action := range actions {
		switch strings.ToLower(action) {
		case "s3:getobject":
			reads = true
		case "s3:listbucket":
			lists = true
		case "s3:getbucketlocation":
		default:
			return otherPolicy()
		}
	}
	for _, resource := range resources {
		name, pattern, inside := strings.Cut(resource, "/")
		prefix, open := strings.CutSuffix(pattern, "*")
		switch {
		case name != "arn:aws:s3:::"+bucket:
			return badPolicy("the resource %.200q is not in this bucket: start it with arn:aws:s3:::%s", resource, bucket)
		case !inside:
			public.List = public.List || lists
		case !open || strings.ContainsAny(prefix, "*?") || strings.Contains(prefix, "${"):
			return notImplemented("resources in a policy other than the bucket and BUCKET/PREFIX*")
		case reads:
			public.ReadPrefixes = append(public.ReadPrefixes, prefix)
		}
	}
	return nil
}

func isEveryone(principal json.RawMessage) bool {
	var text string
	var kinds map[string]oneOrMore[string]
	return json.Unmarshal(principal, &text) == nil && text == "*" ||
		json.Unmarshal(principal, &kinds) == nil && len(kinds) == 1 && slices.Equal(kinds["AWS"], []string{"*"})
}

func (a *API) putPolicy(r *request) error {
	return a.withBody(r, maxPolicy, func(data []byte) error {
		public, err := parsePolicy(data, r.Bucket)
		if err != nil {
			return err
		}
		return a.setQuietly(r, func(b *meta.Bucket) { b.Policy, b.Public = string(data), public })
	})
}

func (a *API) getPolicy(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if bucket.Policy == "" {
		return notSet(r, "NoSuchBucketPolicy", "policy")
	}
	r.Header().Set("Content-Type", "application/json")
	_, err = io.WriteString(r, bucket.Policy)
	return err
}

func (a *API) getPolicyStatus(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	d := a.result(r, "PolicyStatus")
	d.flag("IsPublic", bucket.IsPublic())
	return d.finish()
}
