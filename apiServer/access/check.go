package access

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// Permit is a question that was answered with yes.
type Permit struct {
	*Scope
	// Preserve says that the write must not cost a version. It belongs in the write's meta.Condition.
	Preserve bool

	question Question
	// settled says that the answer is the same for any object.
	settled bool
}

// Need is Check for whoever wants only its error.
func (c *Caller) Need(ctx context.Context, q Question) error {
	_, err := c.Check(ctx, q)
	return err
}

// Check fails unless the caller may do something. It reads the object if the answer rests on that.
func (c *Caller) Check(ctx context.Context, q Question) (*Permit, error) {
	p, d, object, err := c.answer(ctx, q)
	if err != nil {
		return nil, err
	}
	if c.note(q, q.passes(d)); !q.passes(d) {
		return nil, p.refusal(d, object)
	}
	if q.mayRemove() {
		var removal Decision
		removal, err = p.removal(ctx, object)
		p.Preserve = removal.Truth < d.Truth || removal.Forbidden > d.Forbidden
	}
	return p, err
}

// removal decides the question for the case that the write would cost a version.
func (p *Permit) removal(ctx context.Context, object *meta.Version) (Decision, error) {
	d := p.decide(p.question, situation{object: object, removes: true})
	if d.Truth != policy.Maybe || object != nil || p.question.Under {
		return d, nil
	}
	v, err := p.caller.stat(ctx, p.question)
	return p.decide(p.question, situation{object: &v, removes: true}), err
}

// stat returns the zero value if there is no such object.
func (c *Caller) stat(ctx context.Context, q Question) (meta.Version, error) {
	v, err := c.gate.objects.Stat(ctx, objects.Target{Bucket: q.Bucket, Name: q.Name, Version: q.Version})
	if err != nil && absent(err) {
		err = nil
	}
	return v, err
}

// Explain says whether Check would let a request by, and why.
func (c *Caller) Explain(ctx context.Context, q Question) (allowed bool, reason string, err error) {
	p, d, object, err := c.answer(ctx, q)
	switch {
	case err != nil:
		return false, "", err
	case d.Truth != policy.Yes && d.Forbidden == policy.No && (q.Action == policy.AssumeRole || q.Action == policy.ListAllBuckets) && c.Key != "":
		return true, "it needs no Allow, and nothing denies it", nil
	case d.Truth == policy.Yes && q.mayRemove():
		if removal, err := p.removal(ctx, object); err != nil || removal.Truth != policy.Yes {
			return true, d.Reason() + ", unless it would remove a version: then " + removal.Reason(), err
		}
	}
	return d.Truth == policy.Yes, d.Reason(), nil
}

// mayRemove reports whether it is up to the bucket's versioning if the request costs a version.
func (q Question) mayRemove() bool {
	return q.Action == policy.PutObject || q.action() == policy.DeleteObject
}

func (q Question) passes(d Decision) bool {
	return d.Truth == policy.Yes || d.Truth == policy.Maybe && q.Pending != 0
}

func (c *Caller) answer(ctx context.Context, q Question) (p *Permit, d Decision, object *meta.Version, err error) {
	if p, d, err = c.begin(ctx, q); err != nil || d.Truth != policy.Maybe || q.Name == "" || q.Under {
		return p, d, nil, err
	}
	v, err := c.stat(ctx, q)
	return p, p.DecideOn(q, v), &v, err
}

func (c *Caller) begin(ctx context.Context, q Question) (*Permit, Decision, error) {
	s, err := c.In(ctx, q.Bucket)
	if err != nil {
		return nil, Decision{}, err
	}
	d := s.Decide(q)
	return &Permit{Scope: s, question: q, settled: d.Truth == policy.Yes}, d, nil
}

// absent reports whether a lookup failed for what it asked, and not for the store's state.
func absent(err error) bool {
	switch common.KindOf(err) {
	case common.NotFound, common.NoVersion, common.NoBucket, common.Invalid, common.NameTooLong:
		return true
	}
	return false
}

// Defer is Check for a read that looks the object up anyway. The permit is worth nothing until Found has seen that.
func (c *Caller) Defer(ctx context.Context, q Question) (*Permit, error) {
	p, d, err := c.begin(ctx, q)
	if err != nil {
		return nil, err
	}
	if d.Truth != policy.Maybe {
		c.note(q, p.settled)
	}
	if d.Truth == policy.No {
		return nil, p.refusal(d, nil)
	}
	return p, nil
}

// Found passes on the outcome of the lookup if the caller may know it.
func (p *Permit) Found(v meta.Version, err error) (meta.Version, error) {
	if p.settled || err != nil && !absent(err) {
		return v, err
	}
	refusal := p.Covers(v)
	if p.caller.note(p.question, refusal == nil); refusal != nil {
		return meta.Version{}, refusal
	}
	return v, err
}

