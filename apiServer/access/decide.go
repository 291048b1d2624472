package access

import (
	"cmp"
	"slices"

	"doss/apiServer/auth"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/meta"
)

// Question is one thing that a caller asks to do.
type Question struct {
	// Action is the plain one, even if Version selects a version.
	Action       policy.Action
	Bucket, Name string
	Version      objects.Selector
	// Under asks about all objects whose names start with Name or, without a Bucket, about all buckets.
	Under bool
	// Facts and NewTags must be what the request will act on, and not merely what it carries.
	Facts   []policy.Fact
	NewTags []meta.Pair
	// Pending facts are left to another question. With any, what may be allowed passes.
	Pending policy.Pending
}

// Listing is the question for a listing.
func Listing(action policy.Action, bucket, prefix string) Question {
	return Question{Action: action, Bucket: bucket, Facts: []policy.Fact{{Key: policy.Prefix, Value: prefix}}}
}

// Conditional returns the facts of a write's condition.
func Conditional(c meta.Condition) (facts []policy.Fact) {
	if len(c.Match) > 0 {
		facts = append(facts, policy.Fact{Key: policy.IfMatch, Value: c.Match[0]})
	}
	if slices.Contains(c.NoneMatch, "*") { // any other would let the write replace an object
		facts = append(facts, policy.Fact{Key: policy.IfNoneMatch, Value: "*"})
	}
	return facts
}

func (q Question) action() policy.Action {
	if q.Version.Newest() {
		return q.Action
	}
	return q.Action.OnVersion()
}

// Decision is the answer to a Question. It is Maybe if that rests on something which is not known.
type Decision struct {
	policy.Truth
	// Forbidden is whether a Deny applies.
	Forbidden policy.Truth

	verb, statement, source string
}

// Reason says what settled it.
func (d Decision) Reason() string {
	if d.statement != "" {
		return d.statement + " of " + d.source + " " + d.verb
	}
	return d.source + " " + d.verb
}

// Scope is a caller in one bucket, or in the store. Its methods do no I/O.
type Scope struct {
	Bucket meta.Bucket

	caller     *Caller
	policy     *policy.Policy
	unreadable error
	block      meta.PublicBlock
}

// Decide answers without a look at the object.
func (s *Scope) Decide(q Question) Decision { return s.decide(q, situation{}) }

// DecideOn answers for a version, which is the zero value if there is none.
func (s *Scope) DecideOn(q Question, v meta.Version) Decision {
	return s.decide(q, situation{object: &v})
}

// situation is what a decision takes besides the question.
type situation struct {
	// object is nil if it is not known, and the zero value if there is none.
	object  *meta.Version
	removes bool
	private bool
}

func tags(pairs []meta.Pair) []policy.Tag {
	converted := make([]policy.Tag, len(pairs))
	for i, pair := range pairs {
		converted[i] = policy.Tag(pair)
	}
	return converted
}

// decide is the rule: no Deny may apply, the caller's rights or the bucket must allow the request, and so must each limit.
func (s *Scope) decide(q Question, at situation) Decision {
	c := s.caller
	at.private = at.private || c.api == Native
	r := &policy.Request{
		Action: q.action(), Bucket: q.Bucket, Name: q.Name, Under: q.Under, Caller: c.Identity, Origin: c.Origin,
		Facts: q.Facts, NewTags: tags(q.NewTags), Pending: q.Pending, Private: at.private || s.block.IgnorePolicy,
		ObjectPending: at.object == nil && (q.Name != "" || q.Under),
	}
	r.Removes = at.removes || r.Action == policy.DeleteObjectVersion
	if v := at.object; v != nil {
		if r.Tags = tags(v.Attributes.Tags); v.Number != 0 && !q.Version.Newest() {
			r.VersionID = v.Result().VersionID()
		}
	}
	// It could otherwise make a key or a policy that has what it lacks, or that outlives it.
	if c.Restricted() && !r.Action.IsS3() && slices.Contains(policy.IdentityWrites(), r.Action) {
		return Decision{Forbidden: policy.Yes, source: "a key that is narrowed or expires", verb: "never manages users, keys or policies"}
	}
	var deny Decision
	allow := judgeSet(c.Rights, r, &deny)
	if q.Bucket != "" && r.Action.IsS3() {
		if added := s.judgeBucket(r, at, &deny); added.Truth > allow.Truth {
			allow = added
		}
	}
	for _, limit := range c.Limits {
		if within := judgeSet(limit, r, &deny); within.Truth < allow.Truth {
			allow = within
		}
	}
	result := allow
	if deny.Truth == policy.Yes || deny.Not() < allow.Truth {
		result = deny
	}
	result.Truth, result.Forbidden = min(allow.Truth, deny.Not()), deny.Truth
	return result
}

