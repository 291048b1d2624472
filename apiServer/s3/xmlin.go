package s3

import (
	"bytes"
	"crypto/md5"
	"encoding/xml"
	"errors"

	"doss/apiServer/objects"
	"doss/common"
)

// The limits on bodies that are held in memory.
const (
	maxSetting   = 64 * common.KiB
	maxLifecycle = 1 * common.MiB
	maxList      = 8 * common.MiB // the keys to delete, or the parts to complete
)

// withBody reads and verifies a body that is not an object's, and counts it against the memory budget while use runs.
func (a *API) withBody(r *request, limit int64, use func([]byte) error) error {
	in, err := r.openBody("")
	if err != nil {
		return err
	}
	data, release, err := a.objects.ReadAll(r.Context(), objects.Document{Reader: in.verified(), Size: in.Size, Limit: limit, Cost: 4})
	defer release()
	switch {
	case errors.Is(err, common.TooLarge):
		return common.Invalid.Codef("MaxMessageLengthExceeded", "the body is larger than this operation's limit of %d bytes", limit)
	case err != nil:
		return err
	case in.Size >= 0 && int64(len(data)) != in.Size:
		return common.IncompleteBody.Errorf("the body does not have the %d bytes declared", in.Size)
	case in.MD5 != nil && *in.MD5 != md5.Sum(data):
		return common.BadDigest.Errorf("the body does not match its Content-MD5: nothing was changed")
	}
	if err := r.who.Recheck(r.Context(), a.keys, func() error { return r.guard(r) }); err != nil {
		return err
	}
	return use(data)
}

// withXML is withBody for a document.
func withXML[T any](a *API, r *request, limit int64, use func(T) error) error {
	return a.withBody(r, limit, func(data []byte) error {
		value, err := parseXML[T](data)
		if err != nil {
			return err
		}
		return use(value)
	})
}

// overgrown finds more tags, or more attributes in one, than any request has. The decoder takes many times their size for them.
func overgrown(data []byte) bool {
	tags := 0
	for tag := range bytes.SplitSeq(data, []byte("<")) {
		if tags++; tags > 20*common.MaxParts || bytes.Count(tag, []byte("=")) > 2048 {
			return true
		}
	}
	return false
}

func parseXML[T any](data []byte) (value T, err error) {
	if overgrown(data) {
		return value, badXML("the body has too many elements or attributes")
	}
	err = xml.NewDecoder(bytes.NewReader(data)).Decode(&value)
	if err != nil && !errors.Is(err, common.NotImplemented) {
		err = badXML("the body is not the XML that this operation takes: %.200s", err.Error())
	}
	return value, err
}

// others, as a struct's ",any" field, refuses the elements that it does not know. Dropping one could widen what a rule
// deletes, or skip a condition.
type others struct{}

func (*others) UnmarshalXML(_ *xml.Decoder, start xml.StartElement) error {
	return common.NotImplemented.Errorf("Doss does not implement the element %.80q here, so it did nothing", start.Name.Local)
}

// list is a repeated element. Its bound keeps a body of many empty ones from taking far more memory than its size.
type list[T any] []T

func (l *list[T]) UnmarshalXML(d *xml.Decoder, start xml.StartElement) error {
	if len(*l) >= common.MaxParts {
		return errors.New("it has too many of the element " + start.Name.Local)
	}
	var element T
	err := d.DecodeElement(&element, &start)
	*l = append(*l, element)
	return err
}
