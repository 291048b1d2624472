package s3

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/front"
	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// checkSource applies the permit, and the conditional headers with a prefix. Unlike a read, a copy fails on a source that is still fresh.
func (r *request) checkSource(prefix string, source meta.Version) error {
	if err := r.reading.Covers(source); err != nil {
		return err
	}
	fresh, err := front.ReadConditions(r.Request.Header, prefix).Evaluate(source)
	if fresh {
		return common.Precondition.Errorf("the condition does not hold: the source %q has not changed", source.Name)
	}
	return err
}

// checkCopySource also asks for the source's key, even where the copy would not need to decrypt it.
func (r *request) checkCopySource(source meta.Version) (err error) {
	if err := r.reading.Covers(source); err != nil {
		return err
	}
	r.customer, err = r.customerKey(r.Request.Header, sourceCustomerPrefix)
	return cmp.Or(err, kms.CheckCustomer(source.Content.Encryption, r.customer), r.checkSource(copySource+"-", source))
}

// explainSource names the source's version in the reply, and reports as S3 does one that is a delete marker.
func (r *request) explainSource(source meta.Version, err error) error {
	switch {
	case source.Deleted && !r.source.Version.Newest():
		return common.Invalid.Errorf("the source version is a delete marker, which cannot be copied")
	case err == nil && (!source.Null || !r.source.Version.Newest()):
		r.Header().Set("X-Amz-Copy-Source-Version-Id", source.Result().VersionID())
	}
	return err
}

func (a *API) statSource(r *request) (meta.Version, error) {
	source, err := a.objects.Stat(r.Context(), r.source)
	if err == nil {
		err = r.checkCopySource(source)
	}
	return source, r.explainSource(source, err)
}

// replaces reads a directive.
func replaces(header http.Header, name string) (bool, error) {
	directive := cmp.Or(header.Get(name), "COPY")
	if directive != "COPY" && directive != "REPLACE" {
		return false, badArgument("%s is %.40q: use COPY or REPLACE", strings.ToLower(name), directive)
	}
	return directive == "REPLACE", nil
}

func (a *API) copyObject(r *request) error {
	header := r.Request.Header
	to, err := a.destination(r, header)
	newMetadata, metadataErr := replaces(header, "X-Amz-Metadata-Directive")
	newTags, tagsErr := replaces(header, "X-Amz-Tagging-Directive")
	if err = cmp.Or(err, metadataErr, tagsErr); err != nil {
		return err
	}
	checksum := header.Get(checksumPrefix + "Algorithm")
	if r.source == (objects.Target{Bucket: r.Bucket, Name: r.Name}) && !newMetadata && !newTags && checksum == "" && header[classHeader] == nil &&
		header[redirectHeader] == nil && len(aclFacts(header)) == 0 && to.Encryption.Mode == "" && header[sourceCustomerPrefix+"Key"] == nil && to.Lock.IsZero() {
		return common.Invalid.Errorf("copying an object to itself would change nothing: set x-amz-metadata-directive to REPLACE")
	}
	prepare := func(source meta.Version) (meta.Attributes, error) {
		attributes := source.Attributes
		if attributes.Class, attributes.ACL = to.Attributes.Class, to.Attributes.ACL; newMetadata {
			attributes.Headers, attributes.Metadata = to.Attributes.Headers, to.Attributes.Metadata
		} else if location := header.Get(redirectHeader); location != "" {
			others := slices.DeleteFunc(slices.Clone(attributes.Headers), func(p meta.Pair) bool { return p.Name == redirectHeader })
			attributes.Headers = append(others, meta.Pair{Name: redirectHeader, Value: location})
		}
		if newTags {
			attributes.Tags = to.Attributes.Tags
		} else if r.reading.Also(policy.GetObjectTagging, source).Truth != policy.Yes {
			attributes.Tags = nil // a public object's tags are not public
		}
		return attributes, r.checkCopySource(source)
	}
	made, err := a.copy(r, objects.Copy{From: r.source, To: to, Prepare: prepare}, strings.ToUpper(checksum))
	if err != nil {
		return err
	}
	r.setVersion(r.Header(), made.Result())
	r.setExpiration(r.Header(), made)
	setEncryption(r.Header(), made.Content.Encryption, to.Encryption.Customer)
	d := a.result(r, "CopyObjectResult")
	d.etag(made.Content.ETag)
	d.time("LastModified", made.Time)
	d.checksum(made.Content.Checksum)
	return d.finish()
}

// errRewrite says that a copy cannot share its source's bytes.
const errRewrite = common.Kind("the copy needs bytes of its own")

