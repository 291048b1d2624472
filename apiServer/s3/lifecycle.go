package s3

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/common"
	"doss/meta"
)

const (
	maxLifecycleRules = 1000
	maxRuleID         = 255
	// maxDays keeps a rule's age within what a time.Duration holds.
	maxDays = 100_000

	minimumHeader = "X-Amz-Transition-Default-Minimum-Object-Size"
	usualMinimum  = "all_storage_classes_128K"
)

type lifecycleRequest struct {
	Rules list[lifecycleRule] `xml:"Rule"`
}

type lifecycleRule struct {
	ID         string
	Prefix     *string
	Filter     *filter
	Status     string
	Expiration *expiration
	Noncurrent *noncurrentExpiration `xml:"NoncurrentVersionExpiration"`
	Abort      *abortion             `xml:"AbortIncompleteMultipartUpload"`
	Others     *others               `xml:",any"`
}

type filter struct {
	Prefix  *string
	Tags    list[tag] `xml:"Tag"`
	Larger  *int64    `xml:"ObjectSizeGreaterThan"`
	Smaller *int64    `xml:"ObjectSizeLessThan"`
	And     *filter
	Others  *others `xml:",any"`
}

type expiration struct {
	Date    string `xml:",omitempty"`
	Days    *int
	Markers *bool   `xml:"ExpiredObjectDeleteMarker"`
	Others  *others `xml:",any"`
}

type noncurrentExpiration struct {
	Days   int     `xml:"NoncurrentDays"`
	Keep   int     `xml:"NewerNoncurrentVersions,omitempty"`
	Others *others `xml:",any"`
}

type abortion struct {
	Days int `xml:"DaysAfterInitiation"`
}

func checkDays(days int) error {
	if days < 1 || days > maxDays {
		return badArgument("a rule has %d days: use 1 to %d", days, maxDays)
	}
	return nil
}

func (in lifecycleRule) parse() (rule meta.LifecycleRule, err error) {
	switch {
	case len(in.ID) > maxRuleID:
		return rule, badArgument("a rule's ID may have at most %d bytes", maxRuleID)
	case in.Status != "Enabled" && in.Status != "Disabled":
		return rule, badXML("a rule's Status is %.40q: use Enabled or Disabled", in.Status)
	case in.Prefix != nil && *in.Prefix != "" && in.Filter != nil:
		return rule, badXML("a rule may have a Prefix or a Filter, and not both")
	case in.Expiration == nil && in.Noncurrent == nil && in.Abort == nil:
		return rule, common.Invalid.Errorf("a rule needs at least one action")
	}
	rule = meta.LifecycleRule{ID: cmp.Or(in.ID, rand.Text()), Disabled: in.Status == "Disabled", BarePrefix: in.Prefix != nil && in.Filter == nil}
	err = cmp.Or(in.Filter, &filter{Prefix: in.Prefix}).parse(&rule)
	if in.Expiration != nil {
		err = cmp.Or(err, in.Expiration.parse(&rule))
	}
	if in.Noncurrent != nil {
		rule.NoncurrentDays, rule.NoncurrentKeep = in.Noncurrent.Days, in.Noncurrent.Keep
		if err = cmp.Or(err, checkDays(rule.NoncurrentDays)); rule.NoncurrentKeep < 0 {
			err = badArgument("NewerNoncurrentVersions must not be negative")
		}
	}
	if in.Abort != nil {
		rule.AbortDays = in.Abort.Days
		err = cmp.Or(err, checkDays(rule.AbortDays))
	}
	if err == nil && (in.Abort != nil || rule.ExpiredMarkers) && (len(rule.Tags) > 0 || rule.Larger != nil || rule.Smaller != nil) {
		err = common.Invalid.Errorf("a rule for unfinished uploads or delete markers can filter only by prefix, since they have no tags or size")
	}
	return rule, err
}

func (f *filter) parse(rule *meta.LifecycleRule) (err error) {
	if f.And != nil {
		if f.Prefix != nil && *f.Prefix != "" || len(f.Tags) > 0 || f.Larger != nil || f.Smaller != nil {
			return badXML("a Filter with And must have all its conditions inside that")
		}
		return f.And.parse(rule)
	}
	if f.Prefix != nil {
		rule.Prefix = *f.Prefix
	}
	rule.Larger, rule.Smaller = f.Larger, f.Smaller
	if f.Larger != nil && *f.Larger < 0 || f.Smaller != nil && *f.Smaller <= *cmp.Or(f.Larger, new(int64)) {
		return badArgument("a filter's sizes must not be negative, and the upper one must be above the lower")
	}
	rule.Tags, err = checkTags(f.Tags, maxObjectTags)
	return cmp.Or(err, common.CheckPrefix(rule.Prefix))
}

