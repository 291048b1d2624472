// Package validate holds lifecycle rules, CORS rules and tags to S3's limits, for both APIs.
package validate

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"doss/common"
	"doss/meta"
)

const (
	maxLifecycleRules = 1000
	maxCORSRules      = 100
	maxRuleID         = 255
	// maxRuleDays keeps a rule's age within what a time.Duration holds.
	maxRuleDays = 100_000
)

// badRule and malformedRule carry the codes that S3 gives.
func badRule(format string, args ...any) error {
	return common.Invalid.Codef("InvalidArgument", format, args...)
}

func malformedRule(format string, args ...any) error {
	return common.Invalid.Codef("MalformedXML", format, args...)
}

func checkRuleCount(n, most int) error {
	if n == 0 || n > most {
		return malformedRule("there are %d rules: give 1 to %d", n, most)
	}
	return nil
}

// Days returns a number of days that a lifecycle rule was given. A stored rule has 0 for none, so it cannot be given.
func Days(days int) (int, error) {
	if days < 1 || days > maxRuleDays {
		return 0, badRule("a rule has %d days: use 1 to %d", days, maxRuleDays)
	}
	return days, nil
}

// Date reads the date of a lifecycle rule.
func Date(text string) (common.Time, error) {
	date, err := time.Parse(time.RFC3339, text)
	if err != nil || date.Unix() <= 0 || !date.Equal(date.Truncate(24*time.Hour)) {
		return 0, badRule("the date %.40q is not a midnight in UTC, such as 2030-01-01T00:00:00Z", text)
	}
	return common.At(date), nil
}

// LifecycleRule refuses a rule whose parts do not fit together.
func LifecycleRule(rule meta.LifecycleRule) error {
	switch {
	case len(rule.ID) > maxRuleID:
		return badRule("a rule's ID may have at most %d bytes", maxRuleID)
	case rule.Larger != nil && *rule.Larger < 0 || rule.Smaller != nil && *rule.Smaller <= *cmp.Or(rule.Larger, new(int64)):
		return badRule("a filter's sizes must not be negative, and the upper one must be above the lower")
	case rule.Days != 0 && rule.Date != 0 || rule.ExpiredMarkers && (rule.Days != 0 || rule.Date != 0):
		return malformedRule("a rule may expire objects after some days, or on a date, or remove delete markers, but only one of those")
	case rule.NoncurrentKeep < 0 || rule.NoncurrentKeep > 0 && rule.NoncurrentDays == 0:
		return badRule("the number of old versions to keep must not be negative, and needs the days after which the others go")
	case (rule.AbortDays != 0 || rule.ExpiredMarkers) && (len(rule.Tags) > 0 || rule.Larger != nil || rule.Smaller != nil):
		return common.Invalid.Errorf("a rule for unfinished uploads or delete markers can filter only by prefix, since they have no tags or size")
	}
	return common.CheckPrefix(rule.Prefix)
}

// Lifecycle makes a bucket's rules from an API's own form of them. A rule without an ID is given one.
func Lifecycle[R any](given []R, parse func(R) (meta.LifecycleRule, error)) (rules []meta.LifecycleRule, err error) {
	if err := checkRuleCount(len(given), maxLifecycleRules); err != nil {
		return nil, err
	}
	taken := map[string]bool{}
	for _, in := range given {
		rule, err := parse(in)
		if err != nil {
			return nil, err
		}
		if rule.ID = cmp.Or(rule.ID, rand.Text()); taken[rule.ID] {
			return nil, badRule("two rules have the ID %q", rule.ID)
		}
		taken[rule.ID], rules = true, append(rules, rule)
	}
	return rules, nil
}

// CORS refuses CORS rules that a bucket cannot have.
func CORS(rules []meta.CORSRule) error {
	for _, rule := range rules {
		if len(rule.Origins) == 0 || len(rule.Methods) == 0 || rule.MaxAge != nil && *rule.MaxAge < 0 {
			return malformedRule("each rule needs an allowed origin and an allowed method, and no negative maximum age")
		}
		for _, method := range rule.Methods {
			if !slices.Contains([]string{"GET", "HEAD", "PUT", "POST", "DELETE"}, method) {
				return common.Invalid.Errorf("the method %.40q cannot be allowed: use GET, HEAD, PUT, POST or DELETE", method)
			}
		}
		for _, pattern := range slices.Concat(rule.Origins, rule.Headers) {
			if strings.Count(pattern, "*") > 1 {
				return common.Invalid.Errorf("%.80q has more than one wildcard", pattern)
			}
		}
	}
	return checkRuleCount(len(rules), maxCORSRules)
}
