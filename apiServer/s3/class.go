package s3

import (
	"cmp"
	"net/http"

	"doss/common"
	"doss/meta"
)

const (
	classHeader   = "X-Amz-Storage-Class"
	standardClass = "STANDARD"
)

// isArchive reports whether a client restores the objects of a class before it reads them.
func isArchive(class string) bool { return oneOf(class, "GLACIER", "DEEP_ARCHIVE") }

// parseClass returns a storage class as it is stored.
func parseClass(class string) (string, error) {
	if class == "" || class == standardClass {
		return "", nil
	} else if !isArchive(class) && !oneOf(class, "REDUCED_REDUNDANCY", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER_IR", "EXPRESS_ONEZONE", "OUTPOSTS", "SNOW") {
		return "", common.Invalid.Codef("InvalidStorageClass", "there is no storage class %.40q: use %s, or another of S3's", class, standardClass)
	}
	return class, nil
}

func (d *document) class(class string) { d.text("StorageClass", cmp.Or(class, standardClass)) }

// setClass shows an archived object as restored, which it always is.
func setClass(header http.Header, v meta.Version) {
	if class := v.Attributes.Class; class != "" {
		if header.Set(classHeader, class); isArchive(class) {
			header.Set("X-Amz-Restore", `ongoing-request="false"`)
		}
	}
}

type restoreRequest struct {
	Days        int
	Tier        string
	Description string
	Job         struct{} `xml:"GlacierJobParameters"`
	Others      others   `xml:",any"`
}

func (a *API) restoreObject(r *request) error {
	return a.withBody(r, maxSetting, func(data []byte) error {
		if _, err := parseXML[restoreRequest](data); err != nil && len(data) > 0 {
			return err
		}
		v, err := a.stat(r)
		if err == nil && !isArchive(v.Attributes.Class) {
			return common.Denied.Codef("InvalidObjectState", "the object's storage class is not one for archives, so there is nothing to restore")
		}
		return err
	})
}
