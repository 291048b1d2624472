package policy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// ARNPrefix starts the ARN of every bucket and object.
const ARNPrefix = "arn:aws:s3:::"

// statement is a Statement that is ready to be matched.
type statement struct {
	label string
	deny  bool
	// principals is nil except in a bucket's policy.
	principals   *principals
	notPrincipal bool
	resources    []pattern
	notResource  bool
	conditions   []condition
	// public says that it allows something to anyone, or to any key.
	public bool
}

// compile also returns the actions that the statement is about. bucket is empty unless the policy is a bucket's.
func (s Statement) compile(bucket string) (c statement, actions []Action, err error) {
	c = statement{deny: s.Effect == Deny, notPrincipal: s.NotPrincipal != nil, notResource: s.NotResource != nil}
	if err := s.checkShape(bucket); err != nil {
		return c, nil, err
	}
	if actions, err = s.actions(bucket); err != nil {
		return c, nil, err
	}
	if c.resources, err = s.resources(bucket); err != nil {
		return c, nil, err
	}
	if c.conditions, err = s.conditions(); err != nil || bucket == "" {
		return c, actions, err
	}
	named := s.Principal
	if c.notPrincipal {
		named = s.NotPrincipal
	}
	who, err := parsePrincipals(named)
	c.principals = &who
	c.public = !c.deny && who.everyone && !slices.ContainsFunc(c.conditions, func(c condition) bool { return c.narrows() })
	return c, actions, err
}

func (s Statement) checkShape(bucket string) error {
	switch {
	case s.Effect != Allow && s.Effect != Deny:
		return fmt.Errorf("its Effect is %.40q: use Allow or Deny", s.Effect)
	case (s.Action == nil) == (s.NotAction == nil):
		return errors.New("it needs either Action or NotAction")
	case s.Resource != nil && s.NotResource != nil:
		return errors.New("it has both Resource and NotResource")
	case bucket == "" && (s.Principal != nil || s.NotPrincipal != nil):
		return errors.New("only a bucket's policy has a Principal: this one is about whoever it is attached to")
	case bucket != "" && (s.Principal == nil) == (s.NotPrincipal == nil):
		return errors.New("in a bucket's policy it needs either Principal or NotPrincipal")
	case s.NotPrincipal != nil && s.Effect == Allow:
		return errors.New("an Allow with NotPrincipal would let in callers without a key: name the principals")
	}
	return nil
}

// actions leaves out administration unless the statement names it, or its Resource is "*". Allowing "*" on some buckets,
// or on all, makes nobody an administrator.
func (s Statement) actions(bucket string) (actions []Action, err error) {
	all := Actions()
	matched, named := make([]bool, len(all)), make([]bool, len(all))
	folded := make([]string, len(all))
	for i, action := range all {
		folded[i] = strings.ToLower(string(action))
	}
	for _, text := range slices.Concat(s.Action, s.NotAction) {
		lower := strings.ToLower(text)
		p, err := parsePattern(lower, true)
		if err != nil || strings.Contains(text, "$") {
			return nil, fmt.Errorf("the action %.80q cannot have a variable", text)
		}
		found := false
		for i := range all {
			if p.matches(folded[i], new(work)) {
				found, matched[i], named[i] = true, true, named[i] || s.Action != nil && strings.Contains(p.start(), ":")
			}
		}
		switch s3 := text == "*" || strings.HasPrefix(lower, "s3:"); {
		case !found && !namesSomething(text):
			return nil, fmt.Errorf("%.80q is not an action", text)
		case bucket != "" && !s3:
			return nil, fmt.Errorf("a bucket's policy cannot speak of the action %.80q", text)
		case s.Resource == nil && s.NotResource == nil && (s3 || s.NotAction != nil):
			return nil, errors.New("it needs either Resource or NotResource")
		}
	}
	anywhere := bucket == "" && (slices.Contains(s.Resource, "*") || s.Effect == Deny && s.NotResource != nil)
	for i, action := range all {
		if matched[i] == (s.Action != nil) && (action.IsS3() || named[i] || anywhere) {
			actions = append(actions, action)
		}
	}
	return actions, nil
}

func (s Statement) resources(bucket string) (patterns []pattern, err error) {
	if s.Resource == nil && s.NotResource == nil {
		return []pattern{{{kind: anyRun}}}, nil
	}
	for _, text := range slices.Concat(s.Resource, s.NotResource) {
		path, ours := strings.CutPrefix(text, ARNPrefix)
		if fields := strings.SplitN(text, ":", 4); !ours && bucket == "" && len(fields) == 4 && fields[0] == "arn" && fields[2] != "s3" && namesSomething(fields[2]+":*") {
			continue // another service's, such as a key's in KMS
		}
		if !ours && text != "*" || path == "" {
			return nil, fmt.Errorf("%.200q is not a resource: use %sBUCKET, or %sBUCKET/* for its objects", text, ARNPrefix, ARNPrefix)
		}
		p, err := parsePattern(path, true)
		if err != nil {
			return nil, err
		}
		if bucket != "" && !p.reaches(bucket) {
			return nil, fmt.Errorf("the resource %.200q is not in this bucket: start it with %s%s", text, ARNPrefix, bucket)
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

// reaches reports whether the pattern may match a bucket or something in it, whatever its variables hold.
func (p pattern) reaches(bucket string) bool {
	open := slices.Clone(p)
	for i := range open {
		if open[i].kind == variable {
			open[i] = token{kind: anyRun}
		}
	}
	return open.matches(bucket, new(work)) || open.matchesUnder(bucket+"/", new(work)) != No
}

func (s Statement) conditions() (conditions []condition, err error) {
	for _, name := range slices.Sorted(maps.Keys(s.Condition)) {
		op, err := parseOperator(name)
		if err != nil {
			return nil, err
		}
		for _, key := range slices.Sorted(maps.Keys(s.Condition[name])) {
			c, err := parseCondition(op, key, s.Condition[name][key])
			if err != nil {
				return nil, err
			}
			conditions = append(conditions, c)
		}
	}
	return conditions, nil
}

// appliesAtWorst counts the caller's disabled groups against it.
func (s *statement) appliesAtWorst(r *Request, resource string) Truth {
	without := s.applies(r, resource)
	if len(r.Caller.Disabled) == 0 {
		return without
	}
	groups := r.Caller.Groups
	r.Caller.Groups = slices.Concat(groups, r.Caller.Disabled)
	with := s.applies(r, resource)
	if r.Caller.Groups = groups; s.deny {
		return max(with, without)
	}
	return min(with, without)
}

// applies takes the request's action as matched.
func (s *statement) applies(r *Request, resource string) Truth {
	if s.public && r.Private || s.principals != nil && s.principals.include(r.Caller, s.deny && !s.notPrincipal) == s.notPrincipal {
		return No
	}
	result := No
	for _, p := range s.resources {
		if !r.Under && p[0].kind == literal && !strings.HasPrefix(resource, p[0].text) {
			continue // which spares resolving its variables
		}
		p, t := p.resolve(r)
		if t == Yes && r.Under {
			t = p.matchesUnder(resource, &r.work)
		} else if t == Yes {
			t = If(p.matches(resource, &r.work))
		}
		if result = max(result, t); result == Yes {
			break
		}
	}
	if s.notResource {
		result = result.Not()
	}
	for i := 0; i < len(s.conditions) && result != No; i++ {
		result = min(result, s.conditions[i].holds(r))
	}
	return result
}
