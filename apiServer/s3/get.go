package s3

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"doss/apiServer/front"
	"doss/apiServer/kms"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// overrides are the query parameters that set a header of the reply.
func overrides() params {
	return params{"response-content-type", "response-content-language", "response-expires", "response-cache-control", "response-content-disposition", "response-content-encoding"}
}

func readingParams() params { return append(overrides(), "versionId", "partNumber") }

// sandbox gives a stored page an origin of its own. It could otherwise act as this port, in every bucket.
const sandbox = "sandbox allow-scripts allow-forms allow-popups allow-modals allow-downloads"

func (a *API) getObject(r *request) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	if r.customer, err = r.readingKey(); err != nil {
		return err
	}
	download := front.Download{Objects: a.objects, Target: target, CustomerKey: r.customer, Found: r.permit.Found, Describe: r.describeObject}
	return r.explainMarker(download.Serve(r.Exchange))
}

func (r *request) describeObject(v meta.Version, header http.Header) (span *front.Span, err error) {
	header["ETag"] = header["Etag"]
	delete(header, "Etag")
	r.setVersion(header, v.Result())
	r.setExpiration(header, v)
	r.setLock(header, v)
	setClass(header, v)
	setEncryption(header, v.Content.Encryption, r.customer)
	for _, pair := range v.Attributes.Metadata {
		header["x-amz-meta-"+pair.Name] = []string{pair.Value} // in lower case: boto3 passes the spelling on
	}
	if tags := len(v.Attributes.Tags); tags > 0 && r.permit.Also(policy.GetObjectTagging, v).Truth == policy.Yes {
		header.Set("X-Amz-Tagging-Count", strconv.Itoa(tags))
	}
	if err := r.override(header); err != nil {
		return nil, err
	}
	if header["Content-Type"][0] != "application/pdf" { // some browsers show none in a sandbox
		header["Content-Security-Policy"] = []string{sandbox}
	}
	sum := v.Content.Checksum
	if r.query.Has("partNumber") {
		span, sum, err = r.partSpan(v, header)
	} else if span, err = front.RequestedSpan(r.Exchange, v); common.KindOf(err) == common.Invalid {
		err = nil // S3 ignores a malformed range
	} else if span != nil && span.Length != v.Content.Size {
		sum = meta.Checksum{}
	}
	if sum.Value != "" && strings.EqualFold(r.Request.Header.Get("X-Amz-Checksum-Mode"), "ENABLED") {
		setChecksum(header, sum)
	}
	return span, err
}

// override applies the response- parameters.
func (r *request) override(header http.Header) error {
	for name, values := range r.query {
		switch {
		case !slices.Contains(overrides(), name):
		case r.who.Key == "":
			return common.Invalid.Errorf("only a signed request may have %s", name)
		case !httpguts.ValidHeaderFieldValue(values[0]):
			return badArgument("%s has a control character, which no header can carry", name)
		default:
			header.Set(strings.TrimPrefix(name, "response-"), values[0])
		}
	}
	return nil
}

// partSpan counts the parts from 1, whatever numbers they were uploaded under, as clients that fetch them all expect.
func (r *request) partSpan(v meta.Version, header http.Header) (*front.Span, meta.Checksum, error) {
	sum, parts := v.Content.Checksum, v.Content.Segments()
	number, err := r.partNumber()
	switch {
	case err != nil:
		return nil, sum, err
	case r.Request.Header["Range"] != nil:
		return nil, sum, common.Invalid.Errorf("a request may have a Range or a partNumber, and not both")
	case number > len(parts):
		return nil, sum, common.BadRange.Codef("InvalidPartNumber", "there is no part %d: the object has %d", number, len(parts))
	}
	if len(v.Content.Parts) > 0 {
		header.Set("X-Amz-Mp-Parts-Count", strconv.Itoa(len(parts)))
	}
	span := &front.Span{Length: parts[number-1].Size}
	for _, part := range parts[:number-1] {
		span.Offset += part.Size
	}
	sum.Value = parts[number-1].Checksum
	return span, sum, nil
}

