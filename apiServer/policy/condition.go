package policy

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"doss/common"
)

// comparison is the kind of values that an operator compares.
type comparison int8

const (
	byText comparison = iota
	byFoldedText
	byPattern
	byNumber
	byDate
	byBool
	byBytes
	byAddress
	byAbsence
)

type quantifier int8

const (
	plain quantifier = iota
	forAll
	forAny
)

type operator struct {
	comparison comparison
	// least and most bound how a number or a date may compare with the policy's: -1, 0 or 1.
	least, most       int
	negated, ifExists bool
	quantifier        quantifier
}

func parseOperator(name string) (op operator, err error) {
	rest := strings.ToLower(name)
	if after, ok := strings.CutPrefix(rest, "forallvalues:"); ok {
		rest, op.quantifier = after, forAll
	} else if after, ok := strings.CutPrefix(rest, "foranyvalue:"); ok {
		rest, op.quantifier = after, forAny
	}
	rest, op.ifExists = strings.CutSuffix(rest, "ifexists")
	op.negated = strings.Contains(rest, "not")
	switch rest {
	case "stringequals", "stringnotequals":
		op.comparison = byText
	case "stringequalsignorecase", "stringnotequalsignorecase":
		op.comparison = byFoldedText
	case "stringlike", "stringnotlike", "arnequals", "arnnotequals", "arnlike", "arnnotlike":
		op.comparison = byPattern
	case "bool":
		op.comparison = byBool
	case "binaryequals":
		op.comparison = byBytes
	case "ipaddress", "notipaddress":
		op.comparison = byAddress
	case "null":
		op.comparison = byAbsence
	default:
		if !op.parseOrder(rest) {
			return op, fmt.Errorf("%.80q is not a condition operator", name)
		}
	}
	if op.comparison == byAbsence && (op.ifExists || op.quantifier != plain) {
		return op, fmt.Errorf("%.80q is not a condition operator: Null stands alone", name)
	}
	return op, nil
}

func (op *operator) parseOrder(name string) bool {
	relation, ok := strings.CutPrefix(name, "numeric")
	if op.comparison = byNumber; !ok {
		relation, ok = strings.CutPrefix(name, "date")
		op.comparison = byDate
	}
	switch relation {
	case "equals", "notequals":
	case "lessthan":
		op.least, op.most = -1, -1
	case "lessthanequals":
		op.least = -1
	case "greaterthan":
		op.least, op.most = 1, 1
	case "greaterthanequals":
		op.most = 1
	default:
		return false
	}
	return ok
}

// operand is one of a condition's values, in the form that its operator compares.
type operand struct {
	pattern pattern
	text    string
	number  float64
	network netip.Prefix
}

func (op operator) parseOperand(text string) (o operand, err error) {
	ok, want := true, ""
	switch op.comparison {
	case byText, byFoldedText, byPattern:
		o.pattern, err = parsePattern(text, op.comparison == byPattern)
	case byNumber:
		o.number, ok = parseNumber(text)
		want = "a number"
	case byDate:
		o.number, ok = parseDate(text)
		want = "a time, such as 2030-01-01T00:00:00Z"
	case byBool, byAbsence:
		o.text = strings.ToLower(text)
		ok, want = o.text == "true" || o.text == "false", "true or false"
	case byBytes:
		raw, err := base64.StdEncoding.DecodeString(text)
		o.text, ok, want = string(raw), err == nil, "base64"
	case byAddress:
		o.network, ok = common.ParseNetwork(text)
		want = "an IP address or a range, such as 10.0.0.0/8"
	}
	if !ok {
		err = fmt.Errorf("%.80q is not %s", text, want)
	}
	return o, err
}

func parseNumber(text string) (float64, bool) {
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil && !math.IsNaN(n) && !math.IsInf(n, 0)
}

// parseDate returns seconds since 1970.
func parseDate(text string) (float64, bool) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return float64(t.Unix()), true
		}
	}
	return parseNumber(text)
}

// condition is one key under one operator.
type condition struct {
	operator
	key      Key
	operands []operand
}

func parseCondition(op operator, name string, values []string) (c condition, err error) {
	key, known := parseKey(name)
	switch {
	case !known:
		return c, fmt.Errorf("%.80q is not a condition key that Doss can evaluate", name)
	case len(values) == 0:
		return c, fmt.Errorf("the condition on %.80q has no value", name)
	case op.comparison == byAddress && key != keySourceIP:
		return c, fmt.Errorf("%.80q is not an IP address: use aws:SourceIp", name)
	}
	c = condition{operator: op, key: key, operands: make([]operand, len(values))}
	for i, value := range values {
		if c.operands[i], err = op.parseOperand(value); err != nil {
			return c, err
		}
	}
	return c, nil
}

func (c *condition) holds(r *Request) Truth {
	// These are compared as they are, and not as text.
	if c.comparison == byAddress && r.Origin.IP.IsValid() || c.comparison == byDate && c.key == keyTime {
		return c.test("", r)
	}
	var one [1]string
	values, known := r.values(c.key, one[:0])
	// Without a quantifier, a negated operator asks that none of the request's values matches.
	every := c.quantifier == forAll || c.quantifier == plain && c.negated
	switch {
	case !known:
		return Maybe
	case c.comparison == byAbsence:
		return c.matches(strconv.FormatBool(len(values) == 0), r)
	case len(values) == 0 && c.ifExists:
		return Yes
	}
	result := If(every)
	for _, value := range values {
		if t := c.test(value, r); every {
			result = min(result, t)
		} else {
			result = max(result, t)
		}
	}
	return result
}

func (c *condition) test(value string, r *Request) Truth {
	if c.negated {
		return c.matches(value, r).Not()
	}
	return c.matches(value, r)
}

// matches reports whether a value matches any of the operands, negation aside.
func (c *condition) matches(value string, r *Request) (result Truth) {
	for i := range c.operands {
		if !r.work.add(value) {
			break
		}
		if result = max(result, c.compare(value, &c.operands[i], r)); result == Yes {
			break
		}
	}
	return result
}

func (c *condition) compare(value string, o *operand, r *Request) Truth {
	switch c.comparison {
	case byText, byFoldedText, byPattern:
		p, resolved := o.pattern.resolve(r)
		if resolved != Yes {
			return resolved
		}
		return If(p.matches(value, &r.work) || c.comparison == byFoldedText && strings.EqualFold(p.start(), value))
	case byNumber, byDate:
		n, ok := float64(r.Origin.Time.Unix()), true
		if c.comparison == byNumber {
			n, ok = parseNumber(value)
		} else if c.key != keyTime {
			n, ok = parseDate(value)
		}
		order := cmp.Compare(n, o.number)
		return If(ok && c.least <= order && order <= c.most)
	case byAddress:
		return If(o.network.Contains(r.Origin.IP))
	case byBytes:
		return If(value == o.text)
	}
	return If(strings.EqualFold(value, o.text))
}

// narrows reports whether the condition holds only for callers that it names, or for a network that is not most of the internet.
func (c *condition) narrows() bool {
	if c.negated || c.ifExists || c.quantifier == forAll {
		return false
	}
	if c.comparison == byAddress {
		return !slices.ContainsFunc(c.operands, func(o operand) bool {
			return o.network.Bits() < 8 || o.network.Addr().Is6() && o.network.Bits() < 32 && !o.network.Addr().IsPrivate()
		})
	}
	return slices.Contains([]Key{keyUsername, keyUserID, keyPrincipalARN, keyGroups}, c.key) && c.comparison <= byPattern &&
		!slices.ContainsFunc(c.operands, func(o operand) bool { return !o.pattern.fixed() })
}
