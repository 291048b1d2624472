// Package sts is the Security Token Service, which shares the S3 port and gives out temporary credentials.
package sts

import (
	"cmp"
	"encoding/xml"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/apiServer/policy"
	"doss/common"
)

const (
	namespace = "https://sts.amazonaws.com/doc/2011-06-15/"

	minLife, usualLife, maxLife = 15 * time.Minute, time.Hour, 365 * 24 * time.Hour
)

// API implements front.Frontend.
type API struct {
	keys        *auth.Keyring
	gate        *access.Gate
	sessionName *regexp.Regexp
}

// New returns the API.
func New(keys *auth.Keyring, gate *access.Gate) *API {
	return &API{keys: keys, gate: gate, sessionName: regexp.MustCompile(`^[\w+=,.@-]{0,64}$`)}
}

// Takes reports whether a request to the S3 port is for this service. S3 has no POST to the root that is not a multipart form.
func Takes(r *http.Request) bool {
	if r.Method != http.MethodPost || r.URL.Path != "/" {
		return false
	}
	query := r.URL.Query()
	return query.Has("Action") || len(query) == 0 && strings.HasPrefix(r.Header.Get("Content-Type"), "application/x-www-form-urlencoded")
}

// Serve implements front.Frontend.
func (a *API) Serve(x *front.Exchange) error {
	x.Route = "STS"
	caller, params, err := a.read(x)
	if err != nil {
		return err
	}
	switch action := params.Get("Action"); action {
	case "AssumeRole", "GetSessionToken":
		x.Route = action
		return a.assume(x, caller, params)
	case "GetCallerIdentity":
		x.Route = action
		return reply(x, result{ARN: caller.Identity.ARN(), UserID: caller.Identity.Name, Account: policy.Account})
	default:
		return common.Invalid.Codef("InvalidAction", "Doss does not implement the action %.60q: use AssumeRole, GetSessionToken or GetCallerIdentity", action)
	}
}

// read returns the sender, and the parameters of the query and the body together.
func (a *API) read(x *front.Exchange) (*access.Caller, url.Values, error) {
	who, body, err := a.keys.ReadSigned(x.Request, x.Request.URL.Query(), sigv4.STS, x.Client)
	switch x.Key = who.Key; {
	case errors.Is(err, auth.ErrUnsigned):
		return nil, nil, common.Denied.Codef("MissingAuthenticationToken", "%w: Doss takes no web identities", auth.ErrUnsigned)
	case errors.Is(err, common.TooLarge):
		return nil, nil, invalid("%s", err.Error())
	case err != nil:
		return nil, nil, err
	}
	params, err := url.ParseQuery(x.Request.URL.RawQuery + "&" + string(body))
	if err != nil {
		return nil, nil, invalid("the parameters are malformed: %w", err)
	}
	for name, values := range params {
		if len(values) > 1 {
			return nil, nil, invalid("the parameter %.60q is given more than once", name)
		}
	}
	caller := a.gate.Caller(x, who, access.S3)
	return caller, params, caller.Recheck(x.Context(), a.keys, func() error { return nil })
}

func invalid(format string, args ...any) error {
	return common.Invalid.Codef("ValidationError", format, args...)
}

// assumption ignores RoleArn, as MinIO does: the caller's own rights are the role.
func (a *API) assumption(params url.Values) (auth.Assumption, error) {
	asked := auth.Assumption{Session: params.Get("RoleSessionName"), Policy: params.Get("Policy"), Life: usualLife}
	if text := params.Get("DurationSeconds"); text != "" {
		seconds, ok := front.ParseCount(text)
		if !ok || seconds < int64(minLife.Seconds()) || seconds > int64(maxLife.Seconds()) {
			return asked, invalid("DurationSeconds is %.40q: use %.0f to %.0f", text, minLife.Seconds(), maxLife.Seconds())
		}
		asked.Life = time.Duration(seconds) * time.Second
	}
	if !a.sessionName.MatchString(asked.Session) {
		return asked, invalid("RoleSessionName is %.80q: use up to 64 letters, digits and any of _+=,.@-", asked.Session)
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		switch value := params.Get(name); {
		case strings.HasPrefix(name, "PolicyArns.member."):
			asked.Policies = append(asked.Policies, value[strings.LastIndexByte(value, '/')+1:])
		case name != "Policy" && strings.HasPrefix(strings.ToLower(name), "polic") && value != "":
			return asked, invalid("%.60q is not a parameter: use Policy or PolicyArns", name) // the session would get everything
		}
	}
	return asked, nil
}

