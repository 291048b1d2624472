package rest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// descriptionHeader has the length of the JSON that comes before an imported version's content. That may be too long for a header.
const (
	descriptionHeader = "Doss-Description-Length"
	maxDescription    = 256 * common.KiB
)

// Documents reads settings in S3's own forms.
type Documents interface {
	Lifecycle(string) ([]meta.LifecycleRule, error)
	CORS(string) ([]meta.CORSRule, error)
	BucketTags(string) ([]meta.Pair, error)
	ObjectTags(string) ([]meta.Pair, error)
	Class(string) (string, error)
	Lock(string) (*meta.BucketLock, error)
	Encryption(string) (meta.Encryption, error)
	ObjectLock(http.Header) (meta.Lock, error)
}

func describeHeld(v meta.Version) wire.HeldVersion {
	return wire.HeldVersion{Name: v.Name, Version: v.Number, ID: v.SourceID, Time: v.Time.Std(), Deleted: v.Deleted, ETag: v.Content.ETag}
}

func (a *API) listHeld(r *request) error {
	page, next, err := a.versionsPage(r)
	if err != nil {
		return err
	}
	body := wire.HeldPage{Versions: make([]wire.HeldVersion, len(page.Records))}
	for i, v := range page.Records {
		body.Versions[i] = describeHeld(v)
	}
	if page.More {
		body.Next = next
	}
	return reply(r.Exchange, http.StatusOK, body)
}

func (r *request) readDescription() (in wire.ImportedVersion, err error) {
	length, ok := front.ParseCount(r.Request.Header.Get(descriptionHeader))
	if !ok || length > maxDescription {
		return in, common.Invalid.Errorf("%s must give the length of the JSON that starts the body, up to %d", descriptionHeader, maxDescription)
	}
	var text bytes.Buffer
	if _, err := io.CopyN(&text, r.Request.Body, length); err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure
		return in, common.Invalid.Errorf("the body is shorter than %s says", descriptionHeader)
	} else if err != nil {
		return in, err
	}
	err = decodeStrictly(text.Bytes(), func(d *json.Decoder) error { return d.Decode(&in) })
	return in, cmp.Or(r.recheck(), err)
}

func (a *API) importVersion(r *request) error {
	r.Name = r.arg
	in, err := r.readDescription()
	if err != nil {
		return err
	}
	attributes, err := a.importedAttributes(in.Headers)
	if err != nil {
		return err
	}
	v, err := a.Objects.Import(r.Context(), objects.Import{
		Bucket: r.Bucket, Name: r.Name, After: in.After, ID: in.ID, Time: common.At(in.Time), Deleted: in.Deleted,
		Size: in.Size, Parts: in.Parts, ETag: in.ETag, CheckETag: in.CheckETag, Attributes: attributes,
	}, r.Request.Body)
	if err != nil {
		return err
	}
	r.Header().Set(versionHeader, strconv.FormatInt(v.Number, 10))
	return reply(r.Exchange, http.StatusOK, describeHeld(v))
}

// importedAttributes leaves out the headers that an upload's would not be stored from either.
func (a *API) importedAttributes(given map[string]string) (attributes meta.Attributes, err error) {
	header := http.Header{}
	for name, value := range given {
		if header.Set(name, value); !httpguts.ValidHeaderFieldName(name) {
			return attributes, common.Invalid.Errorf("%.80q is not a header's name", name)
		}
	}
	attributes.Headers = front.ContentHeaders(header)
	for _, name := range slices.Sorted(maps.Keys(header)) {
		if own, ok := strings.CutPrefix(strings.ToLower(name), "x-amz-meta-"); ok {
			attributes.Metadata = append(attributes.Metadata, meta.Pair{Name: own, Value: header.Get(name)})
		}
	}
	if attributes.Tags, err = a.Documents.ObjectTags(header.Get("X-Amz-Tagging")); err == nil {
		attributes.Class, err = a.Documents.Class(header.Get("X-Amz-Storage-Class"))
	}
	return attributes, err
}

func (a *API) importBucket(r *request) error {
	r.Bucket = r.arg
	in, err := readJSON[wire.ImportedBucket](r)
	if err != nil {
		return err
	} else if common.At(in.Created) <= 0 {
		return common.Invalid.Errorf("the bucket's time of creation is missing, or before 1970")
	}
	front.NoteChange(r.Exchange, r.Bucket, in)
	created, versioning := common.At(in.Created), meta.Versioning(in.Versioning)
	if _, _, err := a.Objects.CreateBucket(r.Context(), meta.Bucket{Name: r.Bucket, Created: created, Versioning: versioning}); err != nil {
		return err
	}
	var refused []string
	_, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		follows := b.Created == created || in.Overwrite
		if refused = []string{}; versioning != meta.Unversioned && (follows || b.Versioning == meta.Unversioned) {
			b.Versioning = versioning
		}
		if in.Settings != nil && follows {
			refused = a.applyImported(b, *in.Settings)
		} else if in.Settings != nil && *in.Settings != (wire.ImportedSettings{}) {
			refused = []string{"its settings: the store had a bucket of this name before, which keeps its own"}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, wire.ImportedBucketResult{Refused: refused})
}

// applyImported leaves the bucket without each setting that it refuses.
func (a *API) applyImported(b *meta.Bucket, s wire.ImportedSettings) []string {
	refused := []string{}
	apply := func(what, text string, set func() error) {
		if text == "" {
			return
		} else if err := set(); err != nil {
			refused = append(refused, what+": "+err.Error())
		}
	}
	b.SetPolicy("")
	b.Lifecycle, b.CORS, b.Tags, b.Quota = nil, nil, nil, s.Quota
	apply("its lifecycle rules", s.Lifecycle, func() (err error) { b.Lifecycle, err = a.Documents.Lifecycle(s.Lifecycle); return err })
	apply("its CORS rules", s.CORS, func() (err error) { b.CORS, err = a.Documents.CORS(s.CORS); return err })
	apply("its tags", s.Tags, func() (err error) { b.Tags, err = a.Documents.BucketTags(s.Tags); return err })
	apply("its policy", s.Policy, func() error {
		edit, _, err := a.Gate.PolicyEdit(b.Name, []byte(s.Policy))
		if err == nil {
			err = edit(b)
		}
		if err != nil {
			b.SetPolicy("")
		}
		return err
	})
	return refused
}
