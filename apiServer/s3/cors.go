package s3

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"doss/apiServer/validate"
	"doss/common"
	"doss/meta"
)

// corsRule converts to and from meta.CORSRule.
type corsRule struct {
	ID      string   `xml:"ID,omitempty"`
	Origins []string `xml:"AllowedOrigin"`
	Methods []string `xml:"AllowedMethod"`
	Headers []string `xml:"AllowedHeader"`
	Expose  []string `xml:"ExposeHeader"`
	MaxAge  *int     `xml:"MaxAgeSeconds"`
}

type corsRequest struct {
	Rules list[corsRule] `xml:"CORSRule"`
}

func parseCORS(body corsRequest) (rules []meta.CORSRule, err error) {
	for _, rule := range body.Rules {
		rules = append(rules, meta.CORSRule(rule))
	}
	if err := validate.CORS(rules); err != nil {
		return nil, err
	}
	return rules, nil
}

func (a *API) putCORS(r *request) error {
	return withXML(a, r, maxSetting, func(body corsRequest) error {
		rules, err := parseCORS(body)
		if err != nil {
			return err
		}
		return a.set(r, func(b *meta.Bucket) { b.CORS = rules })
	})
}

func (a *API) getCORS(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	}
	if len(bucket.CORS) == 0 {
		return notSet(r, "NoSuchCORSConfiguration", "CORS rules")
	}
	var rules []corsRule
	for _, rule := range bucket.CORS {
		rules = append(rules, corsRule(rule))
	}
	return replyEach(a, r, "CORSConfiguration", "CORSRule", rules)
}

// matchesAny takes patterns with at most one wildcard, in any letter case.
func matchesAny(patterns []string, text string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		start, end, open := strings.Cut(strings.ToLower(pattern), "*")
		rest, starts := strings.CutPrefix(text, start)
		return starts && (rest == "" && !open || open && strings.HasSuffix(rest, end))
	})
}

// corsRules returns the bucket's rules or, if it has none, one that stands for the operator's origins.
func (a *API) corsRules(r *request, origin string) ([]meta.CORSRule, error) {
	bucket, err := a.objects.CachedBucket(r.Context(), r.Bucket)
	if len(bucket.CORS) > 0 || len(a.corsOrigins) == 0 || err != nil && !errors.Is(err, common.NoBucket) {
		return bucket.CORS, err
	}
	// A page that sends credentials takes no wildcard, neither for its origin nor for the headers that it may read.
	rule := meta.CORSRule{
		Methods: []string{"GET", "HEAD", "PUT", "POST", "DELETE"}, Headers: []string{"*"},
		Expose: []string{"ETag", "Date", "Accept-Ranges", "Content-Range", "Content-Encoding", "Content-Disposition", versionHeader, "*"},
	}
	if matchesAny(a.corsOrigins, origin) {
		rule.Origins = []string{origin}
	}
	return []meta.CORSRule{rule}, nil
}

// crossOrigin sets the headers of the first rule that allows a request, and returns it.
func (a *API) crossOrigin(r *request, method string, headers []string) (*meta.CORSRule, error) {
	origin, reply := r.Request.Header.Get("Origin"), r.Header()
	rules, err := a.corsRules(r, origin)
	if err != nil || len(rules) == 0 {
		return nil, err
	}
	reply.Set("Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method")
	for _, rule := range rules {
		refused := func(header string) bool { return !matchesAny(rule.Headers, header) }
		if !matchesAny(rule.Origins, origin) || !slices.Contains(rule.Methods, method) || slices.ContainsFunc(headers, refused) {
			continue
		}
		if slices.Contains(rule.Origins, "*") {
			origin = "*"
		} else {
			reply.Set("Access-Control-Allow-Credentials", "true")
		}
		reply.Set("Access-Control-Allow-Origin", origin)
		reply.Set("Access-Control-Allow-Methods", strings.Join(rule.Methods, ", "))
		if len(rule.Expose) > 0 {
			reply.Set("Access-Control-Expose-Headers", strings.Join(rule.Expose, ", "))
		}
		return &rule, nil
	}
	return nil, nil
}

// allowOrigin reports whether a rule allows the request, and if so lets the page read the reply, even an error.
func (a *API) allowOrigin(r *request) bool {
	if r.Request.Header["Origin"] == nil {
		return false
	}
	rule, _ := a.crossOrigin(r, r.Request.Method, nil) // the request itself will meet the same failure
	return rule != nil
}

func (a *API) preflight(r *request) error {
	header := r.Request.Header
	method := header.Get("Access-Control-Request-Method")
	if header.Get("Origin") == "" || method == "" {
		return common.Invalid.Codef("BadRequest", "OPTIONS needs the headers Origin and Access-Control-Request-Method")
	}
	asked := strings.Fields(strings.ReplaceAll(strings.Join(header["Access-Control-Request-Headers"], " "), ",", " "))
	rule, err := a.crossOrigin(r, method, asked)
	switch {
	case err != nil && !errors.Is(err, common.NoBucket):
		return err
	case rule == nil:
		return common.Denied.Codef("AccessForbidden", "no CORS rule of the bucket allows this origin, method and headers")
	}
	if len(asked) > 0 {
		r.Header().Set("Access-Control-Allow-Headers", strings.Join(asked, ", "))
	}
	if rule.MaxAge != nil {
		r.Header().Set("Access-Control-Max-Age", strconv.Itoa(*rule.MaxAge))
	}
	return nil
}
