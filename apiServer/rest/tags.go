package rest

import (
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/apiServer/validate"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func parseTags(tags []wire.Pair) ([]meta.Pair, error) {
	pairs := make([]meta.Pair, len(tags))
	for i, tag := range tags {
		pairs[i] = meta.Pair(tag)
	}
	return validate.Tags(pairs, validate.MaxObjectTags)
}

// toTag leaves the tags themselves to the handler, which asks again once it has read them.
func toTag(r *request) error {
	q, err := r.question(policy.PutObjectTagging)
	if q.Pending = policy.AllPending; err == nil {
		err = r.who.Need(r.Context(), q)
	}
	return err
}

func (a *API) putTags(r *request) error {
	var target objects.Target
	asked, err := readJSON[wire.Tagging](r)
	if err == nil {
		target, err = r.target()
	}
	if err != nil {
		return err
	} else if asked.Tags == nil {
		return common.Invalid.Errorf(`the body has no "tags": give [] to remove them all`)
	}
	q, err := r.question(policy.PutObjectTagging)
	if err == nil {
		q.NewTags, err = parseTags(asked.Tags)
	}
	if err == nil {
		r.permit, err = r.who.Check(r.Context(), q)
	}
	if err != nil {
		return err
	}
	_, err = a.Objects.Edit(r.Context(), target, func(v meta.Version) (meta.Attributes, error) {
		attributes := v.Attributes
		attributes.Tags = q.NewTags
		return attributes, r.permit.Covers(v)
	})
	return r.done(err)
}
