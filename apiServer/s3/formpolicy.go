package s3

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/common"
)

// term is a JSON string or number, as text.
type term string

func (t *term) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(t))
	}
	return json.Unmarshal(data, (*json.Number)(t))
}

func badFormPolicy(format string, args ...any) error {
	return common.Invalid.Codef("InvalidPolicyDocument", format, args...)
}

// parseConditions returns each as an operator and two operands.
func parseConditions(raw []json.RawMessage) (conditions [][]term, err error) {
	for _, one := range raw {
		var triple []term
		var exact map[string]term
		if json.Unmarshal(one, &triple) == nil && len(triple) == 3 {
			conditions = append(conditions, triple)
		} else if json.Unmarshal(one, &exact) != nil || len(exact) == 0 {
			return nil, badFormPolicy("the policy's condition %.200q is malformed", one)
		}
		for name, value := range exact {
			conditions = append(conditions, []term{"eq", term("$" + name), value})
		}
	}
	return conditions, nil
}

// applyPolicy holds the form to its signed policy, which must speak of the bucket and of every field.
func (f *form) applyPolicy(bucket string, now time.Time) error {
	var policy struct {
		Expiration time.Time
		Conditions []json.RawMessage
	}
	data, err := base64.StdEncoding.DecodeString(f.fields.Get("Policy"))
	if err != nil || json.Unmarshal(data, &policy) != nil || policy.Expiration.IsZero() || policy.Conditions == nil {
		return badFormPolicy("the policy must be JSON in base64, with an expiration and conditions")
	}
	conditions, err := parseConditions(policy.Conditions)
	if err != nil {
		return err
	}
	if now.After(policy.Expiration) {
		return common.Denied.Errorf("the form's policy expired at %s", policy.Expiration.Format(time.RFC3339))
	}
	f.fields.Set("Bucket", bucket)
	covered := []string{"Policy", "X-Amz-Signature", "Signature", "Awsaccesskeyid", sigv4.TokenHeader}
	for _, c := range conditions {
		name, err := f.applyCondition(strings.ToLower(string(c[0])), string(c[1]), string(c[2]))
		if err != nil {
			return err
		}
		covered = append(covered, name)
	}
	for name := range f.fields {
		// A checksum can only make the upload fail, and the signer does not have the file.
		if !slices.Contains(covered, name) && !strings.HasPrefix(name, "X-Ignore-") && !strings.HasPrefix(name, checksumPrefix) {
			return common.Denied.Errorf("the form's policy has no condition for the field %.80q", strings.ToLower(name))
		}
	}
	return nil
}

// applyCondition returns the field that the condition is about.
func (f *form) applyCondition(operator, first, second string) (string, error) {
	if operator == "content-length-range" {
		least, hasLeast := front.ParseCount(first)
		most, hasMost := front.ParseCount(second)
		if !hasLeast || !hasMost {
			return "", badFormPolicy("the policy's content-length-range needs two whole numbers")
		}
		f.least, f.most = max(f.least, least), min(f.most, most)
		return "Policy", nil // it is about no field, and this one needs no condition
	}
	name, named := strings.CutPrefix(first, "$")
	if name = http.CanonicalHeaderKey(name); !named || operator != "eq" && operator != "starts-with" {
		return "", badFormPolicy("the policy's conditions must be eq or starts-with on a $field, or content-length-range")
	}
	values := []string{f.fields.Get(name)}
	if name == "Content-Type" && operator == "starts-with" {
		values = strings.Split(values[0], ",") // a browser takes the last of several
	}
	for _, value := range values {
		if value != second && (operator == "eq" || !strings.HasPrefix(value, second)) {
			return "", common.Denied.Errorf("the field %.80q breaks the policy's condition %s %.200q", strings.ToLower(name), operator, second)
		}
	}
	return name, nil
}