// Covers fails unless the permit holds for the version that is acted on, which may not be the one that was checked.
// It is safe in a commit.
func (p *Permit) Covers(v meta.Version) error {
	if p.settled {
		return nil
	}
	if d := p.DecideOn(p.question, v); !p.question.passes(d) {
		return p.refusal(d, &v)
	}
	return nil
}

// Finishes fails unless the permit holds for what an upload was started with. It is safe in a commit.
func (p *Permit) Finishes(upload meta.Upload) error {
	q := p.question
	if q.NewTags = upload.Attributes.Tags; upload.Attributes.Class != "" {
		q.Facts = append(slices.Clip(q.Facts), policy.Fact{Key: policy.StorageClass, Value: upload.Attributes.Class})
	}
	if d := p.Decide(q); !q.passes(d) {
		return p.caller.Refusal(q, d)
	}
	return nil
}

// Also decides on another action on the same version. It is safe in a commit.
func (p *Permit) Also(action policy.Action, v meta.Version) Decision {
	q := p.question
	q.Action = action
	return p.DecideOn(q, v)
}

// refusal tells a reader that an object is absent, as S3 does, if a listing would.
func (p *Permit) refusal(d Decision, object *meta.Version) error {
	q := p.question
	if q.action() == policy.GetObject && object != nil && (object.Number == 0 || object.Deleted) && d.Forbidden == policy.No &&
		!p.Bucket.ID.IsZero() && p.Decide(Listing(policy.ListBucket, q.Bucket, q.Name)).Truth == policy.Yes {
		return common.NotFound.Errorf("there is no object %q", q.Name)
	}
	return p.caller.Refusal(q, d)
}

// Refusal is the error for a decision against the caller.
func (c *Caller) Refusal(q Question, d Decision) error {
	if c.Key == "" {
		return c.NeedKey()
	}
	what := string(q.action())
	switch {
	case q.Under:
		what += fmt.Sprintf(" on every object in the bucket %.80q", q.Bucket)
	case q.Name != "":
		what += fmt.Sprintf(" on %.1024q in the bucket %.80q", q.Name, q.Bucket)
	case q.Action.Lists() && len(q.Facts) > 0 && q.Facts[0].Value != "":
		what += fmt.Sprintf(" on the prefix %.1024q in the bucket %.80q", q.Facts[0].Value, q.Bucket)
	case q.Bucket != "":
		what += fmt.Sprintf(" on the bucket %.80q", q.Bucket)
	}
	return common.Denied.Errorf("the key %s lacks the right to %s: %s", c.Key, what, d.Reason())
}

// NeedKey fails for a caller without a key, with advice that fits its API.
func (c *Caller) NeedKey() error {
	switch {
	case c.Key != "":
		return nil
	case c.api == Native:
		return common.Unauthenticated.Errorf("this request needs a key: send it as with curl -u ACCESS_KEY:SECRET_KEY")
	}
	return common.Denied.Errorf("this request needs a key: sign it with Signature Version 4")
}

// Unless is the check for an action on the store that needs no Allow, and that a Deny can still forbid.
func (c *Caller) Unless(action policy.Action) error {
	q := Question{Action: action}
	d := (&Scope{caller: c}).Decide(q)
	allowed := d.Forbidden == policy.No && c.HasRights()
	if c.note(q, allowed); !allowed {
		return c.Refusal(q, d)
	}
	return nil
}

// May reports whether the caller may take an action on the store.
func (c *Caller) May(action policy.Action) bool {
	return (&Scope{caller: c}).Decide(Question{Action: action}).Truth == policy.Yes
}

// Visible reports whether a list of the buckets shows one to the caller.
func (c *Caller) Visible(bucket meta.Bucket) bool {
	return c.May(policy.ListAllBuckets) || c.Within(bucket).Sees()
}

func (c *Caller) note(q Question, allowed bool) {
	if c.trail == nil {
		return
	}
	act := front.Act{Action: string(q.action()), Bucket: q.Bucket, Name: q.Name, Allowed: allowed}
	if q.Version.Null {
		act.Version = meta.NullVersion
	} else if q.Version.Number != 0 {
		act.Version = strconv.FormatInt(q.Version.Number, 10)
	} else {
		act.Version = q.Version.SourceID
	}
	// An answer with facts pending gives way to the final one.
	if last := len(c.trail.Acts) - 1; last >= 0 && c.trail.Acts[last] == (front.Act{Action: act.Action, Bucket: act.Bucket, Name: act.Name, Version: act.Version, Allowed: true}) {
		c.trail.Acts = c.trail.Acts[:last]
	}
	c.trail.Acts = append(c.trail.Acts, act)
}
