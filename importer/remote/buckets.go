package remote

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"doss/importer/source"
)

// Buckets implements source.Source.
func (s *Store) Buckets(ctx context.Context) (buckets []source.Bucket, err error) {
	listed, err := s.s3.ListBuckets(ctx)
	for _, b := range listed {
		if len(s.Only) == 0 || slices.Contains(s.Only, b.Name) {
			buckets = append(buckets, source.Bucket{Name: b.Name, Created: b.CreationDate})
		}
	}
	if source.IsLoss(refusal(err)) && len(s.Only) > 0 {
		for _, name := range s.Only {
			// The same time on every run, by which the store knows the bucket again.
			buckets = append(buckets, source.Bucket{Name: name, Created: time.Unix(1, 0)})
		}
	} else if err != nil {
		return nil, fmt.Errorf("listing the buckets of %s: %w", s.URL, err)
	}
	for i := range buckets {
		if err := s.readSettings(ctx, &buckets[i]); err != nil {
			return nil, fmt.Errorf("reading the settings of %s at %s: %w", buckets[i].Name, s.URL, err)
		}
	}
	return buckets, nil
}

func (s *Store) readSettings(ctx context.Context, b *source.Bucket) error {
	var docs source.Documents
	texts := map[string]*string{
		"versioning": &docs.Versioning, "policy": &docs.Policy, "lifecycle": &docs.Lifecycle, "cors": &docs.CORS, "tagging": &docs.Tags,
		"object-lock": &docs.Lock, "encryption": &docs.Encryption, "replication": &docs.Replication, "notification": &docs.Notification,
	}
	note := func(what string, err error) error {
		if source.IsLoss(err) {
			b.Losses, err = append(b.Losses, fmt.Sprintf("its %s setting: %v", what, err)), nil
		}
		return err
	}
	lockUnknown := false
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		var err error
		if *texts[name], err = s.setting(ctx, b.Name, name); note(name, err) != nil {
			return err
		} else if err != nil && name == "versioning" {
			b.Versioning = source.KeepAll
		} else if err != nil && name == "object-lock" {
			lockUnknown = true
		}
	}
	if lockUnknown {
		b.Losses, docs.Lifecycle = append(b.Losses, "any locks of its versions, and any lifecycle rules, which could delete what those protect"), ""
	}
	quota, err := s.admin(ctx, "get-bucket-quota", url.Values{"bucket": {b.Name}})
	docs.Quota = string(quota)
	docs.Apply(b)
	return note("quota", err)
}

// setting returns a document as it is, where the client library would drop the parts that it does not know.
func (s *Store) setting(ctx context.Context, bucket, name string) (string, error) {
	link, err := s.s3.Presign(ctx, http.MethodGet, bucket, "", time.Hour, url.Values{name: {""}})
	if err != nil {
		return "", err
	}
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, link.String(), nil)
	if err != nil {
		return "", err
	}
	switch body, status, err := s.fetch(r); {
	case err != nil || status == http.StatusOK:
		return string(body), err
	case status == http.StatusNotFound || status == http.StatusNotImplemented || status == http.StatusMethodNotAllowed || status == http.StatusNoContent:
		return "", nil
	case status < http.StatusInternalServerError:
		return "", source.Lossf("the source answers %d %.80s", status, errorCode(body))
	default:
		return "", fmt.Errorf("the source answers %d %.80s", status, errorCode(body))
	}
}
