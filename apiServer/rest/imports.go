package rest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"doss/apiServer/front"
	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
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
	ObjectEncryption(http.Header) (meta.Encryption, error)
	ObjectLock(http.Header) (meta.Lock, error)
}

func describeHeld(v meta.Version) wire.HeldVersion {
	kept := v.Lock.Retention
	return wire.HeldVersion{
		Name: v.Name, Version: v.Number, ID: v.SourceID, Time: v.Time.Std(), Deleted: v.Deleted, ETag: v.Content.ETag,
		Lock: wire.Lock{Retention: wire.Retention{Mode: string(kept.Mode), Until: moment(kept.Until)}, Hold: v.Lock.Hold},
	}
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
	header := http.Header{}
	for name, value := range in.Headers {
		if header.Set(name, value); !httpguts.ValidHeaderFieldName(name) {
			return common.Invalid.Errorf("%.80q is not a header's name", name)
		}
	}
	lock, err := a.Documents.ObjectLock(header)
	if err != nil {
		return err
	}
	var v meta.Version
	if in.LockOf != 0 {
		v, err = a.Objects.ImportLock(r.Context(), objects.Target{Bucket: r.Bucket, Name: r.Name, Version: objects.Selector{Number: in.LockOf}}, in.ID, lock)
	} else {
		v, err = a.addImported(r, in, header, lock)
	}
	if err != nil {
		return err
	}
	r.Header().Set(versionHeader, strconv.FormatInt(v.Number, 10))
	return reply(r.Exchange, http.StatusOK, describeHeld(v))
}

func (a *API) addImported(r *request, in wire.ImportedVersion, header http.Header, lock meta.Lock) (v meta.Version, err error) {
	attributes, err := a.importedAttributes(header)
	if err != nil {
		return v, err
	}
	encryption, err := a.Documents.ObjectEncryption(header)
	encryption, err = a.importedEncryption(r, encryption, err)
	if err != nil {
		return v, err
	}
	return a.Objects.Import(r.Context(), objects.Import{
		Bucket: r.Bucket, Name: r.Name, After: in.After, ID: in.ID, Time: common.At(in.Time), Deleted: in.Deleted,
		Size: in.Size, Parts: in.Parts, ETag: in.ETag, CheckETag: in.CheckETag, Attributes: attributes,
		Lock: lock, Encryption: kms.Request{Mode: encryption.Mode, Key: encryption.Key},
	}, r.Request.Body)
}

// importedEncryption creates the named key that an encryption needs, which came with err from where it was read.
// What the store cannot give is of kind Invalid.
func (a *API) importedEncryption(r *request, e meta.Encryption, err error) (meta.Encryption, error) {
	if err != nil {
		return e, common.Invalid.Errorf("%s", err.Error())
	} else if e.IsZero() {
		return e, nil
	} else if !a.KMS.Enabled() {
		return e, common.Invalid.Errorf("this store has no encryption key: start it with DOSS_ENCRYPTION_KEY")
	} else if e.Key == "" {
		return e, nil
	}
	if _, found, err := meta.Get[meta.NamedKey](r.Context(), a.Store, e.Key); found || err != nil {
		return e, err
	} else if err := r.who.NeedAll(r.Context(), policy.CreateNamedKey); err != nil {
		return e, err
	}
	if _, err = a.KMS.Add(r.Context(), e.Key); errors.Is(err, common.Conflict) {
		err = nil // another version of the import came first
	}
	return e, err
}

// importedAttributes leaves out the headers that an upload's would not be stored from either.
func (a *API) importedAttributes(header http.Header) (attributes meta.Attributes, err error) {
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
