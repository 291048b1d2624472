package rest

import (
	"errors"
	"mime"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"
	"unicode"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/wire"
)

const (
	sessionLife = 12 * time.Hour
	linkLife    = 24 * time.Hour
	maxLinkLife = 7 * 24 * time.Hour
)

// expiry reads how long a pass is to last.
func (r *request) expiry(fallback, most time.Duration) (common.Time, error) {
	life, text := config.Duration(fallback), r.query.Get("expires")
	if r.query.Has("expires") && (life.Set(text) != nil || time.Duration(life) < time.Second || time.Duration(life) > most) {
		limit := config.Duration(most)
		return 0, common.Invalid.Errorf("expires=%.40q is not a duration from 1s to %s", text, limit.String())
	}
	return common.Now().Add(time.Duration(life)), nil
}

// signIn takes the key from the body alone, so that neither a session nor what a browser has cached can get a new session.
func (a *API) signIn(r *request) error {
	expires, err := r.expiry(sessionLife, sessionLife)
	if err != nil {
		return err
	}
	given, err := readJSON[wire.SignIn](r)
	if errors.Is(err, common.Invalid) {
		// The decoder's message would quote the body, and so put a secret in the log.
		return common.Invalid.Errorf(`the body is not {"accessKey": "...", "secretKey": "..."}`)
	} else if err != nil {
		return err
	}
	who, err := a.Keys.Verify(r.Context(), auth.Credentials{Key: given.AccessKey, Secret: common.Secret(given.SecretKey)}, "", r.Client)
	if r.who = a.Gate.Caller(r.Exchange, who, access.Native); err != nil {
		return err
	}
	expires = meta.Sooner(expires, who.Expires)
	token, err := a.Keys.IssuePass(r.Context(), auth.Session, auth.Pass{Key: who.Key, Expires: expires})
	if err != nil {
		return err
	}
	r.Header().Set("Cache-Control", "no-store")
	return reply(r.Exchange, http.StatusCreated, wire.Session{Token: token, Expires: expires.Std()})
}

// fileName is the last part of an object's name, made safe for a URL's path and for a file.
func fileName(name string) string {
	file := strings.Map(func(c rune) rune {
		if c == '\\' || !unicode.IsGraphic(c) {
			return '_'
		}
		return c
	}, path.Base(name))
	if strings.Trim(file, "./") == "" {
		return "download"
	}
	return file
}

// share makes a link. The name travels inside its token, where no browser or proxy can tidy it into another name.
// The token is in the query, which proxies can leave out of their logs. The path is only for show.
func (a *API) share(r *request) error {
	expires, err := r.expiry(linkLife, maxLinkLife)
	if err != nil {
		return err
	}
	preview, err := r.flag("preview")
	if err != nil {
		return err
	}
	target, err := r.target()
	if err != nil {
		return err
	}
	v, err := r.permit.Found(a.Objects.Stat(r.Context(), target))
	if err != nil {
		return err
	}
	pass := auth.Pass{Key: r.who.Key, Token: r.who.Token, Expires: meta.Sooner(expires, r.who.Expires), Bucket: r.Bucket, Name: r.Name}
	if !target.Version.Newest() {
		pass.Version, pass.Time = v.Number, v.Time
	}
	if preview {
		pass.Inline = previewType(v)
	}
	token, err := a.Keys.IssuePass(r.Context(), auth.Link, pass)
	if err != nil {
		return err
	}
	r.Header().Set("Cache-Control", "no-store")
	link := wire.Link{Path: "/links/" + url.PathEscape(fileName(r.Name)) + "?token=" + token, Expires: pass.Expires.Std(), Type: pass.Inline}
	return reply(r.Exchange, http.StatusCreated, link)
}

// redeem makes the request that of the key which issued a pass.
func (a *API) redeem(r *request, purpose auth.Purpose, token string) (auth.Pass, error) {
	pass, who, err := a.Keys.CheckPass(r.Context(), purpose, token)
	if errors.Is(err, common.Unauthenticated) {
		return pass, common.Denied.Errorf("%w: ask for a new one", err) // a 401 would have the browser ask for a key
	} else if err != nil {
		return pass, err
	}
	r.Bucket, r.Name, r.who = pass.Bucket, pass.Name, a.Gate.Caller(r.Exchange, who, access.Native)
	return pass, nil
}

// disposition is "inline" or "attachment", with the name to save an object under.
func disposition(kind, name string) string {
	return mime.FormatMediaType(kind, map[string]string{"filename": fileName(name)})
}

func (a *API) followLink(r *request) error {
	pass, err := a.redeem(r, auth.Link, r.query.Get("token"))
	if err != nil {
		return err
	}
	target := objects.Target{Bucket: r.Bucket, Name: r.Name, Version: objects.Selector{Number: pass.Version, Time: pass.Time}}
	if r.permit, err = r.who.Defer(r.Context(), access.Question{Action: policy.GetObject, Bucket: r.Bucket, Name: r.Name, Version: target.Version}); err != nil {
		return err
	}
	// Whatever the object says, no cache may serve it once the link has ended.
	header := http.Header{"Content-Disposition": {disposition("attachment", r.Name)}, "Cache-Control": {"no-store"}}
	if pass.Inline != "" {
		header.Set("Content-Disposition", disposition("inline", r.Name))
		header.Set("Content-Type", pass.Inline)
	}
	return a.download(r, target, header)
}
