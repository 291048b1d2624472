package s3

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/meta"
)

const (
	metadataPrefix = "X-Amz-Meta-"
	taggingHeader  = "X-Amz-Tagging"
	// redirectHeader is stored and given back, though Doss serves no websites.
	redirectHeader = "X-Amz-Website-Redirect-Location"
)

// readAttributes reads what is stored beside an object from headers, or from a form's fields.
func readAttributes(header http.Header) (attributes meta.Attributes, err error) {
	for _, pair := range front.ContentHeaders(header) {
		if pair.Name == "Content-Encoding" {
			pair.Value = withoutFraming(pair.Value)
		}
		if pair.Value != "" {
			attributes.Headers = append(attributes.Headers, pair)
		}
	}
	if location := header.Get(redirectHeader); location != "" {
		attributes.Headers = append(attributes.Headers, meta.Pair{Name: redirectHeader, Value: location})
	}
	for name, values := range header {
		if len(name) < len(metadataPrefix) || !strings.EqualFold(name[:len(metadataPrefix)], metadataPrefix) {
			continue
		}
		if !httpguts.ValidHeaderFieldName(name) { // it came in a query or a form
			return attributes, badArgument("%.80q cannot be the name of a header", name)
		}
		attributes.Metadata = append(attributes.Metadata, meta.Pair{Name: strings.ToLower(name[len(metadataPrefix):]), Value: strings.Join(values, ",")})
	}
	slices.SortFunc(attributes.Metadata, meta.Pair.Compare)
	if attributes.Class, err = parseClass(header.Get(classHeader)); err == nil {
		attributes.Tags, err = parseTagHeader(header.Get(taggingHeader))
	}
	return attributes, err
}

// withoutFraming drops aws-chunked from a Content-Encoding, since it describes the request and not the object.
func withoutFraming(encodings string) string {
	kept := slices.DeleteFunc(strings.Split(encodings, ","), func(e string) bool { return strings.EqualFold(strings.TrimSpace(e), "aws-chunked") })
	return strings.TrimSpace(strings.Join(kept, ","))
}

// destination reads where a new version goes, and what comes with it.
func (a *API) destination(r *request, header http.Header) (to objects.Destination, err error) {
	to = objects.Destination{Bucket: r.Bucket, Name: r.Name, Condition: r.condition()}
	if to.Attributes, err = readAttributes(header); err != nil {
		return to, err
	}
	if to.Encryption, err = r.askedEncryption(header); err != nil {
		return to, err
	}
	if to.Lock, err = parseLock(header); err != nil {
		return to, err
	}
	to.Attributes.ACL, err = a.uploadACL(r, header)
	return to, cmp.Or(err, r.permit.Locks(r.Context(), to.Lock))
}

// condition is that of a write: what it asks for, and what its permit adds.
func (r *request) condition() meta.Condition {
	c := front.WriteCondition(r.Request.Header)
	c.Preserve = r.permit.Preserve
	return c
}

// setETag spells the header as S3 does, since some clients look for exactly that.
func setETag(header http.Header, etag string) { header["ETag"] = []string{`"` + etag + `"`} }

func (a *API) putObject(r *request) error {
	if r.Request.Header["Content-Range"] != nil {
		return notImplemented("writing a range of an object")
	}
	to, err := a.destination(r, r.Request.Header)
	if err != nil {
		return err
	}
	in, err := r.openBody("")
	if err != nil {
		return err
	}
	_, err = a.put(r, to, in)
	return err
}

// put stores an object and sets the reply's headers.
func (a *API) put(r *request, to objects.Destination, in incoming) (meta.Version, error) {
	v, err := a.objects.Put(r.Context(), to, in.Body)
	if err != nil {
		return v, in.explain(err)
	}
	setETag(r.Header(), v.Content.ETag)
	setChecksum(r.Header(), v.Content.Checksum)
	setEncryption(r.Header(), v.Content.Encryption, to.Encryption.Customer)
	r.setVersion(r.Header(), v.Result())
	r.setExpiration(r.Header(), v)
	return v, nil
}
