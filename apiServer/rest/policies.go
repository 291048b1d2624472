package rest

import (
	"encoding/json"
	"net/http"

	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func describePolicy(p meta.Policy) wire.Policy {
	return wire.Policy{Name: p.Name, Builtin: p.Updated == 0, Updated: moment(p.Updated), Document: policy.AsJSON(p.Document)}
}

// readPolicy returns the body, which is the document itself.
func (r *request) readPolicy() ([]byte, error) {
	data, err := r.readBody(policy.MaxSize)
	if err == nil && json.Valid(policy.AsJSON(string(data))) {
		front.NoteChange(r.Exchange, r.arg, policy.AsJSON(string(data)))
	}
	return data, err
}

func (a *API) listPolicies(r *request) error {
	policies, err := a.Keys.Policies(r.Context())
	if err != nil {
		return err
	}
	body := make([]wire.Policy, len(policies))
	for i, p := range policies {
		body[i] = describePolicy(p)
		body[i].Document = nil
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) getPolicy(r *request) error {
	p, err := a.Keys.Policy(r.Context(), r.arg)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describePolicy(p))
}

func (a *API) putPolicy(r *request) error {
	data, err := r.readPolicy()
	if err != nil {
		return err
	}
	p, warnings, err := a.Keys.PutPolicy(r.Context(), r.arg, data)
	if err != nil {
		return err
	}
	body := describePolicy(p)
	body.Warnings = warnings
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) removePolicy(r *request) error { return r.done(a.Keys.RemovePolicy(r.Context(), r.arg)) }

func (a *API) getBucketPolicy(r *request) error {
	bucket, err := a.Objects.Bucket(r.Context(), r.Bucket)
	if err != nil {
		return err
	} else if bucket.Policy == "" {
		return common.NotFound.Errorf("the bucket %q has no policy", r.Bucket)
	}
	return reply(r.Exchange, http.StatusOK, wire.Policy{Name: r.Bucket, Document: policy.AsJSON(bucket.Policy)})
}

func (a *API) putBucketPolicy(r *request) error {
	data, err := r.readPolicy()
	if err != nil {
		return err
	}
	edit, warnings, err := a.Gate.PolicyEdit(r.Bucket, data)
	if err == nil {
		_, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, edit)
	}
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, wire.Policy{Name: r.Bucket, Document: policy.AsJSON(string(data)), Warnings: warnings})
}

func (a *API) deleteBucketPolicy(r *request) error {
	_, err := a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		b.SetPolicy("")
		return nil
	})
	return r.done(err)
}
