package s3

import (
	"cmp"
	"maps"
	"strconv"
	"strings"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// multipart is the upload that the request names. An ID that is malformed stays zero, which no upload has.
func (r *request) multipart() objects.Multipart {
	id, _ := common.ParseID(r.query.Get("uploadId"))
	return objects.Multipart{Bucket: r.Bucket, Name: r.Name, ID: id}
}

func (r *request) partNumber() (int, error) {
	number, err := r.count("partNumber", 0)
	if err != nil || number < 1 || number > common.MaxParts {
		return 0, badArgument("partNumber is %.40q: use 1 to %d", r.query.Get("partNumber"), common.MaxParts)
	}
	return number, nil
}

// partPlace is where a part goes.
type partPlace struct {
	upload   meta.Upload
	number   int
	customer *crypt.Key
}

func (a *API) partOf(r *request) (to partPlace, err error) {
	if to.number, err = r.partNumber(); err != nil {
		return to, err
	}
	if to.upload, err = a.objects.Multipart(r.Context(), r.multipart()); err != nil {
		return to, err
	}
	if r.Request.Header.Get(encryptionHeader) != "" && to.upload.Encryption.IsZero() {
		return to, badArgument("the part asks for encryption, and its upload was started without: ask for it at the start")
	}
	to.customer, err = r.customerKey(r.Request.Header, customerPrefix)
	return to, cmp.Or(err, kms.CheckCustomer(to.upload.Encryption, to.customer))
}

// storePart sets the reply's headers about encryption, which is as the upload was started.
func (a *API) storePart(r *request, to partPlace, body objects.Body) (meta.Part, error) {
	body.CustomerKey = to.customer
	part, err := a.objects.PutPart(r.Context(), to.upload, to.number, body)
	if err == nil {
		setEncryption(r.Header(), to.upload.Encryption, to.customer)
	}
	return part, err
}

func (a *API) createUpload(r *request) error {
	header := r.Request.Header
	to, err := a.destination(r, header)
	checksum, checksumErr := multipartChecksum(header.Get(checksumPrefix+"Algorithm"), header.Get(checksumPrefix+"Type"))
	if err = cmp.Or(err, checksumErr); err != nil {
		return err
	}
	upload, err := a.objects.CreateMultipart(r.Context(), to, checksum)
	if err != nil {
		return err
	}
	if setEncryption(r.Header(), upload.Encryption, to.Encryption.Customer); checksum.Algorithm != "" {
		r.Header().Set(checksumPrefix+"Algorithm", checksum.Algorithm)
		r.Header().Set(checksumPrefix+"Type", checksum.Type)
	}
	d := a.result(r, "InitiateMultipartUploadResult")
	d.text("Bucket", r.Bucket)
	d.prose("Key", r.Name) // this reply has no encoding-type, and the client knows the key
	d.text("UploadId", upload.ID.String())
	return d.finish()
}

func (a *API) putPart(r *request) error {
	to, err := a.partOf(r)
	if err != nil {
		return err
	}
	in, err := r.openBody(to.upload.Checksum.Algorithm)
	if err != nil {
		return err
	}
	part, err := a.storePart(r, to, in.Body)
	if err != nil {
		return in.explain(err)
	}
	if setETag(r.Header(), part.MD5.Hex()); in.Checksum != nil {
		setChecksum(r.Header(), meta.Checksum{Algorithm: in.Checksum().Algorithm, Value: part.Segment.Checksum})
	}
	return nil
}

func (a *API) abortUpload(r *request) error {
	if err := a.objects.Abort(r.Context(), r.multipart()); err != nil {
		return err
	}
	return r.noContent()
}

// completeRequest takes any root element, like the other documents that cannot be mistaken for one another. Clients spell them differently.
type completeRequest struct {
	Parts list[chosenPart] `xml:"Part"`
}

type chosenPart struct {
	PartNumber                                                                     int
	ETag                                                                           string
	ChecksumCRC32, ChecksumCRC32C, ChecksumCRC64NVME, ChecksumSHA1, ChecksumSHA256 string
	ChecksumSHA512, ChecksumMD5                                                    string
}

func (p chosenPart) checksum() string {
	return cmp.Or(p.ChecksumCRC32, p.ChecksumCRC32C, p.ChecksumCRC64NVME, p.ChecksumSHA1, p.ChecksumSHA256, p.ChecksumSHA512, p.ChecksumMD5)
}

func (a *API) completeUpload(r *request) error {
	header := r.Request.Header
	declared, err := declaredChecksum(header)
	if err != nil {
		return err
	}
	customer, err := r.customerKey(header, customerPrefix)
	if err != nil {
		return err
	}
	declared.Type = strings.ToUpper(header.Get(checksumPrefix + "Type"))
	// Here these headers describe the object, and not the request's body.
	maps.DeleteFunc(header, func(name string, _ []string) bool { return strings.HasPrefix(name, checksumPrefix) })
	return withXML(a, r, maxList, func(body completeRequest) error {
		if len(body.Parts) == 0 {
			return badXML("the request lists no parts")
		}
		completion := objects.Completion{Multipart: r.multipart(), Condition: r.condition()}
		for _, part := range body.Parts {
			completion.Parts = append(completion.Parts, objects.Choice{Number: part.PartNumber, ETag: strings.Trim(part.ETag, `" `)})
		}
		var attributes meta.Attributes
		completion.Checksum = func(upload meta.Upload, parts []meta.Part) (meta.Checksum, error) {
			attributes = upload.Attributes
			if err := cmp.Or(r.permit.Finishes(upload), checkUploadKey(upload, customer), checkParts(parts, body.Parts, header.Get("X-Amz-Mp-Object-Size"))); err != nil {
				return meta.Checksum{}, err
			}
			return objectChecksum(upload.Checksum, declared, parts)
		}
		result, err := a.objects.Complete(r.Context(), completion)
		if err != nil {
			return err
		}
		r.setVersion(r.Header(), result)
		setEncryption(r.Header(), result.Encryption, nil)
		r.setExpiration(r.Header(), meta.Version{Name: r.Name, Head: true, Time: result.Entry.Time, Content: meta.Content{Size: result.Entry.Size}, Attributes: attributes})
		d := a.result(r, "CompleteMultipartUploadResult")
		d.created(r, result.Entry.ETag)
		if result.Encryption.Mode != meta.CustomerEncrypted || kms.CheckCustomer(result.Encryption, customer) == nil {
			d.checksum(result.Checksum)
		}
		return d.finish()
	})
}

// checkUploadKey checks a customer's key if one is given. Few clients send it once the parts are stored.
func checkUploadKey(upload meta.Upload, customer *crypt.Key) error {
	if customer == nil {
		return nil
	}
	return kms.CheckCustomer(upload.Encryption, customer)
}

func checkParts(parts []meta.Part, chosen []chosenPart, declaredSize string) error {
	var size int64
	for i, part := range parts {
		if sum := chosen[i].checksum(); sum != "" && sum != part.Segment.Checksum {
			return common.InvalidPart.Errorf("part %d was not uploaded with the checksum %.100q", part.Segment.Number, sum)
		}
		size += part.Segment.Size
	}
	if declaredSize != "" && declaredSize != strconv.FormatInt(size, 10) {
		return common.Invalid.Errorf("the parts have %d bytes, not %.40q as x-amz-mp-object-size says", size, declaredSize)
	}
	return nil
}

// objectChecksum takes the algorithm from the completion if the upload was started with none.
func objectChecksum(started, declared meta.Checksum, parts []meta.Part) (sum meta.Checksum, err error) {
	if started.Algorithm == "" {
		if declared.Algorithm == "" {
			return sum, nil
		}
		kind := declared.Type
		if kind == "" && strings.HasPrefix(declared.Algorithm, "CRC") && !strings.Contains(declared.Value, "-") {
			kind = fullObject
		}
		if started, err = multipartChecksum(declared.Algorithm, kind); err != nil {
			return sum, err
		}
	}
	if cmp.Or(declared.Algorithm, started.Algorithm) != started.Algorithm || cmp.Or(declared.Type, started.Type) != started.Type {
		return sum, common.Invalid.Errorf("the upload was started with a %s checksum of the type %s", started.Algorithm, started.Type)
	}
	if sum, err = joinChecksums(started, parts); err != nil {
		return sum, err
	}
	if bare, _, _ := strings.Cut(sum.Value, "-"); declared.Value != "" && declared.Value != sum.Value && declared.Value != bare {
		return sum, wrongChecksum(sum.Algorithm, sum.Value, declared.Value)
	}
	return sum, nil
}

// location is the URL of the request's object.
func (r *request) location() string {
	scheme, path := "http://", "/"+r.Name
	if r.Request.TLS != nil || r.Request.Header.Get("X-Forwarded-Proto") == "https" {
		scheme = "https://"
	}
	if !r.hosted {
		path = "/" + r.Bucket + path
	}
	return string(sigv4.AppendEscaped([]byte(scheme+r.Request.Host), path, true))
}

func (d *document) created(r *request, etag string) {
	d.text("Location", r.location())
	d.text("Bucket", r.Bucket)
	d.prose("Key", r.Name)
	d.etag(etag)
}

func (d *document) upload(upload meta.Upload) {
	d.key("Key", upload.Name)
	d.text("UploadId", upload.ID.String())
	d.owner("Initiator")
	d.owner("Owner")
	d.class(upload.Attributes.Class)
	d.optional("ChecksumAlgorithm", upload.Checksum.Algorithm)
	d.optional("ChecksumType", upload.Checksum.Type)
}

func (a *API) listParts(r *request) error {
	limit, err := r.count("max-parts", common.MaxPage)
	after, markerErr := r.count("part-number-marker", 0)
	if err = cmp.Or(err, markerErr); err != nil {
		return err
	}
	upload, err := a.objects.Multipart(r.Context(), r.multipart())
	if err != nil {
		return err
	}
	customer, err := r.customerKey(r.Request.Header, customerPrefix)
	if err = cmp.Or(err, checkUploadKey(upload, customer)); err != nil {
		return err
	}
	if upload.Encryption.Mode == meta.CustomerEncrypted && customer == nil {
		upload.Checksum = meta.Checksum{} // those of the parts would tell of their content
	}
	parts, more, err := a.objects.Parts(r.Context(), upload, after, limit)
	if err != nil {
		return err
	}
	d := a.result(r, "ListPartsResult")
	d.text("Bucket", r.Bucket)
	d.upload(upload)
	d.number("PartNumberMarker", int64(after))
	d.number("MaxParts", int64(limit))
	d.flag("IsTruncated", more && limit > 0)
	for _, part := range parts {
		after = part.Segment.Number
		d.open("Part")
		d.number("PartNumber", int64(after))
		d.time("LastModified", part.Time)
		d.etag(part.MD5.Hex())
		d.number("Size", part.Segment.Size)
		d.checksum(meta.Checksum{Algorithm: upload.Checksum.Algorithm, Value: part.Segment.Checksum})
		d.close("Part")
	}
	d.number("NextPartNumberMarker", int64(after))
	return d.finish()
}
