package rest

import (
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/common"
)

// admit checks who sent the request, and their right to make it.
func (a *API) admit(r *request, guard func(*request) error) error {
	who, err := a.identify(r)
	if r.who = a.Gate.Caller(r.Exchange, who, access.Native); err != nil {
		return err
	}
	r.recheck = func() error { return r.who.Recheck(r.Context(), a.Keys, func() error { return guard(r) }) }
	return guard(r)
}

// identify finds out who sent the request.
//
// A browser adds cached Basic credentials, and a proxy's cookie, to requests that any site makes. It never adds a session.
func (a *API) identify(r *request) (auth.Principal, error) {
	header := r.Request.Header.Get("Authorization")
	if token, ok := cutScheme(header, "Bearer "); ok {
		_, who, err := a.Keys.CheckPass(r.Context(), auth.Session, token)
		return who, err
	}
	if a.origins.Check(r.Request) != nil {
		return auth.Principal{}, common.Denied.Errorf("a page from another origin may not change the store")
	}
	if _, ok := cutScheme(header, "Basic "); ok {
		r.Header().Set("Cross-Origin-Resource-Policy", "same-origin") // nor may it load an object as a script or an image
	}
	return a.Keys.Authenticate(r.Request, r.Client)
}

func cutScheme(header, scheme string) (rest string, ok bool) {
	if len(header) < len(scheme) || !strings.EqualFold(header[:len(scheme)], scheme) {
		return "", false
	}
	return header[len(scheme):], true
}

// challenge is the WWW-Authenticate of a 401. Basic makes a browser ask for a password, which the console must never cause.
func challenge(x *front.Exchange) string {
	if _, ok := cutScheme(x.Request.Header.Get("Authorization"), "Bearer "); ok || x.Request.URL.Path == "/sessions" {
		return `Bearer realm="doss"`
	}
	if x.Request.URL.Query().Has("X-Amz-Signature") {
		return "AWS4-HMAC-SHA256" // nor must a presigned URL that has expired
	}
	return `Basic realm="doss", charset="UTF-8"`
}
