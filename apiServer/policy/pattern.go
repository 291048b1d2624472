package policy

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

type tokenKind int8

const (
	literal tokenKind = iota
	anyRun
	anyRune
	variable
)

type token struct {
	kind tokenKind
	// text is a literal, or a variable's default if it has one.
	text       string
	key        Key
	hasDefault bool
}

// pattern is text with variables and perhaps wildcards. A variable's value is never read as a wildcard.
type pattern []token

// Escape returns a pattern that matches just this text.
func Escape(text string) string {
	return strings.NewReplacer("*", "${*}", "?", "${?}", "$", "${$}").Replace(text)
}

func parsePattern(text string, wildcards bool) (p pattern, err error) {
	for text != "" {
		t, n := token{}, 1
		switch {
		case wildcards && text[0] == '*':
			t.kind = anyRun
		case wildcards && text[0] == '?':
			t.kind = anyRune
		case strings.HasPrefix(text, "${"):
			inside, _, closed := strings.Cut(text[2:], "}")
			if !closed {
				return nil, fmt.Errorf("the variable in %.80q has no closing brace", text)
			}
			if t, err = parseVariable(inside); err != nil {
				return nil, err
			}
			n = len(inside) + 3
		default:
			if n = strings.IndexAny(text[1:], "*?$") + 1; n == 0 {
				n = len(text)
			}
			t.text = text[:n]
		}
		p, text = append(p, t), text[n:]
	}
	return p, nil
}

func parseVariable(inside string) (token, error) {
	if inside == "*" || inside == "?" || inside == "$" {
		return token{text: inside}, nil
	}
	name, fallback, hasDefault := strings.Cut(inside, ",")
	key, known := parseKey(strings.TrimSpace(name))
	if !known || key == keyGroups || key == keyRequestTagKeys {
		return token{}, fmt.Errorf("%.80q is not a variable: use a condition key that has one value, such as aws:username", name)
	}
	if fallback = strings.TrimSpace(fallback); hasDefault {
		if len(fallback) < 2 || fallback[0] != '\'' || fallback[len(fallback)-1] != '\'' {
			return token{}, fmt.Errorf("the default of the variable %.80q must stand in single quotes", name)
		}
		fallback = fallback[1 : len(fallback)-1]
	}
	return token{kind: variable, key: key, text: fallback, hasDefault: hasDefault}, nil
}

// resolve replaces the variables. Its Truth is No if the request lacks one, and Maybe if one is not known yet.
func (p pattern) resolve(r *Request) (pattern, Truth) {
	resolved, shared := p, true
	for i, t := range p {
		if t.kind != variable {
			continue
		}
		var one [1]string
		values, known := r.values(t.key, one[:0])
		switch {
		case !known:
			return nil, Maybe
		case len(values) > 0 && !r.work.add(values[0]):
			return nil, No
		case len(values) > 0:
			t.text = values[0]
		case !t.hasDefault:
			return nil, No
		}
		if shared {
			resolved, shared = append(pattern(nil), p...), false
		}
		resolved[i] = token{text: t.text}
	}
	return resolved, Yes
}

// work counts the steps of one decision. A pattern and a text can each be long, and their product would hold up a commit.
type work int

// maxWork is about a millisecond's.
const maxWork = 100_000

// add counts a step that reads a text, and reports whether more may be taken.
func (w *work) add(text string) bool {
	*w += work(1 + len(text)/32)
	return *w <= maxWork
}

// matches is for a pattern without variables. It goes back only to the last star, and gives up when the work is too much.
func (p pattern) matches(text string, w *work) bool {
	star, resume := -1, ""
	for i := 0; i < len(p) || text != ""; {
		if i < len(p) {
			if !w.add(p[i].text) {
				return false
			}
			if p[i].kind == anyRun {
				if star, resume, i = i, text, i+1; i == len(p) {
					return true
				}
				continue
			}
			if rest, ok := p[i].take(text); ok {
				text, i = rest, i+1
				continue
			}
		}
		if star < 0 || resume == "" {
			return false
		}
		_, size := utf8.DecodeRuneInString(resume)
		resume = resume[size:]
		skip := strings.Index(resume, p[star+1].text) // to where a literal could match
		if skip < 0 {
			w.add(resume)
			return false
		}
		w.add(resume[:skip])
		resume = resume[skip:]
		text, i = resume, star+1
	}
	return true
}

func (t token) take(text string) (rest string, ok bool) {
	if t.kind == literal {
		return strings.CutPrefix(text, t.text)
	}
	_, size := utf8.DecodeRuneInString(text)
	return text[size:], size > 0
}

// matchesUnder is Yes if all texts that start with prefix match, and No if none does.
func (p pattern) matchesUnder(prefix string, w *work) Truth {
	if len(p) > 0 && p[len(p)-1].kind == anyRun && p.matches(prefix, w) {
		return Yes
	}
	for _, t := range p {
		if t.kind == anyRun || prefix == "" || t.kind == literal && strings.HasPrefix(t.text, prefix) {
			return Maybe
		}
		var ok bool
		if prefix, ok = t.take(prefix); !ok {
			return No
		}
	}
	return min(Maybe, If(prefix == ""))
}

// start returns the text before the first wildcard or variable.
func (p pattern) start() string {
	var text strings.Builder
	for _, t := range p {
		if t.kind != literal {
			break
		}
		text.WriteString(t.text)
	}
	return text.String()
}

// fixed reports whether the pattern matches one text only.
func (p pattern) fixed() bool {
	for _, t := range p {
		if t.kind != literal {
			return false
		}
	}
	return true
}
