package rest

import (
	"strconv"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// question is about the name in the path. A version that is malformed is one all the same, and the handler reports it.
func (r *request) question(action policy.Action) (access.Question, error) {
	r.Name = r.arg
	q := access.Question{Action: action, Bucket: r.Bucket, Name: r.Name}
	if r.query.Has("version") {
		number, _ := front.ParseCount(r.query.Get("version"))
		q.Version = objects.Selector{Number: max(number, 1)}
	}
	if r.Name == "" && r.who.HasRights() {
		return q, common.CheckName(r.Name)
	}
	return q, nil
}

func toRead(r *request) error {
	q, err := r.question(policy.GetObject)
	if err == nil {
		r.permit, err = r.who.Defer(r.Context(), q)
	}
	return err
}

func toWrite(action policy.Action) func(*request) error {
	return func(r *request) error {
		q, err := r.question(action)
		if q.Facts = access.Conditional(front.WriteCondition(r.Request.Header)); err == nil {
			r.permit, err = r.who.Check(r.Context(), q)
		}
		return err
	}
}

// condition is that of a write: what it asks for, and what its permit adds.
func (r *request) condition() meta.Condition {
	c := front.WriteCondition(r.Request.Header)
	c.Preserve = r.permit.Preserve
	return c
}

func toList(action policy.Action) func(*request) error {
	return func(r *request) error {
		q := access.Listing(action, r.Bucket, r.query.Get("prefix"))
		if r.query.Has("delimiter") {
			q.Facts = append(q.Facts, policy.Fact{Key: policy.Delimiter, Value: r.query.Get("delimiter")})
		}
		if listing, err := r.listing(); err == nil && r.query.Has("limit") {
			q.Facts = append(q.Facts, policy.Fact{Key: policy.MaxKeys, Value: strconv.Itoa(listing.Limit)})
		}
		return r.who.Need(r.Context(), q)
	}
}

// toHistory asks for the right to list the versions that start with the name.
func toHistory(r *request) error {
	r.Name = r.arg
	return r.who.Need(r.Context(), access.Listing(policy.ListVersions, r.Bucket, r.Name))
}

func (r *request) need(actions ...policy.Action) error { return r.who.NeedAll(r.Context(), actions...) }

func onStore(action policy.Action) func(*request) error {
	return func(r *request) error { return r.need(action) }
}

// onBucket asks for an action on the bucket in the path.
func onBucket(action policy.Action) func(*request) error {
	return func(r *request) error {
		r.Bucket = r.arg
		return r.who.Need(r.Context(), access.Question{Action: action, Bucket: r.Bucket})
	}
}

// toEmptyTrash asks for the right to remove any version, and for that to write a rule which would.
func toEmptyTrash(r *request) error {
	if err := onBucket(policy.PutLifecycle)(r); err != nil {
		return err
	}
	return r.who.Need(r.Context(), access.Question{Action: policy.DeleteObjectVersion, Bucket: r.Bucket, Under: true})
}

// anyKey lets in whoever has a key, whatever --anonymous grants to others. The handler checks each thing that it does.
func anyKey(r *request) error { return r.who.NeedKey() }

func keyed(guard func(*request) error) func(*request) error {
	return func(r *request) error {
		if err := anyKey(r); err != nil {
			return err
		}
		return guard(r)
	}
}

// anyRight is anyKey with --anonymous let in.
func anyRight(r *request) error {
	if r.who.HasRights() {
		return nil
	}
	return anyKey(r)
}

func anyOf(actions ...policy.Action) func(*request) error {
	return func(r *request) error { return r.who.NeedAny(r.Context(), actions...) }
}

func orSelf(action policy.Action) func(*request) error {
	return func(r *request) error { return r.who.NeedOrSelf(r.Context(), action) }
}