func (a *API) assume(x *front.Exchange, caller *access.Caller, params url.Values) error {
	asked, err := a.assumption(params)
	if err = cmp.Or(caller.Unless(policy.AssumeRole), err); err != nil {
		return err
	}
	t, err := a.keys.Assume(x.Context(), caller.Principal, asked)
	if err != nil {
		return err
	}
	if x.Trail != nil {
		x.Trail.Subject = t.Key
	}
	r := result{Credentials: &credentials{t.Key, string(t.Secret), t.Token, t.Expires.Std().Format(time.RFC3339)}}
	if session := cmp.Or(asked.Session, t.Key); x.Route == "AssumeRole" {
		r.Role = &role{"arn:aws:sts::" + policy.Account + ":assumed-role/" + caller.Identity.Name + "/" + session, t.Key + ":" + session}
	}
	return reply(x, r)
}

type credentials struct {
	Key        string `xml:"AccessKeyId"`
	Secret     string `xml:"SecretAccessKey"`
	Token      string `xml:"SessionToken"`
	Expiration string
}

type role struct {
	ARN string `xml:"Arn"`
	ID  string `xml:"AssumedRoleId"`
}

type result struct {
	XMLName     xml.Name
	Credentials *credentials
	Role        *role  `xml:"AssumedRoleUser"`
	ARN         string `xml:"Arn,omitempty"`
	UserID      string `xml:"UserId,omitempty"`
	Account     string `xml:",omitempty"`
}

type response struct {
	XMLName   xml.Name
	Result    result
	RequestID string `xml:"ResponseMetadata>RequestId"`
}

type failure struct {
	XMLName   xml.Name
	Type      string `xml:"Error>Type"`
	Code      string `xml:"Error>Code"`
	Message   string `xml:"Error>Message"`
	RequestID string `xml:"RequestId"`
}

// reply names its elements after the route.
func reply(x *front.Exchange, r result) error {
	r.XMLName = xml.Name{Space: namespace, Local: x.Route + "Result"}
	begin(x, http.StatusOK)
	return xml.NewEncoder(x).Encode(response{xml.Name{Space: namespace, Local: x.Route + "Response"}, r, x.ID})
}

func begin(x *front.Exchange, status int) {
	x.Header().Set("Content-Type", "text/xml")
	x.Header().Set("Cache-Control", "no-store")
	x.Header().Set("X-Amzn-Requestid", x.ID)
	x.WriteHeader(status)
}

// WriteError implements front.Frontend.
func (a *API) WriteError(x *front.Exchange, err error) {
	kind := common.KindOf(err)
	status, f := kind.Status(), failure{XMLName: xml.Name{Space: namespace, Local: "ErrorResponse"}, Type: "Sender", Message: err.Error(), RequestID: x.ID}
	switch f.Code = cmp.Or(common.CodeOf(err), string(kind)); f.Code {
	case "MalformedPolicy", string(common.NotFound):
		status, f.Code = http.StatusBadRequest, "MalformedPolicyDocument"
	case "PolicyTooLarge":
		f.Code = "PackedPolicyTooLarge"
	case string(common.Unauthenticated), "InvalidAccessKeyId", auth.InvalidToken:
		f.Code = "InvalidClientTokenId"
	case string(common.Throttled), string(common.Busy):
		f.Code = "Throttling"
	}
	if status == http.StatusUnauthorized {
		status = http.StatusForbidden
	} else if status >= http.StatusInternalServerError {
		f.Type = "Receiver"
	}
	begin(x, status)
	_ = xml.NewEncoder(x).Encode(f) // nobody is left to tell
}