func (e *expiration) parse(rule *meta.LifecycleRule) error {
	rule.ExpiredMarkers = e.Markers != nil && *e.Markers
	switch {
	case e.Days != nil && e.Date == "" && !rule.ExpiredMarkers:
		rule.Days = *e.Days
		return checkDays(rule.Days)
	case e.Date != "" && e.Days == nil && !rule.ExpiredMarkers:
		date, err := time.Parse(time.RFC3339, e.Date)
		if err != nil || date.Unix() <= 0 || !date.Equal(date.Truncate(24*time.Hour)) {
			return badArgument("the Date %.40q is not a midnight in UTC, such as 2030-01-01T00:00:00Z", e.Date)
		}
		rule.Date = common.At(date)
	case e.Markers == nil || e.Days != nil || e.Date != "":
		return badXML("an Expiration needs exactly one of Days, Date and ExpiredObjectDeleteMarker")
	}
	return nil
}

func showRule(rule meta.LifecycleRule) lifecycleRule {
	out := lifecycleRule{ID: rule.ID, Status: "Enabled"}
	if rule.Disabled {
		out.Status = "Disabled"
	}
	if rule.BarePrefix {
		out.Prefix = &rule.Prefix
	} else {
		out.Filter = showFilter(rule)
	}
	switch {
	case rule.Days != 0:
		out.Expiration = &expiration{Days: &rule.Days}
	case rule.Date != 0:
		out.Expiration = &expiration{Date: rule.Date.Std().Format(time.RFC3339)}
	case rule.ExpiredMarkers || rule.NoncurrentDays == 0 && rule.AbortDays == 0:
		out.Expiration = &expiration{Markers: &rule.ExpiredMarkers}
	}
	if rule.NoncurrentDays != 0 {
		out.Noncurrent = &noncurrentExpiration{Days: rule.NoncurrentDays, Keep: rule.NoncurrentKeep}
	}
	if rule.AbortDays != 0 {
		out.Abort = &abortion{rule.AbortDays}
	}
	return out
}

func showFilter(rule meta.LifecycleRule) *filter {
	f, conditions := &filter{Larger: rule.Larger, Smaller: rule.Smaller}, len(rule.Tags)
	for _, pair := range rule.Tags {
		f.Tags = append(f.Tags, tag{pair.Name, pair.Value})
	}
	for _, set := range []bool{rule.Prefix != "", rule.Larger != nil, rule.Smaller != nil} {
		if set {
			conditions++
		}
	}
	if rule.Prefix != "" || conditions == 0 {
		f.Prefix = &rule.Prefix
	}
	if conditions > 1 {
		return &filter{And: f}
	}
	return f
}

func parseLifecycle(body lifecycleRequest) (rules []meta.LifecycleRule, err error) {
	if len(body.Rules) == 0 || len(body.Rules) > maxLifecycleRules {
		return nil, badXML("there are %d rules: give 1 to %d", len(body.Rules), maxLifecycleRules)
	}
	taken := map[string]bool{}
	for _, in := range body.Rules {
		rule, err := in.parse()
		if err != nil {
			return nil, err
		}
		if taken[rule.ID] {
			return nil, badArgument("two rules have the ID %q", rule.ID)
		}
		taken[rule.ID], rules = true, append(rules, rule)
	}
	return rules, nil
}

func (a *API) putLifecycle(r *request) error {
	return withXML(a, r, maxLifecycle, func(body lifecycleRequest) error {
		rules, err := parseLifecycle(body)
		if err != nil {
			return err
		}
		minimum := cmp.Or(r.Request.Header.Get(minimumHeader), usualMinimum)
		if minimum != usualMinimum && minimum != "varies_by_storage_class" {
			return badArgument("%s is %.40q: use %s or varies_by_storage_class", strings.ToLower(minimumHeader), minimum, usualMinimum)
		}
		r.Header().Set(minimumHeader, minimum)
		return a.set(r, func(b *meta.Bucket) { b.Lifecycle, b.TransitionMinimum = rules, minimum })
	})
}

func (a *API) getLifecycle(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if len(bucket.Lifecycle) == 0 {
		return notSet(r, "NoSuchLifecycleConfiguration", "lifecycle rules")
	}
	var rules []lifecycleRule
	for _, rule := range bucket.Lifecycle {
		rules = append(rules, showRule(rule))
	}
	r.Header().Set(minimumHeader, cmp.Or(bucket.TransitionMinimum, usualMinimum))
	return replyEach(a, r, "LifecycleConfiguration", "Rule", rules)
}

// setExpiration says when a rule will delete the newest version.
func (r *request) setExpiration(header http.Header, v meta.Version) {
	if at, id := r.permit.Bucket.HeadExpiry(v); at != 0 && v.Head {
		header.Set("X-Amz-Expiration", `expiry-date="`+at.Std().Format(http.TimeFormat)+`", rule-id="`+string(sigv4.AppendEscaped(nil, id, false))+`"`)
	}
}