// stat returns the version that the request names, and names it in the reply.
func (a *API) stat(r *request) (meta.Version, error) {
	target, err := r.target()
	if err != nil {
		return meta.Version{}, err
	}
	v, err := a.objects.Stat(r.Context(), target)
	if err == nil {
		if err := r.permit.Covers(v); err != nil {
			return meta.Version{}, err
		}
	}
	r.setVersion(r.Header(), v.Result())
	return v, r.explainMarker(v, err)
}

// edit changes the attributes of the version that the request names, and names it in the reply.
func (a *API) edit(r *request, change func(*meta.Attributes)) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	v, err := a.objects.Edit(r.Context(), target, func(v meta.Version) (meta.Attributes, error) {
		refusal := r.permit.Covers(v)
		change(&v.Attributes)
		return v.Attributes, refusal
	})
	r.setVersion(r.Header(), v.Result())
	return r.explainMarker(v, err)
}

func (a *API) getAttributes(r *request) error {
	header := r.Request.Header
	wanted := strings.Fields(strings.ReplaceAll(strings.Join(header["X-Amz-Object-Attributes"], " "), ",", " "))
	if len(wanted) == 0 {
		return common.Invalid.Errorf("name the attributes that you want in x-amz-object-attributes")
	}
	for _, name := range wanted {
		if !oneOf(name, "ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize") {
			return badArgument("there is no attribute %.40q", name)
		}
	}
	limit, err := parseCount("x-amz-max-parts", header["X-Amz-Max-Parts"], common.MaxPage)
	if err != nil {
		return err
	}
	after, err := parseCount("x-amz-part-number-marker", header["X-Amz-Part-Number-Marker"], 0)
	if err != nil {
		return err
	}
	v, err := a.stat(r)
	if err != nil {
		return err
	}
	if d := r.permit.Also(policy.GetObjectAttributes, v); d.Forbidden != policy.No {
		return r.who.Refusal(r.question(policy.GetObjectAttributes), d)
	}
	customer, err := r.readingKey()
	if err = cmp.Or(err, kms.CheckCustomer(v.Content.Encryption, customer)); err != nil {
		return err
	}
	r.Header().Set("Last-Modified", v.Time.Std().Format(http.TimeFormat))
	d, content := a.result(r, "GetObjectAttributesResponse"), v.Content
	if slices.Contains(wanted, "ETag") {
		d.text("ETag", content.ETag)
	}
	if sum := content.Checksum; slices.Contains(wanted, "Checksum") && sum.Value != "" {
		d.open("Checksum")
		d.checksum(sum)
		d.close("Checksum")
	}
	if slices.Contains(wanted, "ObjectParts") && len(content.Parts) > 0 {
		d.objectParts(content, after, min(limit, common.MaxPage))
	}
	if slices.Contains(wanted, "StorageClass") {
		d.class(v.Attributes.Class)
	}
	if slices.Contains(wanted, "ObjectSize") {
		d.number("ObjectSize", content.Size)
	}
	return d.finish()
}

// objectParts numbers the parts as partSpan does.
func (d *document) objectParts(content meta.Content, after, limit int) {
	first := min(after, len(content.Parts))
	end := min(first+limit, len(content.Parts))
	d.open("ObjectParts")
	d.number("PartsCount", int64(len(content.Parts)))
	d.number("PartNumberMarker", int64(after))
	d.number("NextPartNumberMarker", int64(end))
	d.number("MaxParts", int64(limit))
	d.flag("IsTruncated", end < len(content.Parts))
	for i, part := range content.Parts[first:end] {
		d.open("Part")
		d.number("PartNumber", int64(first+i+1))
		d.number("Size", part.Size)
		d.checksum(meta.Checksum{Algorithm: content.Checksum.Algorithm, Value: part.Checksum})
		d.close("Part")
	}
	d.close("ObjectParts")
}
