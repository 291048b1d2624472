package rest

import (
	"cmp"
	"net/http"

	"doss/apiServer/access"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/wire"
)

// rights tells a client what is worth offering: in the store, or for an object or a prefix in a bucket.
func (a *API) rights(r *request) error {
	if !r.query.Has("bucket") {
		r.Bucket = ""
	}
	scope, err := r.who.In(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	body := wire.Rights{Allowed: []string{}, Possible: []string{}}
	decide := scope.Decide
	if name := r.query.Get("name"); name != "" {
		v, err := a.Objects.Stat(r.Context(), objects.Target{Bucket: r.Bucket, Name: name})
		if err != nil && common.KindOf(err).Status() != http.StatusNotFound {
			return err
		}
		decide = func(q access.Question) access.Decision { return scope.DecideOn(q, v) }
	}
	for _, q := range r.questions() {
		switch decide(q).Truth {
		case policy.Yes:
			body.Allowed = append(body.Allowed, string(q.Action))
		case policy.Maybe:
			body.Possible = append(body.Possible, string(q.Action))
		}
	}
	if r.Bucket != "" {
		body.Folders = scope.Folders()
	} else if body.Buckets, err = a.managed(r); err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (r *request) questions() (questions []access.Question) {
	if r.Bucket == "" {
		for _, action := range policy.StoreActions() {
			questions = append(questions, access.Question{Action: action})
		}
		return append(questions, access.Question{Action: policy.CreateBucket, Under: true})
	}
	name := cmp.Or(r.query.Get("name"), r.query.Get("prefix"))
	for _, action := range policy.BucketActions() {
		questions = append(questions, access.Listing(action, r.Bucket, name))
	}
	for _, action := range policy.ObjectActions() {
		questions = append(questions, access.Question{Action: action, Bucket: r.Bucket, Name: name, Under: r.query.Get("name") == ""})
	}
	return questions
}

func (a *API) managed(r *request) (map[string][]string, error) {
	buckets, err := a.Objects.Buckets(r.Context())
	managed := map[string][]string{}
	for _, bucket := range buckets {
		if actions := managing(r.who.Within(bucket)); len(actions) > 0 && r.who.Visible(bucket) && len(managed) < maxCounted {
			managed[bucket.Name] = actions
		}
	}
	return managed, err
}
