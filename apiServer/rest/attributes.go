package rest

import (
	"net/http"

	"doss/apiServer/policy"
	"doss/meta"
	"doss/wire"
)

func describePairs(pairs []meta.Pair) (described []wire.Pair) {
	for _, pair := range pairs {
		described = append(described, wire.Pair(pair))
	}
	return described
}

func describeEncryption(e meta.Encryption) *wire.Encryption {
	if e.IsZero() {
		return nil
	}
	return &wire.Encryption{Mode: string(e.Mode), Key: e.Key}
}

// attributes needs no customer's key, since it gives neither that content's hashes nor its checksums.
func (a *API) attributes(r *request) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	v, err := r.permit.Found(a.Objects.Stat(r.Context(), target))
	if err != nil {
		return err
	}
	body := wire.Attributes{
		Version: record(v.Entry()), VersionID: v.Result().VersionID(), ETag: v.Content.ETag, Class: v.Attributes.Class,
		Headers: describePairs(v.Attributes.Headers), Metadata: describePairs(v.Attributes.Metadata), Encryption: describeEncryption(v.Content.Encryption),
	}
	if body.Lock, body.Hidden = r.visibleLock(v); r.permit.Also(policy.GetObjectTagging, v).Truth == policy.Yes {
		body.Tags = describePairs(v.Attributes.Tags)
	} else {
		body.Hidden = append(body.Hidden, "tags")
	}
	return reply(r.Exchange, http.StatusOK, body)
}
