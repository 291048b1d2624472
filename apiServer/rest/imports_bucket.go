package rest

import (
	"errors"
	"net/http"

	"doss/apiServer/front"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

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
	bucket, _, err := a.Objects.CreateBucket(r.Context(), meta.Bucket{Name: r.Bucket, Created: created, Versioning: versioning})
	if err != nil {
		return err
	}
	follows := bucket.Created == created || in.Overwrite
	var encryption meta.Encryption
	var unencrypted error
	if in.Settings != nil && follows && in.Settings.Encryption != "" {
		// Before the transaction, since it may create a key.
		encryption, unencrypted = a.Documents.Encryption(in.Settings.Encryption)
		encryption, unencrypted = a.importedEncryption(r, encryption, unencrypted)
		if unencrypted != nil && !errors.Is(unencrypted, common.Invalid) && !errors.Is(unencrypted, common.TooLarge) {
			return unencrypted
		}
	}
	var refused []string
	bucket, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		if refused = []string{}; b.Lock != nil && versioning == meta.Suspended {
			refused = append(refused, "its suspended versioning: the store's bucket has object lock")
		} else if versioning != meta.Unversioned && (follows || b.Versioning == meta.Unversioned) {
			b.Versioning = versioning
		}
		if in.Locked && follows && b.Lock == nil {
			b.Lock = &meta.BucketLock{}
		}
		if in.Settings != nil && follows {
			refused = append(refused, a.applyImported(b, *in.Settings)...)
		} else if in.Settings != nil && *in.Settings != (wire.ImportedSettings{}) {
			refused = append(refused, "its settings: the store had a bucket of this name before, which keeps its own")
		}
		if unencrypted != nil {
			refused = append(refused, "its default encryption: "+unencrypted.Error())
		} else if !encryption.IsZero() {
			b.Encryption = encryption
		}
		return nil
	})
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, wire.ImportedBucketResult{Refused: refused, Locked: bucket.Lock != nil})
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
	apply("its default retention", s.Lock, func() error {
		lock, err := a.Documents.Lock(s.Lock)
		if err == nil {
			b.Lock = lock
		}
		return err
	})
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
