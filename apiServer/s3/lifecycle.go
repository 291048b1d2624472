package s3

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/validate"
	"doss/common"
	"doss/meta"
)

const (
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

func (in lifecycleRule) parse() (rule meta.LifecycleRule, err error) {
	switch {
	case in.Status != "Enabled" && in.Status != "Disabled":
		return rule, badXML("a rule's Status is %.40q: use Enabled or Disabled", in.Status)
	case in.Prefix != nil && *in.Prefix != "" && in.Filter != nil:
		return rule, badXML("a rule may have a Prefix or a Filter, and not both")
	case in.Expiration == nil && in.Noncurrent == nil && in.Abort == nil:
		return rule, common.Invalid.Errorf("a rule needs at least one action")
	}
	rule = meta.LifecycleRule{ID: in.ID, Disabled: in.Status == "Disabled", BarePrefix: in.Prefix != nil && in.Filter == nil}
	err = cmp.Or(in.Filter, &filter{Prefix: in.Prefix}).parse(&rule)
	if err == nil && in.Expiration != nil {
		err = in.Expiration.parse(&rule)
	}
	if err == nil && in.Noncurrent != nil {
		rule.NoncurrentKeep = in.Noncurrent.Keep
		rule.NoncurrentDays, err = validate.Days(in.Noncurrent.Days)
	}
	if err == nil && in.Abort != nil {
		rule.AbortDays, err = validate.Days(in.Abort.Days)
	}
	return rule, cmp.Or(err, validate.LifecycleRule(rule))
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
	rule.Tags, err = checkTags(f.Tags, validate.MaxObjectTags)
	return err
}

func (e *expiration) parse(rule *meta.LifecycleRule) (err error) {
	rule.ExpiredMarkers = e.Markers != nil && *e.Markers
	switch {
	case e.Days != nil && e.Date == "" && !rule.ExpiredMarkers:
		rule.Days, err = validate.Days(*e.Days)
	case e.Date != "" && e.Days == nil && !rule.ExpiredMarkers:
		rule.Date, err = validate.Date(e.Date)
	case e.Markers == nil || e.Days != nil || e.Date != "":
		return badXML("an Expiration needs exactly one of Days, Date and ExpiredObjectDeleteMarker")
	}
	return err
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

func parseLifecycle(body lifecycleRequest) ([]meta.LifecycleRule, error) {
	return validate.Lifecycle(body.Rules, lifecycleRule.parse)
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
