package s3

import (
	"cmp"

	"doss/apiServer/objects"
	"doss/meta"
)

func (a *API) renameObject(r *request) error {
	if header := r.Request.Header; cmp.Or(header.Get(encryptionHeader), header.Get(modeHeader), header.Get(untilHeader), header.Get(holdHeader)) != "" {
		return notImplemented("encrypting or locking an object as it is renamed")
	}
	_, made, err := a.objects.Copy(r.Context(), objects.Copy{
		From: r.source, To: objects.Destination{Bucket: r.Bucket, Name: r.Name, Condition: r.condition()}, Move: true, PreserveSource: r.removing.Preserve,
		Prepare: func(source meta.Version) (meta.Attributes, error) {
			return source.Attributes, cmp.Or(r.removing.Covers(source), r.checkSource("X-Amz-Rename-Source-", source))
		},
	})
	if err == nil {
		r.setVersion(r.Header(), made.Result())
	}
	return err
}