// raise takes a finding that is more certain than the decision so far.
func (d *Decision) raise(f policy.Finding, source, certainly, perhaps string) {
	if f.Truth > d.Truth {
		if *d = (Decision{Truth: f.Truth, statement: f.Statement, source: source, verb: certainly}); f.Truth == policy.Maybe {
			d.verb = perhaps
		}
	}
}

func judgeSet(set auth.PolicySet, r *policy.Request, deny *Decision) Decision {
	allow := Decision{statement: "no statement", source: cmp.Or(set.Name, "any policy"), verb: "allows it"}
	for _, p := range set.Policies {
		allows, denies := p.Judge(r)
		if deny.raise(denies, p.Name, "denies it", "denies it in some cases"); !p.DenyOnly {
			allow.raise(allows, p.Name, "allows it", "allows it in some cases")
		}
	}
	return allow
}

// judgeBucket returns what the bucket's policy and the ACLs add to the caller's rights.
func (s *Scope) judgeBucket(r *policy.Request, at situation, deny *Decision) (allow Decision) {
	const source = "the bucket's policy"
	switch {
	case r.Caller.Root && (r.Action == policy.GetBucketPolicy || r.Action == policy.PutBucketPolicy || r.Action == policy.DeleteBucketPolicy):
		return allow // so that no policy is beyond repair
	case s.unreadable != nil:
		deny.raise(policy.Finding{Truth: policy.Yes}, source, "cannot be read, so the root key must replace it", "")
	case s.policy != nil:
		allows, denies := s.policy.Judge(r)
		deny.raise(denies, source, "denies it", "denies it in some cases")
		allow.raise(allows, source, "allows it", "allows it in some cases")
	}
	if r.Caller.Name == "" && (s.caller.api == Native || s.caller.gate.blockPublic) {
		return Decision{}
	}
	allow.raise(policy.Finding{Truth: s.judgeACLs(r, at)}, "an ACL", "allows it", "of the object may allow it")
	if (r.Action == policy.HeadBucket || r.Action == policy.GetLocation) && !at.private {
		// Clients ask about a bucket before they use it.
		allow.raise(policy.Finding{Truth: policy.If(s.exposure().Any())}, "the bucket", "is public", "")
	}
	return allow
}

// Sees reports whether the caller has some right in the bucket that the public lacks.
func (s *Scope) Sees() bool {
	for _, q := range []Question{{Action: policy.HeadBucket}, {Action: policy.ListBucket}, {Action: policy.GetObject, Under: true}, {Action: policy.PutObject, Under: true}} {
		if q.Bucket, q.Pending = s.Bucket.Name, policy.AllPending; s.decide(q, situation{private: true}).Truth != policy.No {
			return true
		}
	}
	return false
}

// Everywhere reports whether the caller may take an action on every object in the bucket.
func (s *Scope) Everywhere(action policy.Action) bool {
	return s.Decide(Question{Action: action, Bucket: s.Bucket.Name, Under: true}).Truth == policy.Yes
}

// Folders returns the prefixes in the bucket that the caller's policies name.
func (s *Scope) Folders() (prefixes []string) {
	c := s.caller
	r := &policy.Request{Bucket: s.Bucket.Name, Caller: c.Identity, Origin: c.Origin}
	for _, set := range append([]auth.PolicySet{c.Rights}, c.Limits...) {
		for _, p := range set.Policies {
			prefixes = append(prefixes, p.Folders(r)...)
		}
	}
	slices.Sort(prefixes)
	return slices.DeleteFunc(slices.Compact(prefixes), func(prefix string) bool {
		return s.Decide(Listing(policy.ListBucket, s.Bucket.Name, prefix)).Truth != policy.Yes
	})
}