// copy reads the source only if the copy is to be under another key, or to have a checksum that the source lacks.
func (a *API) copy(r *request, c objects.Copy, checksum string) (made meta.Version, err error) {
	domain, err := a.objects.Domain(r.Context(), c.To)
	if err != nil {
		return made, err
	}
	prepare := c.Prepare
	c.Prepare = func(source meta.Version) (meta.Attributes, error) {
		attributes, err := prepare(source)
		has := source.Content.Checksum
		if err == nil && (!domain.Shares(source.Content.Encryption) || checksum != "" && (has.Algorithm != checksum || has.Type != fullObject)) {
			err = errRewrite
		}
		return attributes, err
	}
	source, made, err := a.objects.Copy(r.Context(), c)
	if errors.Is(err, errRewrite) {
		if c.To.Attributes, err = prepare(source); err != nil {
			return made, err
		}
		err = a.pipe(r, source, front.Span{Length: source.Content.Size}, cmp.Or(checksum, source.Content.Checksum.Algorithm), func(body objects.Body) (err error) {
			made, err = a.objects.Put(r.Context(), c.To, body)
			return err
		})
	}
	return made, r.explainSource(source, err)
}

// pipe has store take part of a version as a body, with a checksum if one is named.
func (a *API) pipe(r *request, source meta.Version, span front.Span, checksum string, store func(objects.Body) error) error {
	reader, writer := io.Pipe()
	in, err := declare(sigv4.Content{Reader: reader, Size: span.Length}, segmentHash(source, span), nil, checksum)
	if err != nil {
		return err
	}
	read := make(chan error, 1)
	go func() {
		err := a.objects.ReadWithKey(r.Context(), writer, source, r.customer, span.Offset, span.Length)
		writer.CloseWithError(err)
		read <- err
	}()
	err = store(in.Body)
	reader.Close()
	// A source that cannot be read is our failure, which store would take for a body that broke off.
	if readErr := <-read; readErr != nil && errors.Is(err, readErr) {
		return readErr
	}
	return err
}

// segmentHash returns the SHA-256 of a span that is exactly one blob, which then need not be written again.
// That of an encrypted part is not kept, and nor is any under a customer's key.
func segmentHash(v meta.Version, span front.Span) common.Hash {
	if c := v.Content; c.Encryption.Mode == meta.CustomerEncrypted || !c.Digest.IsZero() && (len(c.Parts) > 1 || span.Length < c.Size) {
		return common.Hash{}
	} else if !c.Digest.IsZero() {
		return c.Digest
	}
	var offset int64
	for _, segment := range v.Content.Segments() {
		if span == (front.Span{Offset: offset, Length: segment.Size}) {
			return segment.Hash
		}
		offset += segment.Size
	}
	return common.Hash{}
}

func (a *API) copyPart(r *request) error {
	to, err := a.partOf(r)
	if err != nil {
		return err
	}
	source, err := a.statSource(r)
	if err != nil {
		return err
	}
	span, err := sourceSpan(r.Request.Header.Get(copySource+"-Range"), source.Content.Size)
	if err != nil {
		return err
	}
	var part meta.Part
	err = a.pipe(r, source, span, to.upload.Checksum.Algorithm, func(body objects.Body) (err error) {
		part, err = a.storePart(r, to, body)
		return err
	})
	if err != nil {
		return err
	}
	d := a.result(r, "CopyPartResult")
	d.etag(part.MD5.Hex())
	d.time("LastModified", part.Time)
	d.checksum(meta.Checksum{Algorithm: to.upload.Checksum.Algorithm, Value: part.Segment.Checksum})
	return d.finish()
}

// sourceSpan is stricter than a Range header: it needs both ends, and both within the object.
func sourceSpan(header string, size int64) (front.Span, error) {
	if header == "" {
		return front.Span{Length: size}, nil
	}
	spec, inBytes := strings.CutPrefix(header, "bytes=")
	from, to, _ := strings.Cut(spec, "-")
	first, hasFirst := front.ParseCount(from)
	last, hasLast := front.ParseCount(to)
	switch {
	case !inBytes || !hasFirst || !hasLast || last < first:
		return front.Span{}, badArgument("x-amz-copy-source-range is %.80q: use bytes=FIRST-LAST", header)
	case last >= size:
		return front.Span{}, common.Invalid.Codef("InvalidRange", "the range %.80q runs past the source's %d bytes", header, size)
	}
	return front.Span{Offset: first, Length: last - first + 1}, nil
}
