package s3

import (
	"cmp"
	"errors"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/common"
)

// maxFormFields bounds all that comes before a form's file, since it is read before the sender is known.
const maxFormFields = 64 * common.KiB

// form is a browser's upload, read up to its file.
type form struct {
	// fields are under their canonical names, so that they read as the headers of a PUT do.
	fields http.Header
	file   *multipart.Part
	// The file's size must be from least to most.
	least, most, read int64
}

func badForm(format string, args ...any) error {
	return common.Invalid.Codef("MalformedPOSTRequest", format, args...)
}

func readForm(contentType string, body io.Reader) (*form, error) {
	kind, params, err := mime.ParseMediaType(contentType)
	if err != nil || kind != "multipart/form-data" {
		return nil, badForm("a POST to a bucket must be of the type multipart/form-data")
	}
	limited := &io.LimitedReader{R: body, N: maxFormFields}
	parts, f := multipart.NewReader(limited, params["boundary"]), &form{fields: http.Header{}, most: math.MaxInt64}
	for {
		part, err := parts.NextRawPart()
		if err == nil && strings.EqualFold(part.FormName(), "file") {
			f.file, limited.N = part, math.MaxInt64
			return f, nil
		}
		var value []byte
		if err == nil {
			value, err = io.ReadAll(part)
		}
		switch {
		case err != nil && limited.N == 0:
			return nil, common.Invalid.Codef("MaxPostPreDataLengthExceededError", "the fields before the file take more than %d bytes", maxFormFields)
		case err == io.EOF: //nolint:errorlint // a wrapped EOF is a form that broke off
			return nil, badArgument("the form has no field named file")
		case err != nil:
			return nil, badForm("the form is malformed: %.200s", err.Error())
		case f.fields.Values(part.FormName()) != nil:
			return nil, badArgument("the form has the field %.80q twice", part.FormName())
		}
		f.fields.Set(part.FormName(), string(value))
	}
}

// Read reads the file, and holds it to the policy's sizes.
func (f *form) Read(p []byte) (int, error) {
	n, err := f.file.Read(p)
	switch f.read += int64(n); {
	case f.read > f.most:
		return 0, common.TooLarge.Errorf("the file is larger than the %d bytes that the policy allows", f.most)
	case errors.Is(err, io.EOF) && f.read < f.least:
		return 0, common.TooSmall.Errorf("the file is smaller than the %d bytes that the policy asks for", f.least)
	}
	return n, err
}

// toPost reads a form, whose fields hold the name and the signature.
func (a *API) toPost(r *request) (err error) {
	if !r.payload.SHA256.IsZero() || r.payload.Chunked() {
		return common.Invalid.Errorf("a form is signed by its policy, so its body can be neither signed nor aws-chunked")
	}
	if r.form, err = readForm(r.Request.Header.Get("Content-Type"), r.Request.Body); err != nil {
		return err
	}
	fields := r.form.fields
	if r.Name = strings.ReplaceAll(fields.Get("Key"), "${filename}", r.form.file.FileName()); r.Name == "" {
		return badArgument("the form needs a field named key, before the file")
	}
	fields.Set("Key", r.Name)
	claim, err := sigv4.ParseForm(fields)
	if err != nil {
		return err
	}
	if claim != nil {
		if _, err := a.verify(r, claim); err != nil {
			return err
		}
		if err := r.form.applyPolicy(r.Bucket, time.Now()); err != nil {
			return err
		}
	}
	malformed := r.form.asHeaders()
	return cmp.Or(r.check(r.uploadQuestion(fields)), malformed)
}

// asHeaders gives the fields that a PUT spells differently their other spelling too.
func (f *form) asHeaders() error {
	if acl := f.fields.Get("Acl"); acl != "" {
		f.fields.Set(aclHeader, acl)
	}
	text := f.fields.Get("Tagging")
	if text == "" {
		return nil
	}
	body, err := parseXML[tagging]([]byte(text))
	tags := url.Values{}
	for _, t := range body.Tags {
		tags.Add(t.Key, t.Value)
	}
	f.fields.Set(taggingHeader, tags.Encode())
	return err
}

func (a *API) postObject(r *request) error {
	fields := r.form.fields
	if err := refuseUnsupported(http.MethodPost, fields); err != nil {
		return err
	}
	to, err := a.destination(r, fields)
	if err != nil {
		return err
	}
	in, err := declare(sigv4.Content{Reader: r.form, Size: -1}, common.Hash{}, fields, "")
	if err != nil {
		return err
	}
	v, err := a.put(r, to, in)
	if err != nil {
		return err
	}
	return a.confirmForm(r, v.Content.ETag)
}

// confirmForm answers in the way that the form asks for.
func (a *API) confirmForm(r *request, etag string) error {
	fields := r.form.fields
	next, err := url.Parse(cmp.Or(fields.Get("success_action_redirect"), fields.Get("redirect")))
	if err == nil && (next.Scheme == "http" || next.Scheme == "https") {
		added := "bucket=" + r.Bucket + "&key=" + url.QueryEscape(r.Name) + "&etag=" + url.QueryEscape(`"`+etag+`"`)
		next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+added, "&")
		r.Header().Set("Location", next.String())
		r.WriteHeader(http.StatusSeeOther)
		return nil
	}
	r.Header().Set("Location", r.location())
	switch fields.Get("success_action_status") {
	case "200":
		return nil
	case "201":
		d := a.document(r.Exchange, http.StatusCreated, "PostResponse")
		d.created(r, etag)
		return d.finish()
	}
	return r.noContent()
}
