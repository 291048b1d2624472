package admin

import (
	"encoding/json"
	"time"

	"doss/apiServer/front"
	"doss/apiServer/policy"
)

func (a *API) listPolicies(r *request) error {
	policies, err := a.Keys.Policies(r.Context())
	if err != nil {
		return err
	}
	body := map[string]json.RawMessage{}
	for _, p := range policies {
		body[p.Name] = policy.AsJSON(p.Document)
	}
	return reply(r, body)
}

type policyInfo struct {
	PolicyName string
	Policy     json.RawMessage
	CreateDate time.Time `json:",omitzero"`
	UpdateDate time.Time `json:",omitzero"`
}

func (a *API) getPolicy(r *request) error {
	p, err := a.Keys.Policy(r.Context(), r.about("name"))
	if err != nil {
		return absentAs(noPolicy, err)
	}
	info := policyInfo{PolicyName: p.Name, Policy: policy.AsJSON(p.Document)}
	if r.query.Get("v") != "2" {
		return reply(r, info.Policy)
	} else if p.Updated != 0 {
		info.CreateDate, info.UpdateDate = p.Updated.Std(), p.Updated.Std()
	}
	return reply(r, info)
}

func (a *API) putPolicy(r *request) error {
	name := r.query.Get("name")
	front.NoteChange(r.Exchange, name, string(r.body))
	_, _, err := a.Keys.PutPolicy(r.Context(), name, r.body)
	return err
}

func (a *API) removePolicy(r *request) error {
	return absentAs(noPolicy, a.Keys.RemovePolicy(r.Context(), r.about("name")))
}
