package s3

import (
	"encoding/binary"
	"encoding/hex"
	"net/http"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
)

const (
	versionHeader = "X-Amz-Version-Id"
	markerHeader  = "X-Amz-Delete-Marker"
)

func parseVersionID(text string) (objects.Selector, error) {
	if text == meta.NullVersion {
		return objects.Selector{Null: true}, nil
	}
	if id, err := hex.DecodeString(text); err == nil && len(id) == 16 {
		which := objects.Selector{Time: common.Time(binary.BigEndian.Uint64(id)), Number: int64(binary.BigEndian.Uint64(id[8:])), SourceID: text}
		if which.Time > 0 && which.Number > 0 {
			return which, nil
		}
	}
	if common.ValidSourceID(text) {
		return objects.Selector{SourceID: text}, nil
	}
	return objects.Selector{}, badArgument("%.80q is not a version ID", text)
}

// target is the version that the request names. A read may name the newest with an empty ID.
func (r *request) target() (t objects.Target, err error) {
	id, reads := r.query.Get("versionId"), r.Request.Method == http.MethodGet || r.Request.Method == http.MethodHead
	if t = (objects.Target{Bucket: r.Bucket, Name: r.Name}); id != "" || !reads && r.query.Has("versionId") {
		t.Version, err = parseVersionID(id)
	}
	return t, err
}

// setVersion names a version in a header. As in S3, a null version with content goes unnamed unless it was asked for.
func (r *request) setVersion(header http.Header, v meta.Result) {
	if v.Entry.Number != 0 && (!v.Null || v.Deleted || r.query.Has("versionId")) {
		header[versionHeader] = []string{v.VersionID()}
	}
	if v.Deleted {
		header[markerHeader] = []string{"true"}
	}
}

// explainMarker reports as S3 does a failure that came with v, if that is a delete marker.
func (r *request) explainMarker(v meta.Version, err error) error {
	if err == nil || !v.Deleted {
		return err
	}
	if r.setVersion(r.Header(), v.Result()); !r.query.Has("versionId") {
		return err
	}
	r.Header().Set("Allow", http.MethodDelete)
	r.Header().Set("Last-Modified", v.Time.Std().Format(http.TimeFormat))
	return common.BadMethod.Errorf("the version is a delete marker, which can only be deleted")
}
