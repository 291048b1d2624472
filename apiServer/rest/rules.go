package rest

import (
	"cmp"
	"net/http"
	"time"

	"doss/apiServer/front"
	"doss/apiServer/validate"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// errNoRules keeps a body that was left out from removing every rule.
func errNoRules() error {
	return common.Invalid.Errorf(`the body has no "rules": give [] to remove them all`)
}

func describeLifecycle(b meta.Bucket) wire.Lifecycle {
	days := func(n int) *int {
		if n == 0 {
			return nil
		}
		return &n
	}
	body := wire.Lifecycle{Rules: []wire.LifecycleRule{}}
	for _, rule := range b.Lifecycle {
		out := wire.LifecycleRule{
			ID: rule.ID, Disabled: rule.Disabled, Prefix: rule.Prefix, Tags: describePairs(rule.Tags), LargerThan: rule.Larger, SmallerThan: rule.Smaller,
			Days: days(rule.Days), ExpiredMarkers: rule.ExpiredMarkers,
			NoncurrentDays: days(rule.NoncurrentDays), NoncurrentKeep: rule.NoncurrentKeep, AbortDays: days(rule.AbortDays),
		}
		if rule.Date != 0 {
			out.Date = rule.Date.Std().Format(time.RFC3339)
		}
		body.Rules = append(body.Rules, out)
	}
	return body
}

// parseLifecycleRule takes a rule that does nothing, since S3 can store one and it must survive a change to the others.
func (a *API) parseLifecycleRule(in wire.LifecycleRule) (rule meta.LifecycleRule, err error) {
	rule = meta.LifecycleRule{
		ID: in.ID, Disabled: in.Disabled, Prefix: in.Prefix, Larger: in.LargerThan, Smaller: in.SmallerThan,
		ExpiredMarkers: in.ExpiredMarkers, NoncurrentKeep: in.NoncurrentKeep,
	}
	rule.Tags, err = parseTags(in.Tags)
	days := func(given *int) (n int) {
		if given != nil && err == nil {
			n, err = validate.Days(*given)
		}
		return n
	}
	rule.Days, rule.NoncurrentDays, rule.AbortDays = days(in.Days), days(in.NoncurrentDays), days(in.AbortDays)
	if in.Date != "" && err == nil {
		rule.Date, err = validate.Date(in.Date)
	}
	return rule, cmp.Or(err, validate.LifecycleRule(rule))
}

func (a *API) getLifecycle(r *request) error {
	bucket, err := a.Objects.Bucket(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeLifecycle(bucket))
}

func (a *API) putLifecycle(r *request) error {
	asked, err := readJSON[wire.Lifecycle](r)
	var rules []meta.LifecycleRule
	switch {
	case err != nil:
	case asked.Rules == nil:
		err = errNoRules()
	case len(asked.Rules) > 0:
		rules, err = validate.Lifecycle(asked.Rules, a.parseLifecycleRule)
	}
	if err != nil {
		return err
	}
	front.NoteChange(r.Exchange, r.Bucket, asked)
	bucket, err := a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		b.Lifecycle = rules
		return nil
	})
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, describeLifecycle(bucket))
}

func (a *API) getCORS(r *request) error {
	bucket, err := a.Objects.Bucket(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	body := wire.CORS{Rules: []wire.CORSRule{}}
	for _, rule := range bucket.CORS {
		body.Rules = append(body.Rules, wire.CORSRule(rule))
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (a *API) putCORS(r *request) error {
	asked, err := readJSON[wire.CORS](r)
	var rules []meta.CORSRule
	for _, rule := range asked.Rules {
		rules = append(rules, meta.CORSRule(rule))
	}
	switch {
	case err != nil:
	case asked.Rules == nil:
		err = errNoRules()
	case len(rules) > 0:
		err = validate.CORS(rules)
	}
	if err != nil {
		return err
	}
	front.NoteChange(r.Exchange, r.Bucket, asked)
	_, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		b.CORS = rules
		return nil
	})
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, asked)
}
