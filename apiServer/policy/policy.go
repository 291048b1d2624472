// Package policy parses and evaluates AWS's policy language. It does no I/O.
package policy

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"doss/common"
)

// MaxSize is the most bytes that a policy may have.
const MaxSize = 20 * common.KiB

// Policy is a Document that has been checked. It is never changed.
type Policy struct {
	document   Document
	statements []statement
	// byAction has the positions of the statements about each action.
	byAction map[Action][]uint16
}

func malformed(format string, args ...any) error {
	return common.Invalid.Codef("MalformedPolicy", format, args...)
}

// Parse reads the policy of a bucket or, if bucket is empty, one for users and keys. It refuses what it could not evaluate.
func Parse(data []byte, bucket string) (*Policy, error) {
	if len(data) > MaxSize {
		return nil, common.Invalid.Codef("PolicyTooLarge", "the policy has %d bytes: the limit is %d", len(data), MaxSize)
	}
	d, err := decode(data)
	if err != nil {
		return nil, malformed("the policy is malformed: %w", err)
	}
	if len(d.Statement) == 0 {
		return nil, malformed("the policy needs at least one Statement")
	}
	return d.Compile(bucket)
}

// Compile is Parse for a document that a program has put together.
func (d Document) Compile(bucket string) (*Policy, error) {
	if d.Version != "" && d.Version != Version && d.Version != "2008-10-17" {
		return nil, malformed("the policy's Version is %.40q: use %s", d.Version, Version)
	}
	p := &Policy{document: d, byAction: map[Action][]uint16{}}
	for i, s := range d.Statement {
		label := "statement " + strconv.Itoa(i+1)
		if s.Sid != "" {
			label += fmt.Sprintf(" (%.80q)", s.Sid)
		}
		compiled, actions, err := s.compile(bucket)
		if err != nil {
			return nil, malformed("the policy is malformed: %s: %w", label, err)
		}
		compiled.label = label
		p.statements = append(p.statements, compiled)
		for _, action := range actions {
			p.byAction[action] = append(p.byAction[action], uint16(i))
		}
	}
	return p, nil
}

// Finding is whether some statement applies to a request, and which.
type Finding struct {
	Truth
	Statement string
}

// Judge returns what the policy allows and what it denies. The caller lets a Deny win.
func (p *Policy) Judge(r *Request) (allow, deny Finding) {
	positions := p.byAction[r.Action]
	if len(positions) == 0 {
		return allow, deny
	}
	resource := r.resource()
	for _, i := range positions {
		s, finding := &p.statements[i], &allow
		if s.deny {
			finding = &deny
		}
		if finding.Truth != Yes {
			if t := s.appliesAtWorst(r, resource); t > finding.Truth {
				*finding = Finding{t, s.label}
			}
		}
		if r.work > maxWork {
			return Finding{}, Finding{Yes, "the cost of matching " + s.label}
		}
	}
	return allow, deny
}

// Opens reports whether a public statement allows one of the actions on something.
func (p *Policy) Opens(actions ...Action) bool {
	return slices.ContainsFunc(actions, func(action Action) bool {
		return slices.ContainsFunc(p.byAction[action], func(i uint16) bool { return p.statements[i].public })
	})
}

// IsPublic reports whether any statement is public.
func (p *Policy) IsPublic() bool {
	return slices.ContainsFunc(p.statements, func(s statement) bool { return s.public })
}

// WithoutPublic returns the text of the other statements, which is empty if there are none.
func (p *Policy) WithoutPublic() (string, error) {
	rest := Document{Version: p.document.Version, ID: p.document.ID}
	for i, s := range p.statements {
		if !s.public {
			rest.Statement = append(rest.Statement, p.document.Statement[i])
		}
	}
	if len(rest.Statement) == 0 {
		return "", nil
	}
	text, err := json.Marshal(rest)
	return string(text), err
}

// Folders returns the starts of the names in the request's bucket that the policy lets its caller read or write.
func (p *Policy) Folders(r *Request) (prefixes []string) {
	for _, i := range slices.Concat(p.byAction[GetObject], p.byAction[PutObject]) {
		if s := &p.statements[i]; !s.deny && !s.notResource {
			for _, resource := range s.resources {
				resource, _ := resource.resolve(r)
				if prefix, ok := strings.CutPrefix(resource.start(), r.Bucket+"/"); ok && prefix != "" {
					prefixes = append(prefixes, prefix)
				}
			}
		}
	}
	return prefixes
}

// Warnings names what the policy says and does not do.
func (p *Policy) Warnings() (warnings []string) {
	var idle []uint16
	for _, action := range BucketActions() {
		for _, i := range p.byAction[action] {
			if s := p.document.Statement[i]; s.Resource != nil && !slices.ContainsFunc(s.Resource, func(r string) bool { return !strings.Contains(r, "/") }) {
				idle = append(idle, i)
			}
		}
	}
	slices.Sort(idle)
	for _, i := range slices.Compact(idle) {
		bucket, _, _ := strings.Cut(p.document.Statement[i].Resource[0], "/")
		warnings = append(warnings, fmt.Sprintf("%s names only objects, so its actions on the bucket, such as listing, do not apply, although MinIO applies them: add the resource %.200q",
			p.statements[i].label, bucket))
	}
	for i, s := range p.document.Statement {
		for _, name := range slices.Concat(s.Action, s.NotAction) {
			if _, known := FindAction(name); !known && !strings.ContainsAny(name, "*?") {
				warnings = append(warnings, fmt.Sprintf("%s names %.80q, which no request to Doss asks for", p.statements[i].label, name))
			}
		}
	}
	return warnings
}
