package rest

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"slices"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// explain puts a question to the gate as a request would. Anyone may ask about itself.
func (a *API) explain(r *request) error {
	asked, err := readJSON[wire.Question](r)
	if err != nil {
		return err
	}
	origin := policy.Origin{IP: r.who.Origin.IP, Secure: *cmp.Or(asked.Secure, &r.who.Origin.Secure), Time: r.who.Origin.Time}
	q, err := supposed(asked, &origin)
	if err != nil {
		return err
	}
	answer, api := wire.Answer{Action: string(q.Action)}, access.S3
	if asked.Native {
		api = access.Native
	}
	who, stopped, err := a.subject(r, asked)
	if err == nil && stopped != nil {
		answer.Reason = stopped.Error()
	} else if err == nil {
		answer.Allowed, answer.Reason, err = a.Gate.Suppose(who, api, origin).Explain(r.Context(), q)
	}
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, answer)
}

// subject returns whom a question is about, and why that key does not work, if it does not.
func (a *API) subject(r *request, asked wire.Question) (who auth.Principal, stopped, err error) {
	if !asked.Anonymous && cmp.Or(asked.AccessKey, r.who.Key) == r.who.Key {
		return r.who.Principal, nil, nil
	}
	if err := r.need(policy.GetUser, policy.GetPolicy); err != nil || asked.Anonymous {
		return a.Keys.Anonymous(), nil, err
	}
	if who, err = a.Keys.Describe(r.Context(), asked.AccessKey); who.Key != "" {
		return who, err, nil
	} else if errors.Is(err, common.Unauthenticated) {
		err = common.NotFound.Errorf("there is no key or user %.140q", asked.AccessKey)
	}
	return who, nil, err
}

// supposed checks a question, and adds what it says of the request's origin.
func supposed(asked wire.Question, origin *policy.Origin) (q access.Question, err error) {
	action, known := policy.FindAction(asked.Action)
	onObject, onBucket := slices.Contains(policy.ObjectActions(), action), slices.Contains(policy.BucketActions(), action)
	switch {
	case !known:
		return q, common.Invalid.Errorf("%.80q is not an action: give one such as s3:GetObject, s3:PutObject or s3:ListBucket", asked.Action)
	case asked.Anonymous && asked.AccessKey != "":
		return q, common.Invalid.Errorf("ask about a key or about callers without one, and not both")
	case onObject && (asked.Bucket == "" || asked.Name == ""):
		return q, common.Invalid.Errorf("%s is an action on an object: give its bucket and its name", action)
	case onBucket && (asked.Bucket == "" || asked.Name != "" && !action.Lists()):
		return q, common.Invalid.Errorf("%s is an action on a bucket: give one, and no object", action)
	case !onObject && !onBucket && asked.Bucket+asked.Name != "":
		return q, common.Invalid.Errorf("%s is an action on the whole store: give no bucket", action)
	}
	if q = (access.Question{Action: action, Bucket: asked.Bucket, Name: asked.Name}); action.Lists() {
		q = access.Listing(action, asked.Bucket, asked.Name)
	}
	if asked.SourceIP != "" {
		if origin.IP, err = netip.ParseAddr(asked.SourceIP); err != nil {
			return q, common.Invalid.Errorf("%.80q is not an IP address", asked.SourceIP)
		}
		origin.IP = origin.IP.Unmap()
	}
	request := policy.Request{Origin: *origin}
	for key, value := range asked.Conditions {
		if !request.Suppose(key, value) {
			return q, common.Invalid.Errorf("%.80q is not a condition key that a request sets", key)
		}
	}
	for _, tag := range request.NewTags {
		q.NewTags = append(q.NewTags, meta.Pair(tag))
	}
	q.Facts, *origin = append(q.Facts, request.Facts...), request.Origin
	return q, nil
}
